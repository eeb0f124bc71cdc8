// Solves -W^T phi = source for C columns, until the error of <source phi> is known to be small.
#pragma once

#include <sstream>

#include "linalg/iterative/conjugate_gradients.hpp"
#include "linalg/iterative/spanning_tree.hpp"
#include "runtime/errors.hpp"

namespace leastwork::LW_SIMD {

// Sources are multiplied by this, so that squared residuals underflow later than the result.
constexpr double kSourceScale = 0x1p64;

// An (n, width) array, read in the Operator's order. Columns past the last are 0.
template <class Operator>
struct Source {
  using Row = typename Operator::Row;

  Row operator()(Index row, Index column) const {
    Row value{};
    if (column >= width) return value;
    for (Index i = 0; i < lanes_of<Row>; ++i) {
      set_lane(value, i, values[op->state(row * lanes_of<Row> + i) * width + column]);
    }
    return kSourceScale * value;
  }

  const Operator* op;
  const double* values;
  Index width;
};

// An Operator may offer a quicker, less precise one; see single_precision_flips.hpp.
template <class Operator, class = void>
inline constexpr bool has_single_precision = false;
template <class Operator>
inline constexpr bool
    has_single_precision<Operator, std::void_t<decltype(&Operator::suits_single_precision)>> = true;

[[noreturn]] inline void refuse_solve(const std::string& reason) {
  throw ConvergenceError("conjugate gradients cannot vouch for the friction: " + reason +
                         ". A deep well makes relaxation too slow for them; use solver=\"sparse\" "
                         "or \"dense\" if the system is small enough, or stay at weaker couplings");
}

struct SolveTarget {
  double tolerance = 0;  // of the error's bound, relative to <source phi>
  bool verify = true;    // whether to bound the true residual, and not only the recurrence's
  Index most_steps = 0;
};

template <class Operator, int C>
class BoundedSolve {
 public:
  using Row = typename Operator::Row;
  using Columns = std::array<double, C>;

  // Takes the source's columns from `column` on.
  BoundedSolve(const Operator& op, const SpanningTree<Operator>& tree, KrylovVectors<Row>& vectors,
               Source<Operator> source, Index column, Row* phi, SolveTarget target)
      : op_(&op),
        tree_(&tree),
        vectors_(&vectors),
        source_(source),
        column_(column),
        phi_(phi),
        target_(target) {
    vectors.reserve(op.rows * C);
  }

  // Leaves phi, and its residual in the vectors. The error bound takes a pass over the tree, so it
  // is computed only when `bound_ratio` times the residual's norm meets the target; that ratio is
  // updated. Returns false for a source that is not finite.
  bool run(bool warm, double& bound_ratio) {
    bound_ratio_.fill(bound_ratio);
    const bool solved = warm && start_warm() && converge();
    if (!solved) {
      if (!start_cold()) return false;
      if (!converge()) refuse();
    }
    bound_ratio =
        std::clamp(*std::max_element(bound_ratio_.begin(), bound_ratio_.end()), 1.0, kLargestRatio);
    return true;
  }

 private:
  static constexpr double kMargin = 2;  // for the drift of the recurrence, and of the bound ratio
  static constexpr double kVerifyMargin = 1.1;  // for the true residual, above the recurrence's
  static constexpr double kLargestRatio = 1e6;  // that a later solve inherits
  static constexpr double kLargestSingleRatio = 1e4;  // beyond which single precision cannot help
  static constexpr double kLeastSingleGain = 1e-3;    // a round that gains less is the last
  static constexpr double kRecheckDrop = 1e-4;  // of the norm, after which its ratio is out of date
  static constexpr double kLeastDissipation = 1e-6;  // relative; below it, mostly cancellation
  static constexpr int kMostStalledRestarts = 3;

  bool start_cold() {
    double check = 0;
    sum_chunks(0, op_->rows, op_->chunk, 1, &check, [&](Index first, Index last, double* out) {
      Row zero{};
      for (Index x = first; x < last; ++x) {
        for (int c = 0; c < C; ++c) {
          phi_[x * C + c] = Row{};
          zero += 0.0 * (vectors_->residual[x * C + c] = source_(x, column_ + c));
        }
      }
      store_sums<1>(&zero, out);
    });
    value_.fill(0);
    return check == 0;
  }

  // Starts from the best multiple of the previous solution.
  bool start_warm() {
    const Columns overlap = recompute_residual();
    Columns factor;
    for (int c = 0; c < C; ++c) {
      if (!std::isfinite(value_[c])) return false;
      const double dissipation = 2 * overlap[c] - value_[c];
      factor[c] =
          dissipation > kLeastDissipation * std::abs(overlap[c]) ? overlap[c] / dissipation : 0;
      value_[c] = factor[c] * overlap[c];
    }
    for_chunks(0, op_->rows, op_->chunk, [&](Index first, Index last) {
      Row* r = vectors_->residual.data();
      for (Index x = first; x < last; ++x) {
        for (int c = 0; c < C; ++c) {
          phi_[x * C + c] *= factor[c];
          r[x * C + c] = factor[c] * r[x * C + c] + (1 - factor[c]) * source_(x, column_ + c);
        }
      }
    });
    return true;
  }

  // Restarts from the true residual for as long as that helps.
  bool converge() {
    steps_ = 0;
    if constexpr (has_single_precision<Operator>) {
      if (op_->suits_single_precision() && converge_in_single_precision()) return true;
    }
    double least = std::numeric_limits<double>::infinity();
    for (int stalled = 0; stalled < kMostStalledRestarts && steps_ < target_.most_steps;) {
      if (iterate() && !target_.verify) return true;
      recompute_residual();
      bound();
      const double error_ratio = worst_ratio();
      if (error_ratio <= 1) return true;
      stalled = error_ratio < least / 2 ? 0 : stalled + 1;
      least = std::min(least, error_ratio);
    }
    return false;
  }

