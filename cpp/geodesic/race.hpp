// Several solves of one problem. All are taken to a loose tolerance, and only those that can still
// win are refined.
#pragma once

#include <memory>
#include <vector>

#include "geodesic/local_solve.hpp"

namespace leastwork {

class Race {
 public:
  // The solves run on `threads` threads.
  Race(const Setting& setting, int threads) : setting_(&setting), threads_(threads) {}

  void enter(std::unique_ptr<LocalSolve> solve);

  // Enters a solve from each guess, with its seed. With `optional`, one that leaves the region
  // where the model is defined, or that its linear solver can handle, is left out.
  void enter(const std::vector<Spline>& guesses, const std::vector<std::uint64_t>& seeds,
             bool optional);

  // The lowest cost so far.
  double lowest() const;

  // At how many points the entrants have evaluated the Hessian.
  Index samples() const { return samples_; }

  // The winner, with the costs of the other minima.
  Geodesic finish();

 private:
  struct Minimum {
    double cost, error;
  };

  void prune();
  Vector higher_minima(double lowest, double error);

  const Setting* setting_;
  int threads_;
  std::vector<std::unique_ptr<LocalSolve>> solves_;
  std::vector<Minimum> beaten_;
  Index samples_ = 0;
};

}  // namespace leastwork
