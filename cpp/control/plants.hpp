// From a model's dynamics to objectives: the choice of a solver, and of what to keep in memory.
#pragma once

#include <functional>

#include "control/objective.hpp"

namespace leastwork::control {

// Makes any number of objectives for one problem.
struct Objectives {
  std::function<std::unique_ptr<Plant>()> plant;
  Matrix ends;  // (2, m)
  double duration;
  Budget budget;
  int threads;  // how many of them may work at once

  Objective make() const { return {plant(), ends, duration, budget}; }
};

// Calls `run`, and once more with an LU if conjugate gradients fail; see `with_solver`. The ends
// are those of `path`.
void with_objectives(const Dynamics& dynamics, const Path& path, double duration,
                     FunctionRef<const Objectives&> run);

}  // namespace leastwork::control
