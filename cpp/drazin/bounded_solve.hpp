// Solves -W^T phi = source for C columns, until the error of <source phi> is known to be small.
#pragma once

#include <sstream>

#include "drazin/conjugate_gradients.hpp"
#include "drazin/spanning_tree.hpp"
#include "runtime/errors.hpp"

namespace leastwork::LW_SIMD {

// Sources are multiplied by this, so that squared residuals outlast the result in underflowing.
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

// An Operator may offer a quicker, less precise one; see rough_flips.hpp.
template <class Operator, class = void>
inline constexpr bool has_rough = false;
template <class Operator>
inline constexpr bool has_rough<Operator, std::void_t<decltype(&Operator::suits_rough)>> = true;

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

  // Leaves phi, and its residual in the vectors. `slowness` is the expected ratio of the bound to
  // the residual's norm, which says when to look at the bound; it is updated. Returns false for a
  // source that is not finite.
  bool run(bool warm, double& slowness) {
    slowness_.fill(slowness);
    const bool solved = warm && start_warm() && converge();
    if (!solved) {
      if (!start_cold()) return false;
      if (!converge()) refuse();
    }
    slowness = std::clamp(*std::max_element(slowness_.begin(), slowness_.end()), 1.0, 1e6);
    return true;
  }

 private:
  static constexpr double kMargin = 2;  // for the drift of the recurrence, and of the slowness
  static constexpr int kFruitlessRestarts = 3;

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
    const Columns overlap = refresh();
    Columns factor;
    for (int c = 0; c < C; ++c) {
      if (!std::isfinite(value_[c])) return false;
      const double dissipation = 2 * overlap[c] - value_[c];
      factor[c] = dissipation > 1e-6 * std::abs(overlap[c]) ? overlap[c] / dissipation : 0;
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
    if constexpr (has_rough<Operator>) {
      if (op_->suits_rough() && converge_roughly()) return true;
    }
    double least = std::numeric_limits<double>::infinity();
    for (int fruitless = 0; fruitless < kFruitlessRestarts && steps_ < target_.most_steps;) {
      if (iterate() && !target_.verify) return true;
      refresh();
      bound();
      const double miss = excess();
      if (miss <= 1) return true;
      fruitless = miss < least / 2 ? 0 : fruitless + 1;
      least = std::min(least, miss);
    }
    return false;
  }

  // Refines with rough corrections while each gains several digits.
  bool converge_roughly() {
    for (double before = std::numeric_limits<double>::infinity();;) {
      const auto enough = [&](int c, double norm, double gain) {
        return 2 * kMargin * slowness_[c] * norm <= target_.tolerance * (value_[c] + gain);
      };
      Columns norm{};
      const bool quick =
          typename Operator::template Rough<C>(*op_, *vectors_).improve(phi_, enough, stage_, norm);
      refresh();
      bound();
      const double miss = excess();
      for (int c = 0; c < C; ++c) slowness_[c] = min(bound_[c] / norm[c], 1e4);
      if (miss <= 1) return true;
      if (!std::isfinite(miss) || *std::min_element(value_.begin(), value_.end()) < 0) {
        start_cold();
        return false;
      }
      if (!quick || miss > 1e-3 * std::exchange(before, miss)) return false;
    }
  }

  // Returns whether the recurrence's residual met the target.
  bool iterate() {
    ConjugateGradients<Operator, C> iteration(*op_, phi_, vectors_->residual.data(),
                                              vectors_->direction.data(), vectors_->product.data());
    const Columns start = value_;
    Columns recheck{};  // a norm so far below the last one bounded that its slowness is stale
    for (;; ++steps_, stage_.advance(), iteration.step()) {
      const Columns& norm = iteration.norm();
      bool due = true;
      for (int c = 0; c < C; ++c) {
        value_[c] = start[c] + iteration.gain()[c];
        due = due && (iteration.spent(c) || norm[c] < recheck[c] ||
                      kMargin * slowness_[c] * norm[c] <= allowed(c));
      }
      if (steps_ >= target_.most_steps) return false;
      if (!due) continue;
      bound();
      if (excess() * 1.1 <= 1) {
        for (int c = 0; c < C; ++c) slowness_[c] = norm[c] > 0 ? bound_[c] / norm[c] : 0;
        return true;
      }
      for (int c = 0; c < C; ++c) {
        if (bound_[c] * 1.1 <= allowed(c)) continue;
        if (iteration.spent(c) || !std::isfinite(bound_[c])) return false;
        slowness_[c] = bound_[c] / norm[c];
        recheck[c] = 1e-4 * norm[c];
      }
    }
  }

  // Recomputes the residual and the variational value, and returns <source phi>. The ground state
  // takes up the source's mean, which is rounding error.
  Columns refresh() {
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
    tree_->template heat<C>(*op_, vectors_->residual.data(), flow, bound_.data());
  }

  // An error that underflows in the result counts for nothing.
  double allowed(int c) const {
    constexpr double kUnderflow = std::numeric_limits<double>::min() * kSourceScale * kSourceScale;
    return max(target_.tolerance * value_[c], kUnderflow);
  }

  // The worst ratio of a bound to what is allowed.
  double excess() const {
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
    const double error = excess() * target_.tolerance;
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
  Columns value_{}, bound_{}, slowness_{};
  Index steps_ = 0;
  Stage stage_{"conjugate gradients"};
};

}  // namespace leastwork::LW_SIMD
