// A friction tensor that interpolates a table, in one to three controls.
//
// zeta_ij(u) = scale_i scale_j exp(L(t))_ij, where L is a smooth symmetric matrix and t holds the
// controls mapped to [0, 1]. The exponential keeps the tensor positive definite.
#pragma once

#include <memory>
#include <vector>

#include "metric/metric.hpp"

namespace leastwork {

constexpr Index kMostTableControls = 3;

// t = (u - origin) / span, or the same with log u for u. A periodic t has the period 1.
struct TableAxis {
  double origin = 0, span = 1, scale = 1;
  bool logarithmic = false, periodic = false;
};

// The upper triangle of L, row by row, is a sum of basis functions. `coefficients` has one row for
// each of them. They are either
// - products of B-splines, with one entry of `knots` for each axis. The end knots t = 0 and t = 1
//   stand as far from the ends of the list as the degree says; or
// - |x - centre|^exponent for each row of `centres`, then 1, x_a, and x_a x_b for a <= b. Here x is
//   t, with each periodic entry replaced by the two coordinates of a circle of length 1.
struct Table {
  std::vector<TableAxis> axes;
  std::vector<std::vector<double>> knots;
  std::vector<Index> degrees;  // at most 3
  std::vector<double> centres;
  int exponent = 3;  // or 5
  std::vector<double> coefficients;

  // Rows (n, b) of m + 1 numbers. The friction is multiplied by 1 + sum of max(0, n . u + b)^3,
  // which holds a geodesic close to the region where every n . u + b is negative.
  std::vector<double> walls;
};

// Throws InputError if the sizes of the table's arrays do not agree.
std::shared_ptr<Metric> table_metric(Table table);

}  // namespace leastwork
