// The rate matrix of single spin flips, with nothing stored per edge. It is an Operator of
// conjugate_gradients.hpp and spanning_tree.hpp.
//
// The states with an even number of up spins come first, and each half is numbered by spins 1 and
// up, which with the parity fix spin 0. Every flip changes the half. Flipping spin 0 keeps the
// number within the half, and flipping spin i changes its bit i - 1. So the neighbours of a Pack of
// states are a Pack again.
#pragma once

#include <utility>

#include "drazin/spanning_tree.hpp"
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
  using Plan = FlipPlan;
  using Point = SpinEquilibrium;

  // Each half must fill a Pack.
  FlipOperator(const Graph& graph, const Plan& plan)
      : rows(graph.states / kLanes),
        kept(rows / 2),
        spins_(plan.renumbered.spins),
        law_(graph.law),
        escape_(rows) {}

  static Point make_point(const System& system, const Plan& plan) {
    return {system, plan.renumbered};
  }

  static double bytes(const Graph& graph) { return 8 * static_cast<double>(graph.states); }

  bool prepare(const Point& at) {
    at_ = &at;
    ground = at.ground[0];
    level_ = at.underflows ? at.energy.data() : at.boltzmann.data();
    if (!at.underflows && law_ == RateLaw::arrhenius) level_ = at.root.data();
    if (!at.finite()) return false;
    for_chunks(0, rows, chunk, [&](Index first, Index last) {
      with_rate([&](auto rate) {
        for (Index x = first; x < last; ++x) {
          Pack total = splat<Pack>(std::numeric_limits<double>::min());
          for_each_flip(x, [&](auto from) { total += rate(levels()[x], from(levels(), 1, 0)); });
          escape_[x] = total;
        }
      });
    });
    return true;
  }

  static Index state(Index x) { return x; }
  const Row* root() const { return reinterpret_cast<const Row*>(at_->root.data()); }
  const Row* escape() const { return escape_.data(); }

  template <int C>
  void apply(Index first, Index last, const Row* v, Row* __restrict out) const {
    const Pack* level = levels();
    with_rate([&](auto rate) {
      for (Index x = first; x < last; ++x) {
        Pack total[C] = {};
        for_each_flip(x, [&](auto from) {
          const Pack w = rate(level[x], from(level, 1, 0));
          for (int c = 0; c < C; ++c) total[c] += w * (v[x * C + c] - from(v, C, c));
        });
        for (int c = 0; c < C; ++c) out[(x - first) * C + c] = total[c];
      }
    });
  }

  // The lowest neighbour. A height's last bits are free to say which flip that is, and a slight
  // field gives a plateau one bottom.
  void descend(double* height, State* parent) const {
    constexpr std::uint64_t kTag = 31;
    const Index half = kept * kLanes;
    const bool logarithmic = at_->underflows;
    for_chunks(0, 2 * half, chunk * kLanes, [&](Index first, Index last) {
      for (Index x = first; x < last; ++x) {
        const int up = __builtin_popcountll(x & (half - 1));
        const double slope = 1e-6 * (up + ((up ^ (x >= half ? 1 : 0)) & 1));
        height[x] = 1 + slope + (logarithmic ? level_[x] : -rough_log(level_[x]));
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
        for_each_flip(
            x, [&](auto from) { lowest = min(lowest, tagged(from(heights, 1, 0), ++spin)); });
        const Bits tags = reinterpret_cast<Bits>(lowest) & kTag;
        for (Index i = 0, y = x * kLanes; i < kLanes; ++i, ++y) {
          parent[y] = static_cast<State>(tags[i] == 0 ? y : flipped(y, tags[i] - 1));
        }
      }
    });
  }

  template <class Visit>
  void for_each_pass(Index x, const double* height, double ceiling, Visit visit) const {
    if (height[x] >= ceiling) return;
    for (int i = 0; i < spins_; ++i) visit(flipped(x, i), max(height[x], height[flipped(x, i)]));
  }

  double rate(Index x, Index y) const {
    double result = 0;
    with_rate([&](auto rate) { result = rate(level_[x], level_[y]); });
    return result;
  }

  double odds(Index x, Index y) const {
    if (at_->underflows) return std::exp(level_[y] - level_[x]);
    const double ratio = at_->root[x] / at_->root[y];
    return ratio * ratio;
  }

  template <class Visit>
  void for_each_edge(Visit visit) const {
    Transition<double> rates[kMostSpins];
    for (Index x = 0; x < kept * kLanes; ++x) {
      if (x % 4096 == 0) checkpoint();
      with_rate_law(law_, [&](auto law) {
        for (int i = 0; i < spins_; ++i) {
          rates[i] = at_->underflows
                         ? between<decltype(law)::value, true>(level_[x], level_[flipped(x, i)])
                         : between<decltype(law)::value, false>(level_[x], level_[flipped(x, i)]);
        }
      });
      for (int i = 0; i < spins_; ++i) visit(x, flipped(x, i), rates[i]);
    }
  }

  Index rows, kept;
  Index ground = 0;
  static constexpr Index chunk = 8192 / kLanes;
  static constexpr double shift = 0;

 private:
  // The transition between two levels, which are energies if the Boltzmann factors underflow.
  // Otherwise they are those factors or, for Arrhenius rates, their roots: no exponential is left.
  template <RateLaw Law, bool Underflows, class T>
  static Transition<T> between(T from, T to) {
    if constexpr (Underflows) {
      return transition<Law>(to - from, 0.5);
    } else if constexpr (Law == RateLaw::arrhenius) {
      return {to * (1.0 / from), from / to, splat<T>(0.5), T{}};
    } else {
      // Equal energies can differ by rounding here, and must still count as Metropolis' kink.
      const T gap = from - to;
      return transition<Law>(abs(gap) > 1e-13 * from ? gap : T{}, from, to, 0.5);
    }
  }

  // Calls action(rate), where rate(from, to) takes two levels.
  template <class Action>
  void with_rate(Action action) const {
    with_rate_law(law_, [&](auto law) {
      using Law = decltype(law);
      if (at_->underflows) {
        action([](auto from, auto to) { return between<Law::value, true>(from, to).forward; });
      } else {
        action([](auto from, auto to) { return between<Law::value, false>(from, to).forward; });
      }
    });
  }

  template <Index Bit, std::size_t... Lane>
  static Pack swap_lanes(Pack value, std::index_sequence<Lane...> /*lanes*/) {
    return Pack{value[Lane ^ Bit]...};
  }

  // Calls visit(from) for each spin in turn, where from(array, width, column) reads the states
  // that flipping it leads to, in a (rows, width) array.
  template <class Visit>
  [[gnu::always_inline]] void for_each_flip(Index x, Visit visit) const {
    const Index opposite = x ^ kept;
    const auto within_row = [&](auto bit) {
      constexpr Index kBit = decltype(bit)::value;
      if constexpr (kBit < kLanes) {
        visit([opposite](const Pack* array, Index width, Index column) {
          return swap_lanes<kBit>(array[opposite * width + column],
                                  std::make_index_sequence<kLanes>{});
        });
      }
    };
    within_row(std::integral_constant<Index, 0>{});
    within_row(std::integral_constant<Index, 1>{});
    within_row(std::integral_constant<Index, 2>{});
    within_row(std::integral_constant<Index, 4>{});
    for (Index bit = 1; bit < kept; bit *= 2) {
      visit([y = opposite ^ bit](const Pack* array, Index width, Index column) {
        return array[y * width + column];
      });
    }
  }

  Index flipped(Index x, Index spin) const { return x ^ kept * kLanes ^ (Index{1} << spin >> 1); }
  const Pack* levels() const { return reinterpret_cast<const Pack*>(level_); }

  int spins_;
  RateLaw law_;
  const Point* at_ = nullptr;
  const double* level_ = nullptr;
  Buffer<Pack> escape_;
};

}  // namespace leastwork::LW_SIMD
