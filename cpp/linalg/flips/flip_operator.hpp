// Single spin flips as an Operator of conjugate_gradients.hpp and spanning_tree.hpp, with states
// numbered as in flip_stencil.hpp.
#pragma once

#include <utility>

#include "linalg/flips/single_precision_flips.hpp"
#include "linalg/iterative/spanning_tree.hpp"
#include "model/spin_equilibrium.hpp"

namespace leastwork::LW_SIMD {

struct FlipPlan {
  // The product of a cluster's spins is, up to a sign, a product over bits of the new number too.
  explicit FlipPlan(SpinSystem system)
      : renumbered(std::move(system)),
        depth(renumbered.spins),
        work(30 * static_cast<double>(renumbered.states() * depth)) {
    const Index m = renumbered.controls;
    for (Index c = 0; c < renumbered.cluster_count(); ++c) {
      const Sites cluster = renumbered.clusters[c];
      const Sites bits = cluster >> 1 ^ (cluster & 1) * static_cast<Sites>(renumbered.states() - 1);
      const double sign = parity_sign(cluster) * parity_sign(bits);
      renumbered.clusters[c] = bits;
      renumbered.energy[c] *= sign;
      for (Index k = 0; k < m; ++k) renumbered.force[c * m + k] *= sign;
    }
  }

  SpinSystem renumbered;
  Index depth;
  double work;
};

class FlipOperator {
 public:
  using Row = Pack;
  using Scalar = double;
  using Plan = FlipPlan;
  using Point = SpinEquilibrium;
  template <int C>
  using SinglePrecision = SinglePrecisionFlips<C>;

  // The even states must fill a Pack, as must the odd ones.
  FlipOperator(const Graph& graph, const Plan& plan)
      : rows(graph.states / kLanes),
        kept(rows / 2),
        spins_(plan.renumbered.spins),
        stencil_{kept, graph.law},
        escape_(rows) {}

  static Point make_point(const System& system, const Plan& plan) {
    return {system, plan.renumbered};
  }

  static double bytes(const Graph& graph) { return 8 * static_cast<double>(graph.states); }

  bool prepare(const Point& at) {
    at_ = &at;
    ground = at.ground[0];
    level_ = at.underflows ? at.energy.data() : at.root.data();
    stencil_.logarithmic = at.underflows;
    stencil_.level = reinterpret_cast<const Pack*>(level_);
    if (!at.finite()) return false;
    for_chunks(0, rows, chunk, [&](Index first, Index last) {
      stencil_.escape(first, last, splat<Pack>(std::numeric_limits<double>::min()), escape_.data());
    });
    return true;
  }

  static Index state(Index x) { return x; }
  const Row* root() const { return reinterpret_cast<const Row*>(at_->root.data()); }
  const Row* escape() const { return escape_.data(); }

  template <int C>
  void apply(Index first, Index last, const Row* v, Row* out) const {
    stencil_.apply<C>(first, last, v, out);
  }

  // Finds the lowest neighbour. The last five bits of a height are overwritten with the flip that
  // leads there. A slight field breaks ties, so that a flat region is one basin.
  void steepest_descent(double* height, State* parent) const {
    constexpr std::uint64_t kTag = 31;
    const Index half = kept * kLanes;
    const bool logarithmic = stencil_.logarithmic;
    for_chunks(0, 2 * half, chunk * kLanes, [&](Index first, Index last) {
      for (Index x = first; x < last; ++x) {
        const int up = __builtin_popcountll(x & (half - 1));
        const double slope = 1e-6 * (up + ((up ^ (x >= half ? 1 : 0)) & 1));
        height[x] = 1 + slope + (logarithmic ? level_[x] : -2 * approximate_log(level_[x]));
      }
    });
    const auto* heights = reinterpret_cast<const Pack*>(height);
    for_chunks(0, rows, chunk, [&](Index first, Index last) {
      for (Index x = first; x < last; ++x) {
        const auto tagged = [](Pack value, std::uint64_t tag) {
          return reinterpret_cast<Pack>((reinterpret_cast<Bits>(value) & ~kTag) | tag);
        };
        Pack lowest = tagged(heights[x], 0);
        std::uint64_t spin = 0;
        stencil_.for_each_flip(
            x, kept, [&](auto from) { lowest = min(lowest, tagged(from(heights, 1, 0), ++spin)); });
        const Bits tags = reinterpret_cast<Bits>(lowest) & kTag;
        for (Index i = 0, y = x * kLanes; i < kLanes; ++i, ++y) {
          parent[y] = static_cast<State>(tags[i] == 0 ? y : flipped(y, tags[i] - 1));
        }
      }
    });
  }

  template <class Visit>
  void for_each_barrier(Index x, const double* height, double ceiling, Visit visit) const {
    if (height[x] >= ceiling) return;
    for (int i = 0; i < spins_; ++i) visit(flipped(x, i), max(height[x], height[flipped(x, i)]));
  }

  double rate(Index x, Index y) const {
    double result = 0;
    stencil_.with_rate([&](auto rate) { result = rate(level_[x], level_[y]); });
    return result;
  }

  bool underflows() const { return at_->underflows; }
  double odds(Index x, Index y) const { return std::exp(at_->energy[y] - at_->energy[x]); }

  template <class Visit>
  void for_each_edge(Visit visit) const {
    Transition<double> rates[kMostSpins];
    for (Index x = 0; x < kept * kLanes; ++x) {
      if (x % 4096 == 0) checkpoint();
      flip_rates(x, rates);
      for (int i = 0; i < spins_; ++i) visit(x, flipped(x, i), rates[i]);
    }
  }

  // Below 12 spins the vectors fit in cache, and single precision cannot hold a wide range.
  bool suits_single_precision() const { return spins_ >= 12 && !stencil_.logarithmic; }
  RateLaw law() const { return stencil_.law; }

  Index rows, kept;
  Index ground = 0;
  static constexpr Index chunk = 8192 / kLanes;
  static constexpr double shift = 0;
  static constexpr double moved = std::numeric_limits<double>::infinity();  // not tracked

 private:
  static constexpr double kTie = 1e-13;  // the relative rounding error of a level

  Index flipped(Index x, Index spin) const { return x ^ kept * kLanes ^ (Index{1} << spin >> 1); }

  [[gnu::noinline]] void flip_rates(Index x, Transition<double>* __restrict rates) const {
    with_rate_law(stencil_.law, [&](auto constant) {
      constexpr RateLaw kLaw = decltype(constant)::value;
      const double from = level_[x];
      for (int i = 0; i < spins_; ++i) {
        double to = level_[flipped(x, i)];
        // Equal energies can differ by rounding here, and must still count as the kink.
        if (kLaw == RateLaw::metropolis && abs(to - from) < kTie * from) to = from;
        rates[i] = stencil_.logarithmic ? flip_transition<kLaw, Level::energy>(from, to)
                                        : flip_transition<kLaw, Level::root>(from, to);
      }
    });
  }

  int spins_;
  FlipStencil<Pack> stencil_;
  const Point* at_ = nullptr;
  const double* level_ = nullptr;
  Buffer<Pack> escape_;
};

}  // namespace leastwork::LW_SIMD
