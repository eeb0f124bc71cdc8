#include "geodesic/band.hpp"

namespace leastwork {

void BlockBand::reset(Index coefficient_count, Index controls) {
  coefficients = coefficient_count;
  m = controls;
  stride = (m * m + 7) / 8 * 8;
  entries.clear();
  entries.resize(4 * coefficients * stride + kOverread);  // a memset, where assign is a loop
}

Vector BlockBand::times(const Vector& x) const {
  Vector y(x.size(), 0.0);
  LW_SIMD_SELECT(multiply_band)(*this, x.data(), y.data());
  return y;
}

Index BandFactor::factor(const BlockBand& hessian, const BlockBand& kinetic, double damping,
                         const Flags& pinned, Stop stop) {
  m = hessian.m;
  size = (hessian.coefficients - 2) * m;
  stride = 4 * m + kOverread;
  columns.resize((size + 1) * stride);
  inverse_pivots.resize(size);
  multipliers.resize(4 * m);
  return LW_SIMD_SELECT(factor_band)(*this, hessian, kinetic, damping, pinned, stop);
}

void BandFactor::solve(Vector& x) const {
  LW_SIMD_SELECT(solve_band)(*this, x.data() + m);
  std::fill_n(x.begin(), m, 0.0);
  std::fill_n(x.end() - m, m, 0.0);
}

}  // namespace leastwork
