// The protocol of least work at a finite duration: the whole policy of a solve.
#pragma once

#include <cstdint>
#include <vector>

#include "dynamics/dynamics.hpp"
#include "path/path.hpp"

namespace leastwork::control {

// A path with the problem's own ends, within its bounds.
struct Guess {
  Path path;
  bool start = true;  // whether to descend from it
  bool rival = true;  // whether it is an answer too, so that the result must not do worse
};

struct Task {
  std::vector<Guess> guesses;
  std::vector<double> lower, upper;
  std::vector<double> steps;  // the breaks of a staircase; empty for a continuous curve
  double duration = 1;
  double rtol = 1e-5;
  // The number of descents: from the best guesses, and then from random curves. With 0, from every
  // guess, and from random curves for as long as they find new minima.
  Index starts = 0;
  std::uint64_t seed = 0;
};

struct Optimum {
  Path path;
  double work = 0;             // the exact excess work of `path`, in the model's units
  double error = 0;            // relative; above rtol if the solve has not converged
  Index runaway_control = -1;  // one that the descent takes towards infinity, if any
  int runaway_sign = 0;
};

Optimum find_optimum(const Dynamics& dynamics, const Task& task);

// The discretised work in kT of a path of Bezier pieces, and its gradient by their points. The path
// is continuous between its end jumps, or a staircase. This serves to check the adjoint.
double discrete_work(const Dynamics& dynamics, const Path& path, double duration,
                     std::vector<double>& gradient);

}  // namespace leastwork::control
