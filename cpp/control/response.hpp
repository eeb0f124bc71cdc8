// The response of a jump process far from equilibrium, for the preconditioner.
//
// It is taken from a process in detailed balance whose equilibrium is the present state, and whose
// conductances say how strongly the present fluxes follow the energies.
#pragma once

#include "control/instant.hpp"

namespace leastwork::control {

struct Linearised {
  const Graph* graph;
  Vector mass;         // per state, positive
  Vector conductance;  // per edge
};

// `force` is (n, m). It overwrites the factors, and iterates where there are none.
Response response_of(const Linearised& process, const Matrix& force, double frequency,
                     Factors* factors);

// The sum over edges of weight * drop drop^T, for the drops of the (n, m) `values` along them.
Matrix dirichlet_form(const Graph& graph, const Vector& weight, const double* values, Index m);

}  // namespace leastwork::control
