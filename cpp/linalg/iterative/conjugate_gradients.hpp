// Conjugate gradients for (shift - W^T) phi = source, on C columns at once.
//
// The matrix is self-adjoint in the inner product weighted by pi, so only rates and sqrt(pi)
// appear, and states whose weight underflows do no harm. The states are in two groups. No two of
// the later group are neighbours, so they are eliminated exactly, and the iteration runs on the
// Schur complement of the `kept` ones, scaled by their escape rates. On a bipartite graph that
// halves the number of iterations at no cost per iteration.
//
// An Operator has `rows` rows, each a Row of one Scalar per state, and gives
//   root(), escape()               sqrt(pi) and the shift plus the total rate out, per row;
//   apply<C>(first, last, v, out)  those rows of (shift - W^T) v, formed from the drops of v.
// Vectors are (rows, C) arrays of Row. Eigen's ConjugateGradient has no weighted inner product,
// and would pass over the matrix once per column.
#pragma once

#include <array>

#include "runtime/chunks.hpp"
#include "runtime/simd.hpp"
#include "runtime/watch.hpp"

namespace leastwork::LW_SIMD {

template <int C, class Row>
void store_sums(const Row* lanes, double* out) {
  for (int c = 0; c < C; ++c) {
    if constexpr (std::is_same_v<Row, double>) {
      out[c] = lanes[c];
    } else {
      out[c] = 0;
      for (std::size_t i = 0; i < sizeof(Row) / sizeof(lanes[c][0]); ++i) out[c] += lanes[c][i];
    }
  }
}

// Where to give up, on a graph whose farthest states are about `depth` steps apart.
inline Index most_steps(Index depth) { return 5000 + 50 * depth; }

// `product` holds nothing between steps, so others may use it as scratch.
template <class Row>
struct KrylovVectors {
  void reserve(Index size) {
    residual.reserve(size);
    direction.reserve(size);
    product.reserve(size);
  }

  Buffer<Row> residual, direction, product;
};

template <class Operator, int C>
class ConjugateGradients {
 public:
  using Row = typename Operator::Row;
  using Columns = std::array<double, C>;

  // Starts from `phi` and its residual, and keeps both up to date. The other two are scratch.
  ConjugateGradients(const Operator& op, Row* phi, Row* residual, Row* direction, Row* product)
      : op_(&op), phi_(phi), residual_(residual), direction_(direction), product_(product) {
    for_chunks(0, op.kept, op.chunk, [&](Index first, Index last) {
      std::fill(direction_ + first * C, direction_ + last * C, Row{});
    });
    sum_chunks(op.kept, op.rows, op.chunk, C, gain_.data(),
               [&](Index first, Index last, double* sums) { eliminate(first, last, sums); });
    for_chunks(0, op.kept, op.chunk, [&](Index first, Index last) {
      op.template apply<C>(first, last, direction_, product_ + first * C);
    });
    Scalars whole;
    whole.fill(1);
    take_step(whole, op.rows);
    first_norm_ = norm_;
  }

  void step() {
    checkpoint();
    const Operator& op = *op_;
    for_chunks(op.kept, op.rows, op.chunk,
               [&](Index first, Index last) { extend_direction(first, last); });
    Columns curvature;
    sum_chunks(0, op.kept, op.chunk, C, curvature.data(),
               [&](Index first, Index last, double* sums) { multiply(first, last, sums); });
    Scalars length;
    for (int c = 0; c < C; ++c) {
      broken_[c] = broken_[c] || !(curvature[c] > 0);
      length[c] = stagnated(c) ? 0 : norm_[c] / curvature[c];
      gain_[c] += length[c] * norm_[c];
    }
    take_step(length, kDefersEliminated ? op.kept : op.rows);
  }

  // In single precision, which is bound by memory bandwidth, the steps do not update phi on the
  // eliminated states. This does, and ends the iteration. It assumes a start from phi = 0.
  void back_substitute() {
    const Operator& op = *op_;
    const Index kept = op.kept * C;
    for_chunks(0, op.rows * C, op.chunk, [&](Index first, Index last) {
      for (Index i = first; i < last; ++i) direction_[i] = i < kept ? phi_[i] : Row{};
    });
    for_chunks(op.kept, op.rows, op.chunk, [&](Index first, Index last) {
      extend_direction(first, last);
      for (Index i = first * C; i < last * C; ++i) phi_[i] += direction_[i];
    });
  }

  // sum pi residual^2 / escape. If no mode is slow, it is about what `gain` has left to rise.
  const Columns& norm() const { return norm_; }

  // How much 2 <source phi> - <phi (shift - W^T) phi> has risen since the start.
  const Columns& gain() const { return gain_; }

  // Whether rounding leaves the column nothing to gain without a fresh residual.
  bool stagnated(int c) const { return broken_[c] || !(norm_[c] > kSmallestNorm * first_norm_[c]); }

 private:
  using Scalars = std::array<typename Operator::Scalar, C>;

  static constexpr bool kDefersEliminated = std::is_same_v<typename Operator::Scalar, float>;
  static constexpr double kSmallestNorm = 1e-60;  // relative: about epsilon^2, twice over
  static constexpr Index kTile = 256;             // rows

