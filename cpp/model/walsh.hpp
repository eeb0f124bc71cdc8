// Tabulates a sum of products of spins, by the Walsh-Hadamard transform.
#pragma once

#include "model/spin_system.hpp"

namespace leastwork::LW_SIMD {

// The best length for walsh_tile: it stays in the first-level cache.
constexpr Index kWalshTile = 2048;

inline double parity_sign(Sites bits) { return 1 - 2 * __builtin_parity(bits); }

// out[i] = sum_c coefficient[c * stride] * product of the spins of clusters[c] in state first + i,
// for i below `size`, a power of two that divides `first`.
inline void walsh_tile(const std::vector<Sites>& clusters, const double* coefficient, Index stride,
                       Index first, Index size, double* out) {
  const Index run = std::min<Index>(size, 8);  // the shortest butterflies are done per cluster
  const auto low = static_cast<Sites>(size - 1);
  std::fill_n(out, size, 0.0);
  for (const Sites cluster : clusters) {
    if (*coefficient != 0) {
      double* seed = out + (cluster & low) / run * run;
      for (Index i = 0; i < run; ++i) {
        seed[i] += *coefficient * parity_sign(cluster & ~static_cast<Sites>(first + i));
      }
    }
    coefficient += stride;
  }
  for (Index half = run; half < size; half *= 2) {
    for (double* a = out; a < out + size; a += 2 * half) {
      for (Index i = 0; i < half; i += kLanes) {
        const Pack left = load(a + i);
        const Pack right = load(a + half + i);
        store(a + i, left + right);
        store(a + half + i, left - right);
      }
    }
  }
}

}  // namespace leastwork::LW_SIMD
