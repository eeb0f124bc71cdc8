// An approximate inverse of the Hessian of the work.
//
// A slow change of the controls costs what the friction says, like a stretched string: call that
// K. A fast one drives fluxes that the state cannot follow, and costs like a mass: call that M.
// The system takes whichever is cheaper, so the compliances add: H = (K^-1 + M^-1)^-1 + B, where B
// holds the curvature of the rates. This makes the number of iterations independent of the mesh and
// of the duration. H x = g is solved as the minimum over x and y of
//   y K y + (x - y) M (x - y) + x B x - 2 g x,
// whose matrix is block tridiagonal.
#pragma once

#include <vector>

#include "control/objective.hpp"

namespace leastwork::control {

using Pins = Eigen::Array<bool, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

class Preconditioner {
 public:
  // `floor` is added to B for each control, per unit of s. It keeps a control from drifting off
  // where it has next to no effect.
  void assemble(const Curve& curve, const std::vector<Stiffness>& stiffness, double duration,
                const Vector& floor);

  // Sets a further diagonal of B, with an entry for each unknown; or none.
  void damp(Matrix damping);

  // Factors the matrix without the pinned unknowns, unless that is done already.
  void pin(const Pins& pins);

  // H^-1 gradient, which is 0 where pinned. It is not finite if the response has overflowed.
  Matrix solve(const Matrix& gradient) const;

 private:
  void add(Index block, Index a, Index b, const Matrix& slow, const Matrix& fast,
           const Matrix& local);
  bool factor(double shift);

  Index m_ = 0;
  Index stride_ = 0;  // points from one block to the next; a block also holds the next one's first
  std::vector<Eigen::MatrixXd> blocks_, factors_;  // a point is y and then x
  Matrix damping_;
  Pins pins_;  // of the factors; empty if those are out of date
};

}  // namespace leastwork::control
