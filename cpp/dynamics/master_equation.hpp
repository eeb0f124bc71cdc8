// The driven master equation of a jump process, for the lag p - pi.
#pragma once

#include <memory>
#include <vector>

#include "dynamics/driven.hpp"
#include "linalg/direct/factors.hpp"
#include "linalg/iterative/shifted_iteration.hpp"
#include "model/equilibrium.hpp"

namespace leastwork {

// change = W p, for the rates on the graph's edges.
void apply_rates(const Graph& graph, const portable::Transition<double>* rates, const double* p,
                 double* change);

// Solves (shift - W) lag = shift source, from the guess in `lag`. The iteration is prepared for
// this shift and equilibrium.
void iterate_lag(ShiftedIteration& iteration, Index states, const double* equilibrium, double shift,
                 const double* source, double tolerance, double* lag, double* scratch);

// log Z for the energies of `at`, which count from the lowest.
double log_partition(const portable::Equilibrium<double>& at,
                     const std::vector<double>& degeneracy);

// Implicit steps use the factors, or conjugate gradients where there are none.
std::unique_ptr<Driven> master_equation(const System& system, std::unique_ptr<Factors> factors);

}  // namespace leastwork