  // Relaxes the eliminated states. Their step waits in `direction` for the first take_step.
  void eliminate(Index first, Index last, double* sums) {
    const Row* root = op_->root();
    const Row* escape = op_->escape();
    Row* __restrict r = residual_;
    Row* __restrict p = direction_;
    Row gain[C] = {};
    for (Index x = first; x < last; ++x) {
      const Row dwell = 1.0 / escape[x];
      for (int c = 0; c < C; ++c) {
        const Row change = r[x * C + c] * dwell;
        gain[c] += (root[x] * r[x * C + c]) * (root[x] * change);
        p[x * C + c] = change;
        r[x * C + c] = Row{};
      }
    }
    store_sums<C>(gain, sums);
  }

  // Extends the direction to the eliminated states, so that it leaves no residual on them.
  void extend_direction(Index first, Index last) {
    const Row* escape = op_->escape();
    Row tile[kTile * C];
    for (Index begin = first; begin < last; begin += kTile) {
      const Index count = std::min(kTile, last - begin);
      op_->template apply<C>(begin, begin + count, direction_, tile);
      Row* __restrict p = direction_ + begin * C;
      for (Index i = 0; i < count; ++i) {
        const Row dwell = 1.0 / escape[begin + i];
        for (int c = 0; c < C; ++c) p[i * C + c] -= tile[i * C + c] * dwell;
      }
    }
  }

  void multiply(Index first, Index last, double* sums) {
    const Row* root = op_->root();
    Row curvature[C] = {};
    for (Index begin = first; begin < last; begin += kTile) {
      const Index end = std::min(begin + kTile, last);
      op_->template apply<C>(begin, end, direction_, product_ + begin * C);
      for (Index x = begin; x < end; ++x) {
        for (int c = 0; c < C; ++c) {
          curvature[c] += (root[x] * direction_[x * C + c]) * (root[x] * product_[x * C + c]);
        }
      }
    }
    store_sums<C>(curvature, sums);
  }

  // Steps along the direction, and makes the next. With no shift, the residual's mean is rounding
  // error that no phi can remove, so it is projected out.
  void take_step(const Scalars& length, Index rows) {
    const Operator& op = *op_;
    std::array<double, 2 * C + 1> sums;
    sum_chunks(
        0, op.kept, op.chunk, 2 * C + 1, sums.data(),
        [&](Index first, Index last, double* out) { update_residual(first, last, length, out); });
    Scalars mean;
    Scalars conjugation;
    for (int c = 0; c < C; ++c) {
      mean[c] = op.shift == 0 && sums[2 * C] > 0 ? sums[C + c] / sums[2 * C] : 0;
      const double norm = std::max(sums[c] - mean[c] * sums[C + c], 0.0);
      conjugation[c] = stagnated(c) ? 0 : norm / norm_[c];
      norm_[c] = norm;
    }
    for_chunks(0, rows, op.chunk, [&](Index first, Index last) {
      update_direction(first, last, length, mean, conjugation);
    });
  }

  void update_residual(Index first, Index last, Scalars length, double* sums) {
    const Row* root = op_->root();
    const Row* escape = op_->escape();
    Row* __restrict r = residual_;
    Row norm[C] = {};
    Row flux[C] = {};
    Row total_flux{};
    for (Index x = first; x < last; ++x) {
      const Row reach = root[x] / escape[x];
      total_flux += root[x] * escape[x] * root[x];
      for (int c = 0; c < C; ++c) {
        const Row left = r[x * C + c] -= length[c] * product_[x * C + c];
        norm[c] += (root[x] * left) * (reach * left);
        flux[c] += (root[x] * left) * root[x];
      }
    }
    store_sums<C>(norm, sums);
    store_sums<C>(flux, sums + C);
    store_sums<1>(&total_flux, sums + 2 * C);
  }

  void update_direction(Index first, Index last, Scalars length, Scalars mean,
                        Scalars conjugation) {
    const Row* escape = op_->escape();
    Row* __restrict phi = phi_;
    Row* __restrict r = residual_;
    Row* __restrict p = direction_;
    const Index middle = std::clamp(op_->kept, first, last);
    for (Index x = first; x < middle; ++x) {
      const Row dwell = 1.0 / escape[x];
      for (int c = 0; c < C; ++c) {
        const Row left = r[x * C + c] -= mean[c] * escape[x];
        phi[x * C + c] += length[c] * p[x * C + c];
        p[x * C + c] = left * dwell + conjugation[c] * p[x * C + c];
      }
    }
    for (Index x = middle; x < last; ++x) {
      for (int c = 0; c < C; ++c) {
        phi[x * C + c] += length[c] * p[x * C + c];
        p[x * C + c] *= conjugation[c];
      }
    }
  }

  const Operator* op_;
  Row *phi_, *residual_, *direction_, *product_;
  Columns norm_{}, first_norm_{}, gain_{};
  std::array<bool, C> broken_{};
};

}  // namespace leastwork::LW_SIMD
