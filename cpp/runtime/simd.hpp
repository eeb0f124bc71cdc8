// Arithmetic that reads the same for one double and for a Pack of them, one per SIMD lane.
#pragma once

#include <cmath>
#include <cstdint>
#include <cstring>
#include <type_traits>

#include "runtime/buffer.hpp"
#include "runtime/dispatch.hpp"

namespace leastwork::LW_SIMD {

constexpr Index kLanes = LW_LANES;
using Pack = double __attribute__((vector_size(8 * LW_LANES)));
using Mask = decltype(Pack{} < Pack{});
using Bits = std::uint64_t __attribute__((vector_size(8 * LW_LANES)));

template <class T>
constexpr Index lanes_of = std::is_same_v<T, double> ? 1 : kLanes;

template <class T>
T splat(double value) {
  return value - T{};
}

// Loads and stores need no alignment.
inline Pack load(const double* from) {
  Pack value;
  std::memcpy(&value, from, sizeof value);
  return value;
}
inline void store(double* to, Pack value) { std::memcpy(to, &value, sizeof value); }

inline double lane(double value, Index /*lane*/) { return value; }
inline double lane(const Pack& value, Index i) { return value[i]; }
inline void set_lane(double& target, Index /*lane*/, double value) { target = value; }
inline void set_lane(Pack& target, Index i, double value) { target[i] = value; }

inline bool any(bool condition) { return condition; }
inline bool any(Mask condition) {
  auto bits = condition[0];
  for (Index i = 1; i < kLanes; ++i) bits |= condition[i];
  return bits != 0;
}

inline double sum(Pack value) {
  double total = value[0];
  for (Index i = 1; i < kLanes; ++i) total += value[i];
  return total;
}

// A NaN in `b` comes through; one in `a` does not.
template <class T>
T max(T a, T b) {
  return a > b ? a : b;
}
template <class T>
T min(T a, T b) {
  return a < b ? a : b;
}
template <class T>
T abs(T a) {
  return max(-a, a);
}

inline double sqrt(double value) { return std::sqrt(value); }
inline Pack sqrt(Pack value) {
  Pack root{};
  for (Index i = 0; i < kLanes; ++i) root[i] = __builtin_sqrt(value[i]);
  return root;
}

// exp(x) for x <= 709, to about one unit in the last place. Subnormal results are flushed to 0.
inline double exp(double x) { return x < -708.0 ? 0.0 : std::exp(x); }
inline Pack exp(Pack x) {
  constexpr double kRound = 0x1.8p52;  // adding it leaves the nearest integer in the low bits
  const Pack shifted = x * 0x1.71547652b82fep0 + kRound;
  const Pack n = shifted - kRound;
  const Pack r = (x - n * 0x1.62e42fee00000p-1) - n * 0x1.a39ef35793c76p-33;  // x - n ln 2
  const Pack r2 = r * r;
  const Pack r4 = r2 * r2;
  const Pack low = (1. / 2 + r * (1. / 6)) + r2 * (1. / 24 + r * (1. / 120));
  const Pack middle = (1. / 720 + r * (1. / 5040)) + r2 * (1. / 40320 + r * (1. / 362880));
  const Pack high =
      (1. / 3628800 + r * (1. / 39916800)) + r2 * (1. / 479001600 + r * (1. / 6227020800));
  const Pack series = 1.0 + (r + r2 * (low + r4 * (middle + r4 * high)));
  const auto two_to_n = reinterpret_cast<Pack>((reinterpret_cast<Bits>(shifted) + 1023) << 52);
  return x < -708.0 ? Pack{} : series * two_to_n;
}

}  // namespace leastwork::LW_SIMD
