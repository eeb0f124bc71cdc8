// A metric that is known as a function, with no rate matrix behind it.
#pragma once

#include <functional>
#include <utility>
#include <vector>

#include "metric/metric.hpp"

namespace leastwork {

class TensorMetric : public Metric {
 public:
  // Row-major arrays: (points, m, m), then with one and two leading indices for the derivatives.
  using Tables = std::vector<std::vector<double>>;

  // Returns the friction and its derivatives up to `order`, which is 0, 1 or 2.
  using Function = std::function<Tables(const double* u, Index count, int order)>;

  TensorMetric(Index controls, Function function)
      : Metric(controls), function_(std::move(function)) {}

  void power(const double* u, const double* v, Index count, Order order, double tolerance,
             double* out) const override;
  void friction(const double* u, Index count, double* out) const override;
  void friction_gradient(const double* u, Index count, double* out) const override;
  bool calls_back() const override { return true; }

 private:
  Function function_;
};

}  // namespace leastwork
