#include "sampling/correlator.hpp"

namespace leastwork {

using dense::Matrix;

void Products::add(const PerReplica& a, const PerReplica& b) {
  const Index d = a.cols();
  if (count++ == 0) {
    left.setZero(a.rows(), d);
    right.setZero(a.rows(), d);
    outer.setZero(a.rows(), d * d);
  }
  left += a;
  right += b;
  for (Index i = 0; i < d; ++i) {
    for (Index j = 0; j < d; ++j) outer.col(i * d + j) += a.col(i) * b.col(j);
  }
}

void Correlator::add(const PerReplica& z) {
  using Weights = std::array<double, kLags + 1>;
  constexpr Weights kTrapezoid = {0.5, 1, 1, 1, 1};
  constexpr Weights kGregory = {95. / 288 - 0.5, 317. / 240 - 1, 23. / 30 - 1, 793. / 720 - 1,
                                157. / 160 - 1};
  equal_time_.add(z, z);
  block_ = z;
  for (std::size_t k = 0;; ++k) {
    if (k == levels_.size()) levels_.emplace_back();
    Level& level = levels_[k];
    const Index i = level.blocks++;
    const auto before = [&](Index lag) -> PerReplica& { return level.recent[(i - lag) % kLags]; };
    if (i >= kLags && (k == 0 || k >= kFirstWindow)) {
      const Weights& weights = k == 0 ? kGregory : kTrapezoid;
      window_ = weights[0] * block_;
      for (Index lag = 1; lag <= kLags; ++lag) window_ += weights[lag] * before(lag);
      level.products.add(block_, window_);
    }
    before(0) = block_;
    if (i % 2 == 0) return;
    block_ = 0.5 * (block_ + before(1));
  }
}

Matrix unit_means(const Matrix& rows, Index units) {
  Matrix means = Matrix::Zero(units, rows.cols());
  const Index run = rows.rows() / units;
  for (Index r = 0; r < rows.rows(); ++r) means.row(r / run) += rows.row(r);
  return means / static_cast<double>(run);
}

Matrix covariances(const std::vector<const Products*>& groups, const Matrix& a, const Matrix& b,
                   Index units) {
  const auto means_of = [&](PerReplica Products::* sums) {
    const PerReplica& first = groups[0]->*sums;
    const Index replicas = first.rows() * static_cast<Index>(groups.size());
    const Index run = replicas / units;
    Matrix means = Matrix::Zero(units, first.cols());
    for (Index r = 0; r < replicas; ++r) {
      means.row(r / run) += (groups[r / first.rows()]->*sums).row(r % first.rows()).matrix();
    }
    return Matrix(means / static_cast<double>(run * groups[0]->count));
  };
  const Matrix left = means_of(&Products::left);
  const Matrix right = means_of(&Products::right);
  Matrix outer = means_of(&Products::outer);
  const Matrix left_mean = unit_means(left, 1);
  const Matrix right_mean = unit_means(right, 1);
  const Index d = a.rows();
  Matrix result(units, a.cols() * b.cols());
  Matrix half(d, b.cols());
  for (Index unit = 0; unit < units; ++unit) {
    auto centred = dense::view(&outer(unit, 0), d, d);
    for (Index i = 0; i < d; ++i) {
      centred.row(i) -=
          (left(unit, i) - left_mean(0, i)) * right_mean + left_mean(0, i) * right.row(unit);
    }
    half = centred.lazyProduct(b);
    dense::view(&result(unit, 0), a.cols(), b.cols()) = a.transpose().lazyProduct(half);
  }
  return result;
}

}  // namespace leastwork
