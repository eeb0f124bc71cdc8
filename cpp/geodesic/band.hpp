// The banded matrices of a variational problem on cubic splines, and their factorisation.
#pragma once

#include <cstdint>
#include <vector>

#include "runtime/buffer.hpp"
#include "runtime/dispatch.hpp"

namespace leastwork {

using Vector = std::vector<double>;
using Flags = std::vector<std::uint8_t>;

// Kernels may read this many doubles past the end of a row.
constexpr Index kOverread = 24;

// A symmetric matrix with an (m, m) block for each pair of spline coefficients that overlap.
// Entry [l, k] of block(b, d) couples control l of coefficient b to control k of coefficient b + d.
struct BlockBand {
  void reset(Index coefficient_count, Index controls);
  double* block(Index b, Index d) { return &entries[(4 * b + d) * stride]; }
  const double* block(Index b, Index d) const { return &entries[(4 * b + d) * stride]; }
  Vector times(const Vector& x) const;

  Index coefficients = 0;
  Index m = 0;
  Index stride = 0;
  Vector entries;
};

// L D L^T of hessian + damping * kinetic, without pivoting. The first and last coefficients, the
// unknowns flagged in `pinned` (which may be empty), and those whose friction underflows to nothing
// are left out and solve to 0.
struct BandFactor {
  enum class Stop : std::uint8_t { at_negative_pivot, never };

  // Returns the number of pivots that are not positive: by Sylvester's law of inertia, the number
  // of such eigenvalues.
  Index factor(const BlockBand& hessian, const BlockBand& kinetic, double damping,
               const Flags& pinned, Stop stop = Stop::at_negative_pivot);
  void solve(Vector& x) const;

  Index size = 0;  // unknowns, without the two ends
  Index m = 0;
  Index stride = 0;  // column j holds rows j, j + 1, ... of L D, then zeros
  Vector columns, inverse_pivots, multipliers;
};

LW_SIMD_DECLARE(Index factor_band(BandFactor& band, const BlockBand& hessian,
                                  const BlockBand& kinetic, double damping, const Flags& pinned,
                                  BandFactor::Stop stop))
LW_SIMD_DECLARE(void solve_band(const BandFactor& band, double* x))
LW_SIMD_DECLARE(void multiply_band(const BlockBand& matrix, const double* x, double* y))

}  // namespace leastwork
