// Gauss-Kronrod integration of the power along a spline.
#pragma once

#include <array>

#include "geodesic/band.hpp"
#include "geodesic/spline.hpp"
#include "metric/metric.hpp"

namespace leastwork {

// The 5-point Gauss rule on [0, 1], and the 6 points that extend it to an 11-point Kronrod rule.
// The cost is minimised with the first, and checked and reported with the second.
constexpr Index kGauss = 5;
constexpr Index kExtra = 6;
constexpr std::array<double, kGauss> kGaussNodes = {0.046910077030668004, 0.23076534494715845, 0.5,
                                                    0.7692346550528415, 0.953089922969332};
constexpr std::array<double, kGauss> kGaussWeights = {0.11846344252809454, 0.23931433524968324,
                                                      0.28444444444444444, 0.23931433524968324,
                                                      0.11846344252809454};
constexpr std::array<double, kExtra> kExtraNodes = {0.007957319952578768, 0.1229166367145754,
                                                    0.3601847934191084,   0.6398152065808916,
                                                    0.8770833632854246,   0.9920426800474212};
constexpr std::array<double, kGauss + kExtra> kKronrodWeights = {
    0.0576166583112367,  0.1205201696143238,   0.1414937089287456,  0.1205201696143238,
    0.0576166583112367,  0.021291018375540916, 0.09340039827824632, 0.13642490095627946,
    0.13642490095627946, 0.09340039827824632,  0.021291018375540916};

struct Integral {
  double value = 0;
  double error = 0;   // absolute
  double length = 0;  // the integral of the square root
  double length_error = 0;
};

// The Kronrod sum of one interval, with its distance from the Gauss sum as the error.
// `gauss` has the given stride.
Integral kronrod(double width, const double* gauss, Index stride, const double* extra);

// A part of one element, and the integral of the power over it.
struct Panel {
  Index element;
  double from, to;
  Integral integral;
};

// The cost of a curve. Panels, which must cover it, are halved until the summed error is within
// `rtol`. The value is not finite if the power is not.
Integral refine_cost(const PowerSource& metric, const Spline& curve, std::vector<Panel> panels,
                     double rtol);

// The same from scratch.
Integral integrate_cost(const PowerSource& metric, const Spline& curve, double rtol);

// The relative error asked of the power when its integral must be within `rtol`.
inline double power_tolerance(double rtol) { return std::max(rtol / 1000, 1e-14); }

}  // namespace leastwork
