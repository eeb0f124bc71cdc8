// A metric with a small constant added to its diagonal.
//
// Where the friction is faint, in all directions or only in some, the cost leaves the curve nearly
// undetermined, and Newton's method wanders. With padding, such a stretch runs as straight as it
// can, and takes a known share of the time.
#pragma once

#include <cmath>
#include <utility>

#include "geodesic/band.hpp"
#include "metric/metric.hpp"
#include "path/spline.hpp"

namespace leastwork {

class PaddedMetric : public PowerSource {
 public:
  PaddedMetric(const PowerSource& metric, Vector padding)
      : PowerSource(metric.controls()), metric_(&metric), padding_(std::move(padding)) {}

  void power(const double* u, const double* v, Index count, Order order, double tolerance,
             double* out) const override {
    metric_->power(u, v, count, order, tolerance, out);
    const Index m = controls();
    const PowerRecord layout(m);
    for (Index p = 0; p < count; ++p, v += m, out += order == Order::value ? 1 : layout.size) {
      for (Index k = 0; k < m; ++k) {
        out[0] += padding_[k] * v[k] * v[k];
        if (order == Order::value) continue;
        out[layout.v + k] += 2 * padding_[k] * v[k];
        out[layout.vv + k * (m + 1)] += 2 * padding_[k];
      }
    }
  }

  const Vector& padding() const { return padding_; }

 private:
  const PowerSource* metric_;
  Vector padding_;
};

// The length of the polygon of a spline's coefficients, with the controls in the given units.
inline double scaled_extent(const Spline& path, const Vector& scales) {
  const std::size_t m = scales.size();
  double extent = 0;
  for (std::size_t i = m; i < path.coefficients.size(); i += m) {
    double squared = 0;
    for (std::size_t k = 0; k < m; ++k) {
      squared += std::pow((path.coefficients[i + k] - path.coefficients[i + k - m]) / scales[k], 2);
    }
    extent += std::sqrt(squared);
  }
  return extent;
}

// The padding, equal for all controls in the given units, in which alone `path` has about that
// length.
inline Vector padding_for(const Spline& path, const Vector& scales, double length) {
  const double density = length / scaled_extent(path, scales);
  Vector padding(scales.size());
  for (std::size_t k = 0; k < scales.size(); ++k) padding[k] = std::pow(density / scales[k], 2);
  return padding;
}

}  // namespace leastwork