  // Iterative refinement with single-precision corrections, while each gains several digits.
  bool converge_in_single_precision() {
    for (double before = std::numeric_limits<double>::infinity();;) {
      const auto enough = [&](int c, double norm, double gain) {
        return 2 * kMargin * bound_ratio_[c] * norm <= target_.tolerance * (value_[c] + gain);
      };
      Columns norm{};
      const bool quick = typename Operator::template SinglePrecision<C>(*op_, *vectors_)
                             .improve(phi_, enough, stage_, norm);
      recompute_residual();
      bound();
      const double error_ratio = worst_ratio();
      for (int c = 0; c < C; ++c) bound_ratio_[c] = min(bound_[c] / norm[c], kLargestSingleRatio);
      if (error_ratio <= 1) return true;
      if (!std::isfinite(error_ratio) || *std::min_element(value_.begin(), value_.end()) < 0) {
        start_cold();
        return false;
      }
      if (!quick || error_ratio > kLeastSingleGain * std::exchange(before, error_ratio))
        return false;
    }
  }

  // Returns whether the recurrence's residual met the target.
  bool iterate() {
    ConjugateGradients<Operator, C> iteration(*op_, phi_, vectors_->residual.data(),
                                              vectors_->direction.data(), vectors_->product.data());
    const Columns start = value_;
    Columns recheck{};  // the norm at which to compute the bound again in any case
    for (;; ++steps_, stage_.advance(), iteration.step()) {
      const Columns& norm = iteration.norm();
      bool due = true;
      for (int c = 0; c < C; ++c) {
        value_[c] = start[c] + iteration.gain()[c];
        due = due && (iteration.stagnated(c) || norm[c] < recheck[c] ||
                      kMargin * bound_ratio_[c] * norm[c] <= allowed(c));
      }
      if (steps_ >= target_.most_steps) return false;
      if (!due) continue;
      bound();
      if (worst_ratio() * kVerifyMargin <= 1) {
        for (int c = 0; c < C; ++c) bound_ratio_[c] = norm[c] > 0 ? bound_[c] / norm[c] : 0;
        return true;
      }
      for (int c = 0; c < C; ++c) {
        if (bound_[c] * kVerifyMargin <= allowed(c)) continue;
        if (iteration.stagnated(c) || !std::isfinite(bound_[c])) return false;
        bound_ratio_[c] = bound_[c] / norm[c];
        recheck[c] = kRecheckDrop * norm[c];
      }
    }
  }

  // Recomputes the residual and the variational value, and returns <source phi>. The ground state
  // takes up the source's mean, which is rounding error.
  Columns recompute_residual() {
    const Operator& op = *op_;
    Row* r = vectors_->residual.data();
    Columns base;
    for (int c = 0; c < C; ++c) base[c] = entry(phi_, C, op.ground, c);
    std::array<double, 3 * C> sums;
    sum_chunks(0, op.rows, op.chunk, 3 * C, sums.data(), [&](Index first, Index last, double* out) {
      op.template apply<C>(first, last, phi_, r + first * C);
      Row lanes[3 * C] = {};
      for (Index x = first; x < last; ++x) {
        const Row root = op.root()[x];
        for (int c = 0; c < C; ++c) {
          const Row source = source_(x, column_ + c);
          const Row left = r[x * C + c] = source - r[x * C + c];
          const Row potential = root * (phi_[x * C + c] - base[c]);
          lanes[c] += (root * source) * potential;
          lanes[C + c] += (root * left) * potential;
          lanes[2 * C + c] += (root * left) * root;
        }
      }
      store_sums<3 * C>(lanes, out);
    });
    Columns overlap;
    const double root = entry(op.root(), 1, op.ground, 0);
    for (int c = 0; c < C; ++c) {
      overlap[c] = sums[c];
      value_[c] = sums[c] + sums[C + c];
      set_lane(r[op.ground / lanes_of<Row> * C + c], op.ground % lanes_of<Row>,
               entry(r, C, op.ground, c) - sums[2 * C + c] / (root * root));
    }
    return overlap;
  }

  void bound() {
    auto* flow = reinterpret_cast<double*>(vectors_->product.data());
    tree_->template dissipation<C>(*op_, vectors_->residual.data(), flow, bound_.data());
  }

  // An error that underflows in the result counts for nothing.
  double allowed(int c) const {
    constexpr double kUnderflow = std::numeric_limits<double>::min() * kSourceScale * kSourceScale;
    return max(target_.tolerance * value_[c], kUnderflow);
  }

  // The worst ratio of a bound to what is allowed.
  double worst_ratio() const {
    double worst = 0;
    for (int c = 0; c < C; ++c) {
      if (!std::isfinite(bound_[c] + value_[c])) return std::numeric_limits<double>::infinity();
      worst = std::max(worst, bound_[c] / allowed(c));
    }
    return worst;
  }

  [[noreturn]] void refuse() const {
    std::ostringstream message;
    message.precision(2);
    message << "after " << steps_ << " iterations its relative error ";
    const double error = worst_ratio() * target_.tolerance;
    if (error < 1) {
      message << "may still be " << error << ", where " << target_.tolerance << " is needed";
    } else {
      message << "has no useful bound";
    }
    refuse_solve(message.str());
  }

  const Operator* op_;
  const SpanningTree<Operator>* tree_;
  KrylovVectors<Row>* vectors_;
  Source<Operator> source_;
  Index column_;
  Row* phi_;
  SolveTarget target_;
  Columns value_{}, bound_{}, bound_ratio_{};
  Index steps_ = 0;
  Stage stage_{"conjugate gradients"};
};

}  // namespace leastwork::LW_SIMD
