// Random streams that depend only on a seed and a number, and the distributions of event times.
#pragma once

#include <cmath>
#include <cstdint>

#include "runtime/buffer.hpp"
#include "runtime/random.hpp"

namespace leastwork {

inline Random stream(std::uint64_t seed, Index number) {
  return Random(Random(Random(seed).bits() + static_cast<std::uint64_t>(number)).bits());
}

// Maps 64 random bits to a number below `count`, by the high half of their product.
inline Index below(std::uint64_t bits, Index count) {
  __extension__ using Wide = unsigned __int128;
  return static_cast<Index>(Wide{bits} * static_cast<std::uint64_t>(count) >> 64U);
}

inline double exponential(Random& random) { return -std::log(1 - random.uniform()); }

// By inversion, with the outcomes taken outwards from a first one, which is the mode wherever
// Stirling's series gives its probability to rounding.
inline Index poisson(Random& random, double mean) {
  constexpr double kStirlingFrom = 32;
  constexpr double kTwoPi = 6.283185307179586;
  const double first = mean < kStirlingFrom ? 0 : std::floor(mean);
  double chance = std::exp(first - mean);
  if (first > 0) {
    const double s = 1 / (first * first);
    const double series = (1. / 12 - s * (1. / 360 - s * (1. / 1260 - s / 1680))) / first;
    chance *=
        std::exp(first * std::log1p((mean - first) / first) - series) / std::sqrt(kTwoPi * first);
  }
  double left = random.uniform() - chance;
  double above = chance;
  double under = chance;
  for (Index k = 1; left >= 0 && above > 0; ++k) {
    above *= mean / (first + k);
    left -= above;
    if (left < 0) return static_cast<Index>(first) + k;
    under *= (first + 1 - k) / mean;
    left -= under;
    if (left < 0) return static_cast<Index>(first) - k;
  }
  return static_cast<Index>(first);
}

}  // namespace leastwork
