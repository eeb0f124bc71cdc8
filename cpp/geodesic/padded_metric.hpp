// A metric with a small constant added to its diagonal.
//
// At very strong fields the friction is so faint that the cost leaves the curve undetermined, and
// Newton's method wanders. With padding, such a stretch is a straight line that takes a fixed tiny
// share of the time.
#pragma once

#include <utility>

#include "geodesic/band.hpp"
#include "metric/metric.hpp"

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

 private:
  const PowerSource* metric_;
  Vector padding_;
};

}  // namespace leastwork
