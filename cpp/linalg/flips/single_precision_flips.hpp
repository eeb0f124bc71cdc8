// Conjugate gradients on spin flips in single precision, which moves half the bytes through twice
// the lanes. It only proposes a correction: the residual and its bound are in double precision.
#pragma once

#include "linalg/flips/flip_stencil.hpp"
#include "linalg/iterative/conjugate_gradients.hpp"

namespace leastwork::LW_SIMD {

// An Operator of conjugate_gradients.hpp. It lives in the memory of the double-precision vectors.
template <int C>
class SinglePrecisionFlips {
 public:
  using Row = Floats;
  using Scalar = float;
  using Columns = std::array<double, C>;

  // Overwrites the residual in `vectors`.
  template <class Exact>
  SinglePrecisionFlips(const Exact& exact, KrylovVectors<Pack>& vectors)
      : rows(exact.rows / 2),
        kept(rows / 2),
        correction_(reinterpret_cast<Row*>(vectors.direction.data())),
        residual_(correction_ + rows * C),
        direction_(reinterpret_cast<Row*>(vectors.product.reserve(exact.rows * std::max(C, 2)))),
        product_(direction_ + rows * C),
        root_(reinterpret_cast<Row*>(vectors.residual.data())),
        escape_(root_ + rows),
        ground_root_(reinterpret_cast<const double*>(exact.root())[exact.ground]),
        stencil_{kept, exact.law(), false, product_ + kept * C, escape_} {
    take_residual(exact.root(), vectors.residual.data());
    const double unit = 1 / ground_root_;
    Row* level = product_ + kept * C;
    for_chunks(0, rows, chunk, [&](Index first, Index last) {
      for (Index x = first; x < last; ++x) {
        const Pack* two = exact.root() + 2 * x;
        root_[x] = max(narrow(unit * two[0], unit * two[1]), splat<Row>(kLeastRoot));
        level[x] = exact.law() == RateLaw::arrhenius ? root_[x] : root_[x] * root_[x];
      }
    });
    for_chunks(0, rows, chunk,
               [&](Index first, Index last) { stencil_.escape(first, last, Row{}, escape_); });
  }

  // Iterates until enough(c, norm, gain) holds for each column, or its precision runs out, and adds
  // the correction to phi. Writes the last norms, and returns whether it ended within kMostSteps.
  template <class Enough>
  bool improve(Pack* phi, Enough enough, Stage& stage, Columns& norm) {
    ConjugateGradients<SinglePrecisionFlips, C> iteration(*this, correction_, residual_, direction_,
                                                          product_);
    const Columns first = iteration.norm();
    int steps = 0;
    for (; steps < kMostSteps; ++steps, stage.advance(), iteration.step()) {
      bool done = true;
      for (int c = 0; c < C; ++c) {
        const double unit = size_[c] * ground_root_ * size_[c] * ground_root_;
        norm[c] = unit * iteration.norm()[c];
        done = done && (iteration.stagnated(c) || iteration.norm()[c] < kPrecision * first[c] ||
                        enough(c, norm[c], unit * iteration.gain()[c]));
      }
      if (done) break;
    }
    iteration.back_substitute();
    for_chunks(0, rows, chunk, [&](Index begin, Index end) {
      for (Index x = begin; x < end; ++x) {
        for (int c = 0; c < C; ++c) {
          Halves halves[2];
          std::memcpy(halves, &correction_[x * C + c], sizeof halves);
          for (int k = 0; k < 2; ++k) {
            phi[(2 * x + k) * C + c] += size_[c] * __builtin_convertvector(halves[k], Pack);
          }
        }
      }
    });
    return steps < kMostSteps;
  }

  const Row* root() const { return root_; }
  const Row* escape() const { return escape_; }

  template <int Width>
  void apply(Index first, Index last, const Row* v, Row* out) const {
    stencil_.template apply<Width>(first, last, v, out);
  }

  Index rows, kept;
  static constexpr Index chunk = 4 * FlipStencil<Row>::kTile;
  static constexpr double shift = 0;

 private:
  using Halves = float __attribute__((vector_size(4 * LW_LANES)));

  static constexpr double kLeastRoot = 1e-10;  // caps the energies at 46 kT, within a float's range
  static constexpr double kPrecision = 1e-13;  // of a squared norm: a few epsilon^2 of a float
  static constexpr int kMostSteps = 200;

  static Row narrow(Pack low, Pack high) {
    const Halves halves[2] = {__builtin_convertvector(low, Halves),
                              __builtin_convertvector(high, Halves)};
    Row row;
    std::memcpy(&row, halves, sizeof row);
    return row;
  }

  // Scales each column to a mean square of 1.
  void take_residual(const Pack* root, const Pack* r) {
    sum_chunks(0, 2 * rows, 2 * chunk, C, size_.data(), [&](Index first, Index last, double* out) {
      Pack squares[C] = {};
      for (Index x = first; x < last; ++x) {
        for (int c = 0; c < C; ++c)
          squares[c] += (root[x] * r[x * C + c]) * (root[x] * r[x * C + c]);
      }
      store_sums<C>(squares, out);
    });
    Columns factor;
    for (int c = 0; c < C; ++c) {
      size_[c] = std::sqrt(size_[c]);
      factor[c] = size_[c] > 0 ? 1 / size_[c] : 0;
    }
    for_chunks(0, rows, chunk, [&](Index first, Index last) {
      for (Index x = first; x < last; ++x) {
        for (int c = 0; c < C; ++c) {
          correction_[x * C + c] = Row{};
          residual_[x * C + c] =
              narrow(factor[c] * r[2 * x * C + c], factor[c] * r[(2 * x + 1) * C + c]);
        }
      }
    });
  }

  Row *correction_, *residual_, *direction_, *product_, *root_, *escape_;
  double ground_root_;
  Columns size_{};
  FlipStencil<Row> stencil_;
};

}  // namespace leastwork::LW_SIMD
