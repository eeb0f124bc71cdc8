// The rate matrix of single spin flips, applied with nothing stored per edge.
//
// The states with an even number of up spins come first, and each half is numbered by spins 1 and
// up, which with the parity fix spin 0. Every flip changes the half. Flipping spin 0 keeps the
// number within the half, and flipping spin i changes its bit i - 1. So the neighbours of a Row of
// consecutive states are a Row again.
#pragma once

#include <algorithm>
#include <utility>

#include "model/rate_law.hpp"

namespace leastwork::LW_SIMD {

// Twice the lanes of a Pack, in single precision.
using Floats = float __attribute__((vector_size(8 * LW_LANES)));

template <>
inline Floats splat<Floats>(double value) {
  return static_cast<float>(value) - Floats{};
}

// What a state's level is: its energy, the root of its weight, or its weight. The last two leave
// no exponential to take. Arrhenius rates take roots in place of weights.
enum class Level : std::uint8_t { energy, root, weight };

template <RateLaw Law, Level Kind, class T>
Transition<T> flip_transition(T from, T to) {
  if constexpr (Kind == Level::energy) {
    return transition<Law>(to - from, 0.5);
  } else if constexpr (Law == RateLaw::arrhenius) {
    return {to * (1.0 / from), from / to, splat<T>(0.5), T{}};
  } else if constexpr (Kind == Level::root) {
    return transition<Law>(from - to, from * from, to * to, 0.5);
  } else {
    return transition<Law>(from - to, from, to, 0.5);
  }
}

// In double precision the levels are roots or, if `logarithmic`, energies. In single precision
// they are weights, and `apply` saves work by reading the `diagonal` and forming no drops.
template <class Row>
struct FlipStencil {
  static constexpr Index kStates = sizeof(Row) / sizeof(Row{}[0]);  // in a row
  static constexpr Index kTile = 256;                               // rows

  // Calls action(rate), where rate(from, to) takes two levels.
  template <class Action>
  void with_rate(Action action) const {
    with_rate_law(law, [&](auto constant) {
      constexpr RateLaw kLaw = decltype(constant)::value;
      if constexpr (kSinglePrecision) {
        action(Rate<kLaw, Level::weight>{});
      } else if (logarithmic) {
        action(Rate<kLaw, Level::energy>{});
      } else {
        action(Rate<kLaw, Level::root>{});
      }
    });
  }

  // Calls visit(from) for each spin in turn, up to those that move a row by `reach` or more.
  // from(array, width, column) reads the states that the flip leads to, in a (rows, width) array.
  template <class Visit>
  [[gnu::always_inline]] void for_each_flip(Index x, Index reach, Visit visit) const {
    const Index opposite = x ^ half;
    within_row<0>(opposite, visit);
    for (Index bit = 1; bit < reach; bit *= 2) visit(row_at(opposite ^ bit));
  }

  // Writes the total rate out of the rows from `first` to `last`, and at least `least`.
  void escape(Index first, Index last, Row least, Row* out) const {
    with_rate([&](auto rate) {
      for (Index x = first; x < last; ++x) {
        Row total = least;
        for_each_flip(x, half, [&](auto from) { total += rate(level[x], from(level, 1, 0)); });
        out[x] = total;
      }
    });
  }

  template <int C>
  void apply(Index first, Index last, const Row* v, Row* out) const {
    with_rate([&](auto rate) {
      for (Index begin = first; begin < last; begin += kTile) {
        apply_tile<C>(rate, begin, std::min(last, begin + kTile), v, out + (begin - first) * C);
      }
    });
  }

  Index half = 0;  // rows
  RateLaw law = RateLaw::glauber;
  bool logarithmic = false;
  const Row* level = nullptr;
  const Row* diagonal = nullptr;

 private:
  static constexpr bool kSinglePrecision = std::is_same_v<Row, Floats>;

  template <RateLaw Law, Level Kind>
  struct Rate {
    template <class T>
    T operator()(T from, T to) const {
      return flip_transition<Law, Kind>(from, to).forward;
    }
  };

  // Its exponential, inlined at every flip of every tile, would slow the build.
  template <RateLaw Law>
  struct Rate<Law, Level::energy> {
    template <class T>
    [[gnu::noinline]] T operator()(T from, T to) const {
      return flip_transition<Law, Level::energy>(from, to).forward;
    }
  };

  static auto row_at(Index y) {
    return [y](const Row* array, Index width, Index column) { return array[y * width + column]; };
  }

  template <Index Bit, std::size_t... Lane>
  static Row swap_lanes(Row value, std::index_sequence<Lane...> /*lanes*/) {
#ifdef __clang__
    return __builtin_shufflevector(value, value, (Lane ^ Bit)...);
#else
    return __builtin_shuffle(value, decltype(value < value){(Lane ^ Bit)...});
#endif
  }

  template <Index Bit, class Visit>
  [[gnu::always_inline]] static void within_row(Index y, Visit& visit) {
    if constexpr (Bit < kStates) {
      visit([y](const Row* array, Index width, Index column) {
        return swap_lanes<Bit>(array[y * width + column], std::make_index_sequence<kStates>{});
      });
      within_row<std::max<Index>(1, 2 * Bit)>(y, visit);
    }
  }

  // Distant neighbours are a power of two away and compete for one cache set, so the tile takes
  // them a few at a time.
  template <int C, class AnyRate>
  [[gnu::flatten]] void apply_tile(AnyRate rate, Index first, Index last, const Row* __restrict v,
                                   Row* __restrict out) const {
    const auto pass = [&](bool fresh, auto flips) {
      for (Index x = first; x < last; ++x) {
        Row* result = out + (x - first) * C;
        const Row here = level[x];
        Row own[C];
        Row total[C];
        for (int c = 0; c < C; ++c) {
          own[c] = v[x * C + c];
          total[c] = fresh ? (kSinglePrecision ? diagonal[x] * own[c] : Row{}) : result[c];
        }
        flips(x, [&](auto from) {
          const Row w = rate(here, from(level, 1, 0));
          for (int c = 0; c < C; ++c)
            total[c] -= w * (kSinglePrecision ? from(v, C, c) : from(v, C, c) - own[c]);
        });
        for (int c = 0; c < C; ++c) result[c] = total[c];
      }
    };
    Index reach = half;
    while (reach > kTile) reach /= 16;
    pass(true, [&](Index x, auto visit) { for_each_flip(x, reach, visit); });
    for (Index bit = reach; bit < half; bit *= 16) {
      pass(false, [&](Index x, auto visit) {
        for (int k = 0; k < 4; ++k) visit(row_at(x ^ half ^ bit << k));
      });
    }
  }
};

}  // namespace leastwork::LW_SIMD
