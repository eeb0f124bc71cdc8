// A model's equation of motion, as the integrator and the optimiser are given it.
#pragma once

#include <optional>

#include "linalg/ordering/ordering.hpp"
#include "metric/system_metric.hpp"
#include "runtime/function_ref.hpp"

namespace leastwork {

// A bead in a harmonic trap, whose controls are the center and the stiffness.
struct Trap {
  double gamma = 1;
  double beta = 1;
};

// The master equation of `system`, unless there is a trap.
struct Dynamics {
  System system;
  Solver solver = Solver::automatic;
  std::optional<Trap> trap;

  Index controls() const { return trap ? 2 : system.landscape->controls; }
  double beta() const { return trap ? trap->beta : system.beta; }

  // Whether the energies are a function that only the calling thread may evaluate.
  bool calls_back() const { return !trap && !system.landscape->linear(); }
};

// Calls `run` with the ordering for an LU, or with none for conjugate gradients. If those fail and
// the choice was automatic, it calls `run` again with an ordering, where an LU is affordable.
void with_solver(const Graph& graph, Solver solver,
                 FunctionRef<const std::optional<Ordering>&> run);

}  // namespace leastwork
