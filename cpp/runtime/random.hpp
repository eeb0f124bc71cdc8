// Seeded random numbers that are the same with every standard library.
#pragma once

#include <cstdint>

namespace leastwork {

class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(seed) {}

  // A counter passed through a 64-bit mixing function (SplitMix64).
  std::uint64_t bits() {
    std::uint64_t z = state_ += 0x9e3779b97f4a7c15U;
    z = (z ^ z >> 30U) * 0xbf58476d1ce4e5b9U;
    z = (z ^ z >> 27U) * 0x94d049bb133111ebU;
    return z ^ z >> 31U;
  }

  double uniform() { return static_cast<double>(bits() >> 11U) * 0x1p-53; }

  // Roughly normal, with mean 0 and variance 1.
  double bell() { return 2 * (uniform() + uniform() + uniform()) - 3; }

 private:
  std::uint64_t state_;
};

}  // namespace leastwork
