// Tells an optimum at infinite field from one that only goes far.
//
// The work converges as such a field grows, and a descent would drift on through a region where
// nothing holds it. So each control without a bound gets a distant one, the fence. That recedes
// for as long as the optimum presses on it and the work still falls.
#pragma once

#include "control/refinement.hpp"

namespace leastwork::control {

// How far a control goes beyond both of its end values, on a side where it has no bound.
struct Excursion {
  Index control = -1;
  int sign = 0;
  double distance = 0;  // in kT
};

class Fence {
 public:
  // Narrows the bounds of `region`, which must outlive this.
  Fence(Region& region, Matrix ends);

  // Leaves room for a curve with these points.
  void admit(const Matrix& points);

  // Converges a candidate. One that presses on the fence gets little effort: near infinite fields
  // a curve moves at almost no cost, and may never settle.
  void converge(Candidate& candidate, Refinement& refinement, double rtol) const;

  // Takes a converged candidate on to where the fence no longer holds it. If there is no such
  // place, it returns the control that runs away; otherwise control -1.
  Excursion release(Candidate& candidate, Refinement& refinement, double rtol);

 private:
  void move_to(double distance);
  Excursion furthest(const Matrix& points) const;
  bool touches(const Excursion& excursion) const;

  Region* region_;
  Region open_;  // with the problem's own bounds
  Matrix ends_;
  double distance_ = 0;
};

}  // namespace leastwork::control
