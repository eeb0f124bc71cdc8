// Gauss-Kronrod integration of the power along a spline.
#pragma once

#include <array>

#include "geodesic/band.hpp"
#include "metric/metric.hpp"
#include "path/spline.hpp"

namespace leastwork {

// A Gauss rule on [0, 1], and the further points, one more in number, that extend it to a Kronrod
// rule. A cost is minimised with the first, and checked and reported with the second.
struct GaussRule {
  static constexpr Index kMostPoints = 5;

  Index points;
  std::array<double, kMostPoints> nodes, weights;
  std::array<double, kMostPoints + 1> extra_nodes;
  std::array<double, 2 * kMostPoints + 1> kronrod_weights;  // of `nodes`, then of `extra_nodes`
};

inline constexpr GaussRule kFineRule = {
    5,
    {0.046910077030668004, 0.23076534494715845, 0.5, 0.7692346550528415, 0.953089922969332},
    {0.11846344252809454, 0.23931433524968324, 0.28444444444444444, 0.23931433524968324,
     0.11846344252809454},
    {0.007957319952578768, 0.1229166367145754, 0.3601847934191084, 0.6398152065808916,
     0.8770833632854246, 0.9920426800474212},
    {0.0576166583112367, 0.1205201696143238, 0.1414937089287456, 0.1205201696143238,
     0.0576166583112367, 0.021291018375540916, 0.09340039827824632, 0.13642490095627946,
     0.13642490095627946, 0.09340039827824632, 0.021291018375540916}};

// For screening many starts.
inline constexpr GaussRule kCoarseRule = {
    3,
    {0.1127016653792583, 0.5, 0.8872983346207417},
    {5.0 / 18, 4.0 / 9, 5.0 / 18},
    {0.019754365645989858, 0.28287812532659872, 0.71712187467340128, 0.98024563435401014},
    {0.13424404493416672, 0.22545826932923707, 0.13424404493416672, 0.052328113013233632,
     0.20069870738798111, 0.20069870738798111, 0.052328113013233632}};

struct Integral {
  double value = 0;
  double error = 0;   // absolute
  double length = 0;  // the integral of the square root
  double length_error = 0;
};

// The Kronrod sum of one interval, with its distance from the Gauss sum as the error.
// The powers at the rule's two sets of nodes have the given stride.
Integral kronrod(const GaussRule& rule, double width, const double* gauss, const double* extra,
                 Index stride = 1);

constexpr Index kPanelNodes = 2 * kFineRule.points + 1;

// Node i of the fine Kronrod rule, in rising order: those of the two rules alternate.
constexpr double panel_node(Index i) {
  return i % 2 == 0 ? kFineRule.extra_nodes[i / 2] : kFineRule.nodes[i / 2];
}

// A part of one element, and the integral of the power over it.
struct Panel {
  Index element;
  double from, to;
  Integral integral;
  // At the nodes of the fine Kronrod rule, in rising order. `integrate_panels` fills it in.
  std::array<double, kPanelNodes> power{};
};

// Fills in the integrals of panels. `rtol` is that of the cost that they add up to.
void integrate_panels(const PowerSource& metric, const Spline& curve, double rtol,
                      std::vector<Panel>& panels);

// One integrated panel for each element.
std::vector<Panel> integrate_elements(const PowerSource& metric, const Spline& curve, double rtol);

Integral total_of(const std::vector<Panel>& panels);

// The cost of a curve. Panels, which must cover it, are halved until the summed error is within
// `rtol`. The value is not finite if the power is not. `final_panels` receives the last panels,
// in no particular order.
Integral refine_cost(const PowerSource& metric, const Spline& curve, std::vector<Panel> panels,
                     double rtol, std::vector<Panel>* final_panels = nullptr);

// The same from scratch.
Integral integrate_cost(const PowerSource& metric, const Spline& curve, double rtol,
                        std::vector<Panel>* final_panels = nullptr);

// The relative error asked of the power when its integral must be within `rtol`.
inline double power_tolerance(double rtol) { return std::max(rtol / 1000, 1e-14); }

}  // namespace leastwork
