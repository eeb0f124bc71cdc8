#include "control/preconditioner.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/watch.hpp"

namespace leastwork::control {
namespace {

// The integrals over [0, 1] of the products of the Bernstein polynomials, and of their slopes.
constexpr double kMass[4][4] = {{20, 10, 4, 1}, {10, 12, 9, 4}, {4, 9, 12, 10}, {1, 4, 10, 20}};
constexpr double kMassUnit = 1.0 / 140;
constexpr double kString[4][4] = {{6, -3, -2, -1}, {-3, 4, 1, -2}, {-2, 1, 4, -3}, {-1, -2, -3, 6}};
constexpr double kStringUnit = 0.3;

}  // namespace

void Preconditioner::add(Index block, Index a, Index b, const Matrix& slow, const Matrix& fast,
                         const Matrix& local) {
  auto entry = blocks_[block].block(2 * m_ * a, 2 * m_ * b, 2 * m_, 2 * m_);
  entry.topLeftCorner(m_, m_) += slow + fast;
  entry.topRightCorner(m_, m_) -= fast;
  entry.bottomLeftCorner(m_, m_) -= fast;
  entry.bottomRightCorner(m_, m_) += fast + local;
}

void Preconditioner::assemble(const Curve& curve, const std::vector<Stiffness>& stiffness,
                              double duration, const Vector& floor) {
  m_ = curve.controls();
  stride_ = curve.is_staircase() ? 1 : 3;
  const Index size = 2 * m_ * (stride_ + 1);
  const Index last = (curve.points.rows() - 1) / stride_;
  blocks_.assign(last, Eigen::MatrixXd::Zero(size, size));
  blocks_.emplace_back(Eigen::MatrixXd::Zero(2 * m_, 2 * m_));
  pins_.resize(0, 0);

  std::vector<double> holds(last + 1);  // the time of each step of a staircase
  for (Index e = 0; e < curve.elements() && curve.is_staircase(); ++e) {
    holds[curve.step[e]] += curve.width(e) * duration;
  }
  const Matrix none = Matrix::Zero(m_, m_);
  Matrix slow = none, fast = none, local = none;
  for (Index e = 0; e < curve.elements(); ++e) {
    const Stiffness& own = stiffness[e];
    const double time = curve.width(e) * duration;
    const Matrix least = curve.width(e) * floor.asDiagonal();
    const Matrix mass =
        2 * kElementFrequency * kElementFrequency / time * own.fast.friction + least;
    if (!curve.is_staircase()) {
      for (Index a = 0; a < 4; ++a) {
        for (Index b = 0; b <= a; ++b) {
          slow = 2 / time * kStringUnit * kString[a][b] * own.slow.friction;
          fast = kMassUnit * kMass[a][b] * mass;
          local = kMassUnit * kMass[a][b] * least;
          for (Index i = 0; i < kNodes; ++i) {
            const Eigen::Vector4d basis = bernstein(radau().nodes[i]);
            local += basis[a] * basis[b] * own.rates[i];
          }
          add(e, a, b, slow, fast, local);
        }
      }
      continue;
    }
    // A jump between steps costs the Fisher information of the modes that relax within a step.
    const Index k = curve.step[e];
    const double share = time / holds[k];
    local = own.rates[0] + own.rates[1] + own.rates[2] + own.rates[3] + least;
    add(k, 0, 0, none, mass + 4 * share * own.fast.information, local);
    slow = share * (own.slow.friction / holds[k] + own.slow.information / 2);
    for (const Index link : {k - 1, k}) {
      if (link < 0 || link == last) continue;
      add(link, 0, 0, slow, none, none);
      add(link, 1, 0, -slow, none, none);
      add(link, 1, 1, slow, none, none);
    }
  }
  // So does the jump at either end.
  add(0, 0, 0, stiffness.front().slow.information, stiffness.front().fast.information, none);
  add(last, 0, 0, stiffness.back().slow.information, stiffness.back().fast.information, none);
}

void Preconditioner::damp(Matrix damping) {
  damping_ = std::move(damping);
  pins_.resize(0, 0);
}

// Cholesky's method, block by block, on the lower triangle with its diagonal raised by `shift`.
bool Preconditioner::factor(double shift) {
  factors_ = blocks_;
  const Index point = 2 * m_;
  for (std::size_t i = 0; i < factors_.size(); ++i) {
    checkpoint();
    Eigen::MatrixXd& block = factors_[i];
    const Index own = i + 1 < factors_.size() ? stride_ * point : point;
    block.diagonal() *= 1 + shift;
    if (i > 0) block.topLeftCorner(point, point) += factors_[i - 1].bottomRightCorner(point, point);
    for (Index j = 0; j < block.rows(); ++j) {
      if (j % point < m_) continue;
      const Index row = stride_ * static_cast<Index>(i) + j / point;
      if (j < own && damping_.size() > 0) block(j, j) += damping_(row, j % m_);
      if (!pins_(row, j % m_)) continue;
      block.row(j).setZero();
      block.col(j).setZero();
      block(j, j) = 1;
    }
    // The corner that is shared with the next block is updated, and not factored.
    for (Index j = 0; j < block.rows(); ++j) {
      auto column = view(&block(j, j), block.rows() - j);
      for (Index k = 0; k < std::min(j, own); ++k) {
        column -= block(j, k) * view(&block(j, k), column.size());
      }
      if (j >= own) continue;
      if (!(column[0] > 0 && std::isfinite(column[0]))) return false;
      column *= 1 / std::sqrt(column[0]);
    }
  }
  return true;
}

void Preconditioner::pin(const Pins& pins) {
  if (pins_.size() == pins.size() && (pins_ == pins).all()) return;
  pins_ = pins;
  for (const double shift : {1e-14, 1e-11, 1e-8, 1e-4, 1.0}) {  // against rounding
    if (factor(shift)) return;
  }
  factors_.front().fill(std::nan(""));
}

Matrix Preconditioner::solve(const Matrix& gradient) const {
  Matrix both = Matrix::Zero(gradient.rows(), 2 * m_);
  both.rightCols(m_) = pins_.select(0.0, gradient);
  const auto count = static_cast<Index>(factors_.size());
  const Index step = 2 * m_ * stride_;
  for (Index i = 0; i < count; ++i) {
    const Eigen::MatrixXd& lower = factors_[i];
    auto z = view(both.data() + i * step, lower.rows());
    for (Index j = 0; j < std::min(step, z.size()); ++j) {
      const Index rest = z.size() - j - 1;
      z.tail(rest) -= (z[j] /= lower(j, j)) * lower.col(j).tail(rest);
    }
  }
  for (Index i = count - 1; i >= 0; --i) {
    const Eigen::MatrixXd& lower = factors_[i];
    auto z = view(both.data() + i * step, lower.rows());
    for (Index j = std::min(step, z.size()) - 1; j >= 0; --j) {
      const Index rest = z.size() - j - 1;
      z[j] = (z[j] - lower.col(j).tail(rest).dot(z.tail(rest))) / lower(j, j);
    }
  }
  return both.rightCols(m_);
}

}  // namespace leastwork::control
