#include "geodesic/band.hpp"

#include "runtime/simd.hpp"
#include "runtime/watch.hpp"

namespace leastwork::LW_SIMD {
namespace {

// Copies the columns of inner coefficient b, each from its diagonal down.
void load_columns(BandFactor& band, const BlockBand& hessian, const BlockBand& kinetic,
                  double damping, Index b) {
  const Index m = band.m;
  const Index blocks = std::min<Index>(4, hessian.coefficients - 2 - b);
  for (Index l = 0; l < m; ++l) {
    double* column = &band.columns[(b * m + l) * band.stride];
    for (Index d = 0; d < blocks; ++d) {
      const double* h = hessian.block(b + 1, d) + l * m;
      const double* k = kinetic.block(b + 1, d) + l * m;
      for (Index i = d == 0 ? l : 0; i < m; i += kLanes) {
        store(column + d * m + i - l, load(h + i) + damping * load(k + i));
      }
    }
    for (Index i = blocks * m - l; i < 4 * m - l + 3 * kLanes; i += kLanes)
      store(column + i, Pack{});
  }
}

// Subtracts from column j the earlier columns that reach it, three registers of rows at a time.
void update_column(BandFactor& band, Index b, Index j) {
  const Index m = band.m;
  const Index step = band.stride - 1;  // from row j of one column to row j of the next
  const Index first = std::max<Index>(b - 3, 0) * m;
  const double* row = &band.columns[first * step + j];
  double* multiplier = band.multipliers.data();
  for (Index k = 0; k < j - first; ++k)
    multiplier[k] = row[k * step] * band.inverse_pivots[first + k];

  double* column = &band.columns[j * band.stride];
  Index k0 = 0;  // the first column that is long enough for the rows in hand
  for (Index i = 0; i < (b + 4) * m - j; i += 3 * kLanes) {
    while (first + k0 + 4 * m <= j + i) k0 += m;
    Pack a0 = load(column + i);
    Pack a1 = load(column + i + kLanes);
    Pack a2 = load(column + i + 2 * kLanes);
    for (Index k = k0; k < j - first; ++k) {
      const double* earlier = row + k * step + i;
      a0 -= multiplier[k] * load(earlier);
      a1 -= multiplier[k] * load(earlier + kLanes);
      a2 -= multiplier[k] * load(earlier + 2 * kLanes);
    }
    store(column + i, a0);
    store(column + i + kLanes, a1);
    store(column + i + 2 * kLanes, a2);
  }
}

}  // namespace

// An inverse pivot of 0 takes a pinned unknown out of every later column, and out of the solve.
Index factor_band(BandFactor& band, const BlockBand& hessian, const BlockBand& kinetic,
                  double damping, const Flags& pinned, BandFactor::Stop stop) {
  const Index m = band.m;
  Index negative = 0;
  for (Index b = 0; b * m < band.size; ++b) {
    if (m > 32 || b % 512 == 511) checkpoint();
    load_columns(band, hessian, kinetic, damping, b);
    for (Index j = b * m; j < (b + 1) * m; ++j) {
      band.inverse_pivots[j] = 0;
      if (!pinned.empty() && pinned[j + m] != 0) continue;
      if (kinetic.block(b + 1, 0)[(j - b * m) * (m + 1)] == 0) continue;
      update_column(band, b, j);
      const double pivot = band.columns[j * band.stride];
      if (pivot != 0) band.inverse_pivots[j] = 1 / pivot;
      if (pivot > 0) continue;
      ++negative;
      if (stop == BandFactor::Stop::at_negative_pivot) return negative;
    }
  }
  return negative;
}

// Both passes read whole registers, which the zeros below each column make harmless. Forwards, the
// registers stay aligned to x, so that each load finds the store before it; what that does to the
// entries before j no longer matters.
void solve_band(const BandFactor& band, double* x) {
  const Index m = band.m;
  Buffer<double> work(band.size + 4 * m + 2 * kLanes);
  work.fill(0);
  std::copy_n(x, band.size, work.data());
  for (Index j = 0; j < band.size; ++j) {
    const double* column = &band.columns[j * band.stride - j];
    const double value = x[j] = work[j] * band.inverse_pivots[j];
    for (Index i = j - j % kLanes; i < j + 4 * m; i += kLanes) {
      store(&work[i], load(&work[i]) - value * load(column + i));
    }
  }
  work.fill(0);
  for (Index j = band.size - 1; j >= 0; --j) {
    const double* column = &band.columns[j * band.stride];
    Pack far{};
    for (Index i = kLanes; i < 4 * m; i += kLanes) far += load(column + i) * load(&work[j + i]);
    double total = sum(far);
    for (Index i = kLanes - 1; i > 0; --i) total += column[i] * work[j + i];
    work[j] = x[j] -= total * band.inverse_pivots[j];
  }
}

void multiply_band(const BlockBand& matrix, const double* x, double* y) {
  const Index m = matrix.m;
  for (Index b = 0; b < matrix.coefficients; ++b) {
    for (Index d = 0; d < std::min<Index>(4, matrix.coefficients - b); ++d) {
      const double* block = matrix.block(b, d);
      for (Index l = 0; l < m; ++l) {
        const double mirrored = d > 0 ? x[b * m + l] : 0;
        double total = 0;
        for (Index k = 0; k < m; ++k) {
          total += block[l * m + k] * x[(b + d) * m + k];
          y[(b + d) * m + k] += block[l * m + k] * mirrored;
        }
        y[b * m + l] += total;
      }
    }
  }
}

}  // namespace leastwork::LW_SIMD
