// Preconditioned L-BFGS within bounds, on one mesh.
#pragma once

#include <deque>

#include "control/preconditioner.hpp"
#include "runtime/watch.hpp"

namespace leastwork::control {

// The controls' bounds and natural sizes.
struct Region {
  Vector lower, upper;
  Vector strength;  // about how many kT a change by 1 is worth
  Vector unit;      // a change that matters about as much as the whole way from start to end

  void confine(Matrix& points) const;

  // The largest entry of a change of the points, in these units.
  double longest(const Matrix& step) const;
};

// The tolerance of an evaluation that serves a descent to this relative tolerance.
double sweep_tolerance(double tolerance);

class Descent {
 public:
  // `evaluation` is that of `curve`, with its stiffness. `tolerance` is relative to the work.
  Descent(Objective& objective, const Region& region, Curve curve, Evaluation evaluation,
          double tolerance);

  // Goes on until the work could fall by less than the tolerance, or no step lowers it, or `most`
  // steps are done. It also pauses once the work has halved, or the curve has moved by `radius`,
  // since that calls for a check of the mesh. Returns how much the work could still fall.
  double run(Index most, double radius, Stage& stage);

  // How much a first step would gain through each point of the curve, if it kept `held` in place.
  Vector gains(const Pins& held);

  const Curve& curve() const { return curve_; }
  double work() const { return at_.work; }

 private:
  struct Change {
    Matrix step, gradient;
  };

  void refresh();
  Pins resting(const Matrix& push) const;
  Matrix direction(const Pins& pins);
  Matrix bounded_direction(const Pins& pins);
  bool search_line(const Matrix& direction, bool due);

  Objective* objective_;
  const Region* region_;
  Curve curve_;
  Evaluation at_;
  Preconditioner preconditioner_;
  std::deque<Change> changes_;  // the latest first
  double tolerance_;
  bool damped_ = false;
  double reach_;  // the longest step to try, in the region's units
};

}  // namespace leastwork::control
