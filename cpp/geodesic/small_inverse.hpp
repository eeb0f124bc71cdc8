// Solves with one point's friction tensor.
#pragma once

#include "geodesic/band.hpp"

namespace leastwork {

// The inverse of a small positive semidefinite matrix, as a Cholesky factor. A control that is
// skipped, or that the earlier ones make redundant to working precision, counts as fixed.
class SmallInverse {
 public:
  void factor(const double* matrix, Index m, const std::uint8_t* skip = nullptr);
  void solve(double* x) const;
  double norm_squared(double* x) const;  // x . inverse x; overwrites x
  bool singular() const { return singular_; }

 private:
  void forward(double* x) const;

  Index m_ = 0;
  Vector lower_;  // with the inverse of the diagonal
  bool singular_ = false;
};

}  // namespace leastwork
