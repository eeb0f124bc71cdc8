#include "geodesic/quadrature.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/watch.hpp"

namespace leastwork {
namespace {

constexpr int kMostHalvings = 48;
constexpr std::size_t kMostNewPanels = 1 << 14;

}  // namespace

// A metric may rely on points coming in order along the curve.
void integrate_panels(const PowerSource& metric, const Spline& curve, double rtol,
                      std::vector<Panel>& panels) {
  const auto count = static_cast<Index>(panels.size());
  const Index m = curve.controls;
  Vector u(count * kPanelNodes * m);
  Vector v(u.size());
  Vector power(count * kPanelNodes);
  for (Index p = 0; p < count * kPanelNodes; ++p) {
    const Panel& panel = panels[p / kPanelNodes];
    const double node = panel_node(p % kPanelNodes);
    const Basis basis = curve.basis(panel.element, panel.from + (panel.to - panel.from) * node);
    curve.evaluate(panel.element, basis, &u[p * m], &v[p * m]);
  }
  metric.power(u.data(), v.data(), count * kPanelNodes, Order::value, power_tolerance(rtol),
               power.data());
  for (Index p = 0; p < count; ++p) {
    Panel& panel = panels[p];
    std::copy_n(&power[p * kPanelNodes], kPanelNodes, panel.power.begin());
    panel.integral =
        kronrod(kFineRule, panel.to - panel.from, &panel.power[1], panel.power.data(), 2);
  }
}

std::vector<Panel> integrate_elements(const PowerSource& metric, const Spline& curve, double rtol) {
  std::vector<Panel> panels(curve.elements());
  for (Index e = 0; e < curve.elements(); ++e) {
    panels[e] = {e, curve.breaks[e], curve.breaks[e + 1], {}};
  }
  integrate_panels(metric, curve, rtol, panels);
  return panels;
}

Integral total_of(const std::vector<Panel>& panels) {
  Integral total;
  for (const Panel& panel : panels) {
    total.value += panel.integral.value;
    total.error += panel.integral.error;
    total.length += panel.integral.length;
    total.length_error += panel.integral.length_error;
  }
  return total;
}

Integral kronrod(const GaussRule& rule, double width, const double* gauss, const double* extra,
                 Index stride) {
  Integral total;
  for (Index i = 0; i <= 2 * rule.points; ++i) {
    const double power = i < rule.points ? gauss[i * stride] : extra[(i - rule.points) * stride];
    const double speed = std::sqrt(std::abs(power));
    const double fine = width * rule.kronrod_weights[i];
    const double change = fine - (i < rule.points ? width * rule.weights[i] : 0);
    total.value += fine * power;
    total.error += change * power;
    total.length += fine * speed;
    total.length_error += change * speed;
  }
  total.error = std::abs(total.error);
  total.length_error = std::abs(total.length_error);
  return total;
}

Integral refine_cost(const PowerSource& metric, const Spline& curve, std::vector<Panel> panels,
                     double rtol, std::vector<Panel>* final_panels) {
  const std::size_t most = 4 * panels.size() + kMostNewPanels;
  for (int round = 0;; ++round) {
    const Integral total = total_of(panels);
    const auto error = [&](const Integral& part) {
      return part.error / total.value + part.length_error / total.length;
    };
    if (!(error(total) > rtol) || round == kMostHalvings || panels.size() > most) {
      if (final_panels != nullptr) *final_panels = std::move(panels);
      return total;
    }

    const double share = rtol / static_cast<double>(panels.size());
    std::vector<Panel> kept;
    std::vector<Panel> halves;
    for (const Panel& panel : panels) {
      const double middle = (panel.from + panel.to) / 2;
      if (error(panel.integral) < share) {
        kept.push_back(panel);
      } else {
        halves.push_back({panel.element, panel.from, middle, {}});
        halves.push_back({panel.element, middle, panel.to, {}});
      }
    }
    integrate_panels(metric, curve, rtol, halves);
    kept.insert(kept.end(), halves.begin(), halves.end());
    panels = std::move(kept);
  }
}

Integral integrate_cost(const PowerSource& metric, const Spline& curve, double rtol,
                        std::vector<Panel>* final_panels) {
  const Stage stage("cost");
  std::vector<Panel> panels;
  for (Index e = 0; e < curve.elements(); ++e) {
    const double from = curve.breaks[e];
    const double width = curve.breaks[e + 1] - from;
    const auto parts = static_cast<int>(std::ceil(8 * width));
    for (int i = 0; i < parts; ++i) {
      panels.push_back({e, from + width * i / parts, from + width * (i + 1) / parts, {}});
    }
  }
  integrate_panels(metric, curve, rtol, panels);
  return refine_cost(metric, curve, std::move(panels), rtol, final_panels);
}

}  // namespace leastwork
