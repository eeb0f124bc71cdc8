#include "geodesic/quadrature.hpp"

#include <cmath>
#include <utility>

#include "runtime/watch.hpp"

namespace leastwork {
namespace {

constexpr Index kNodes = kGauss + kExtra;
constexpr int kMostHalvings = 48;
constexpr std::size_t kMostNewPanels = 1 << 14;

// The two rules interleave, and a metric may rely on points coming in order along the curve.
void integrate_panels(const PowerSource& metric, const Spline& curve, double rtol, Panel* panels,
                      Index count) {
  const Index m = curve.controls;
  Vector u(count * kNodes * m);
  Vector v(u.size());
  Vector power(count * kNodes);
  for (Index p = 0; p < count * kNodes; ++p) {
    const Panel& panel = panels[p / kNodes];
    const Index i = p % kNodes;
    const double node = i % 2 == 0 ? kExtraNodes[i / 2] : kGaussNodes[i / 2];
    const Basis basis = curve.basis(panel.element, panel.from + (panel.to - panel.from) * node);
    curve.evaluate(panel.element, basis, &u[p * m], &v[p * m]);
  }
  metric.power(u.data(), v.data(), count * kNodes, Order::value, power_tolerance(rtol),
               power.data());
  for (Index p = 0; p < count; ++p) {
    std::array<double, kExtra> extra{};
    for (Index i = 0; i < kExtra; ++i) extra[i] = power[p * kNodes + 2 * i];
    panels[p].integral =
        kronrod(panels[p].to - panels[p].from, &power[p * kNodes + 1], 2, extra.data());
  }
}

}  // namespace

Integral kronrod(double width, const double* gauss, Index stride, const double* extra) {
  Integral total;
  for (Index i = 0; i < kNodes; ++i) {
    const double power = i < kGauss ? gauss[i * stride] : extra[i - kGauss];
    const double speed = std::sqrt(std::abs(power));
    const double fine = width * kKronrodWeights[i];
    const double change = fine - (i < kGauss ? width * kGaussWeights[i] : 0);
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
                     double rtol) {
  const std::size_t most = 4 * panels.size() + kMostNewPanels;
  for (int round = 0;; ++round) {
    Integral total;
    for (const Panel& panel : panels) {
      total.value += panel.integral.value;
      total.error += panel.integral.error;
      total.length += panel.integral.length;
      total.length_error += panel.integral.length_error;
    }
    const auto error = [&](const Integral& part) {
      return part.error / total.value + part.length_error / total.length;
    };
    if (!(error(total) > rtol) || round == kMostHalvings || panels.size() > most) return total;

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
    integrate_panels(metric, curve, rtol, halves.data(), static_cast<Index>(halves.size()));
    kept.insert(kept.end(), halves.begin(), halves.end());
    panels = std::move(kept);
  }
}

Integral integrate_cost(const PowerSource& metric, const Spline& curve, double rtol) {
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
  integrate_panels(metric, curve, rtol, panels.data(), static_cast<Index>(panels.size()));
  return refine_cost(metric, curve, std::move(panels), rtol);
}

}  // namespace leastwork
