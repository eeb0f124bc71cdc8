#include <algorithm>

#include "bindings/registration.hpp"
#include "geodesic/quadrature.hpp"

namespace leastwork::bindings {
namespace {

// The cost with its error, the length, and what they were integrated from: the beginning of each
// panel in s, the nodes of a panel on [0, 1], and the power at each node of each panel.
py::tuple measure_curve(const Metric& metric, const Spline& curve, double rtol,
                        const py::object& watcher) {
  require(curve.controls == metric.controls(), "curve and metric differ in size");
  std::vector<Panel> panels;
  const Integral total =
      run_released(watcher, [&] { return integrate_cost(metric, curve, rtol, &panels); });
  std::vector<double> beginnings;
  std::vector<double> powers;
  for (const Panel& panel : panels) {
    beginnings.push_back(panel.from);
    powers.insert(powers.end(), panel.power.begin(), panel.power.end());
  }
  std::vector<double> nodes(kPanelNodes);
  for (Index i = 0; i < kPanelNodes; ++i) nodes[i] = panel_node(i);
  const auto count = static_cast<Index>(panels.size());
  return py::make_tuple(total.value, total.error, total.length, to_array(std::move(beginnings)),
                        to_array(std::move(nodes)),
                        to_array(std::move(powers), {count, kPanelNodes}));
}

void bind_arc_length(py::module_& module) {
  module.def("measure_curve", &measure_curve, "metric"_a, "curve"_a, "rtol"_a, "watcher"_a);
}

const Registration kArcLength(bind_arc_length);

}  // namespace
}  // namespace leastwork::bindings
