#include "geodesic/small_inverse.hpp"

#include <cmath>

namespace leastwork {

void SmallInverse::factor(const double* matrix, Index m, const std::uint8_t* skip) {
  m_ = m;
  lower_.resize(m * m);
  singular_ = false;
  for (Index i = 0; i < m; ++i) {
    double* row = &lower_[i * m];
    double pivot = matrix[i * m + i];
    for (Index j = 0; j < i; ++j) {
      double total = matrix[i * m + j];
      for (Index k = 0; k < j; ++k) total -= row[k] * lower_[j * m + k];
      row[j] = total * lower_[j * m + j];
      pivot -= row[j] * row[j];
    }
    const bool skipped = skip != nullptr && skip[i] != 0;
    const bool regular = pivot > 1e-14 * matrix[i * m + i];
    singular_ = singular_ || !(regular || skipped);
    row[i] = regular && !skipped ? 1 / std::sqrt(pivot) : 0;
  }
}

void SmallInverse::forward(double* x) const {
  for (Index i = 0; i < m_; ++i) {
    double total = x[i];
    for (Index k = 0; k < i; ++k) total -= lower_[i * m_ + k] * x[k];
    x[i] = total * lower_[i * m_ + i];
  }
}

void SmallInverse::solve(double* x) const {
  forward(x);
  for (Index i = m_ - 1; i >= 0; --i) {
    x[i] *= lower_[i * m_ + i];
    for (Index k = 0; k < i; ++k) x[k] -= lower_[i * m_ + k] * x[i];
  }
}

double SmallInverse::norm_squared(double* x) const {
  forward(x);
  double total = 0;
  for (Index i = 0; i < m_; ++i) total += x[i] * x[i];
  return total;
}

}  // namespace leastwork
