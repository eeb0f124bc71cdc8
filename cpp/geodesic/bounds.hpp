// Bounds on the controls. Bounding a spline's coefficients bounds the whole curve.
#pragma once

#include <algorithm>
#include <cmath>

#include "geodesic/band.hpp"
#include "path/spline.hpp"

namespace leastwork {

// One entry per control, infinite where there is no bound.
struct Bounds {
  Vector low, high;

  bool any() const {
    const auto finite = [](double x) { return std::isfinite(x); };
    return std::any_of(low.begin(), low.end(), finite) ||
           std::any_of(high.begin(), high.end(), finite);
  }

  void clamp(Spline& curve) const {
    for (auto c = curve.coefficients.begin(); c != curve.coefficients.end();) {
      for (Index k = 0; k < curve.controls; ++k, ++c) *c = std::clamp(*c, low[k], high[k]);
    }
  }

  // Flags the coefficients that lie on a bound and that `gradient` presses against it. With no
  // bounds at all the result is empty.
  Flags pinned(const Vector& coefficients, const Vector& gradient) const {
    Flags flags(any() ? coefficients.size() : 0);
    for (std::size_t i = 0; i < flags.size(); ++i) {
      const std::size_t k = i % low.size();
      flags[i] = static_cast<std::uint8_t>((coefficients[i] <= low[k] && gradient[i] >= 0) ||
                                           (coefficients[i] >= high[k] && gradient[i] <= 0));
    }
    return flags;
  }
};

// The least and the greatest coefficient of each control.
inline Bounds range_of(const Spline& curve) {
  const Vector first(curve.coefficients.begin(), curve.coefficients.begin() + curve.controls);
  Bounds range{first, first};
  for (std::size_t i = 0; i < curve.coefficients.size(); ++i) {
    const std::size_t k = i % first.size();
    range.low[k] = std::min(range.low[k], curve.coefficients[i]);
    range.high[k] = std::max(range.high[k], curve.coefficients[i]);
  }
  return range;
}

}  // namespace leastwork
