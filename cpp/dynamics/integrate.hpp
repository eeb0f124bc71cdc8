// Integrates a driven system from equilibrium, to a tolerance on the results themselves.
#pragma once

#include <vector>

#include "dynamics/driven.hpp"
#include "path/path.hpp"
#include "runtime/watch.hpp"

namespace leastwork {

struct Drive {
  const Path* path = nullptr;
  double duration = 1;
  double rtol = 1e-6;
  std::vector<double> times = {1.0};  // scaled, not falling, from 0 to 1
  bool keep_states = false;
};

// The work up to a time leaves out a jump at that very time, except for the last jump at s = 1.
struct Trajectory {
  std::vector<double> work;    // the excess up to each time, right to rtol of the largest
  std::vector<double> states;  // (times, size), each right to rtol in the system's norm
};

// By how much one call advances its Stage.
constexpr Index kDriveProgress = 300;

// Throws ConvergenceError where the tolerance cannot be met.
Trajectory integrate(Driven& system, const Drive& drive, Stage& stage);

}  // namespace leastwork
