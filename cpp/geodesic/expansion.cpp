#include "geodesic/expansion.hpp"

#include <cmath>
#include <limits>
#include <utility>

#include "runtime/memory.hpp"

namespace leastwork {
namespace {

void power_along(const PowerSource& metric, const Spline& curve, const std::vector<Basis>& basis,
                 Order order, double tolerance, double* out) {
  const auto count = static_cast<Index>(basis.size());
  const Index size = count * curve.controls + kOverread;
  Buffer<double> u(2 * size);
  double* v = u.data() + size;
  LW_SIMD_SELECT(trace)(curve, basis.data(), count / curve.elements(), u.data(), v);
  metric.power(u.data(), v, count, order, tolerance, out);
}

}  // namespace

Mesh::Mesh(const Spline& curve) {
  gauss.reserve(curve.elements() * kGauss);
  extra.reserve(curve.elements() * kExtra);
  for (Index e = 0; e < curve.elements(); ++e) {
    const double from = curve.breaks[e];
    const double width = curve.breaks[e + 1] - from;
    for (const double node : kGaussNodes) gauss.push_back(curve.basis(e, from + width * node));
    for (const double node : kExtraNodes) extra.push_back(curve.basis(e, from + width * node));
  }
}

void Expansion::sample(Spline along, const Expansion* same_breaks) {
  curve = std::move(along);
  const Index size = curve.elements() * kGauss * layout_.size;
  if (size > Index{1} << 22) {  // two sets of records, and the bands
    require_memory(32.0 * static_cast<double>(size), "a geodesic with this many controls",
                   "use fewer controls or a larger rtol");
  }
  mesh_ = same_breaks != nullptr ? same_breaks->mesh_ : std::make_shared<Mesh>(curve);
  records_.resize(size + kOverread);
  power_along(*metric_, curve, mesh_->gauss, Order::hessian, tolerance_, records_.data());
  cost = 0;
  for (Index e = 0; e < curve.elements(); ++e) {
    const double width = curve.breaks[e + 1] - curve.breaks[e];
    for (Index q = 0; q < kGauss; ++q) cost += width * kGaussWeights[q] * *record(e, q);
  }
  if (!LW_SIMD_SELECT(all_finite)(records_.data(), size)) {
    cost = std::numeric_limits<double>::infinity();
  }
}

void Expansion::assemble() {
  gradient.assign(curve.coefficients.size(), 0.0);
  hessian.reset(curve.elements() + 3, curve.controls);
  kinetic.reset(curve.elements() + 3, curve.controls);
  LW_SIMD_SELECT(assemble_elements)(*this);
}

std::vector<Panel> Expansion::check() const {
  Vector extra(mesh_->extra.size());
  power_along(*metric_, curve, mesh_->extra, Order::value, tolerance_, extra.data());
  std::vector<Panel> panels(curve.elements());
  for (Index e = 0; e < curve.elements(); ++e) {
    const double from = curve.breaks[e];
    const double to = curve.breaks[e + 1];
    panels[e] = {e, from, to, kronrod(to - from, record(e, 0), layout_.size, &extra[e * kExtra])};
  }
  return panels;
}

// The last term, the squared length of the shift over that of the curve, covers a flat metric.
double Expansion::reach(const Vector& step) const {
  const Index m = curve.controls;
  Vector shift(m);
  double largest = 0;
  for (Index e = 0; e < curve.elements(); ++e) {
    const auto& value = mesh_->gauss[e * kGauss + kGauss / 2].value;
    const double* at = record(e, kGauss / 2);
    const double* c = &step[e * m];
    for (Index k = 0; k < m; ++k) {
      shift[k] =
          value[0] * c[k] + value[1] * c[m + k] + value[2] * c[2 * m + k] + value[3] * c[3 * m + k];
    }
    double slope = 0;
    double curvature = 0;
    double length = 0;
    for (Index k = 0; k < m; ++k) {
      double bent = 0;
      double lowered = 0;
      for (Index l = 0; l < m; ++l) {
        bent += at[layout_.uu + k * m + l] * shift[l];
        lowered += at[layout_.vv + k * m + l] * shift[l];
      }
      slope += at[layout_.u + k] * shift[k];
      curvature += bent * shift[k];
      length += lowered * shift[k] / 2;
    }
    const double power = std::max(*at, 1e-9 * cost);
    largest =
        std::max(largest, (slope / power * slope + std::abs(curvature)) / power + length / cost);
  }
  largest = std::sqrt(largest);

  // Where the friction has faded the power says nothing, so the curve's own extent is a limit too.
  for (Index k = 0; k < m; ++k) {
    double low = curve.coefficients[k];
    double high = low;
    double moved = 0;
    for (std::size_t i = k; i < step.size(); i += m) {
      low = std::min(low, curve.coefficients[i]);
      high = std::max(high, curve.coefficients[i]);
      moved = std::max(moved, std::abs(step[i]));
    }
    const double extent = high - low + 3 * scale(k);
    if (extent > 0) largest = std::max(largest, 6 * moved / extent);
  }
  return largest;
}

double Expansion::scale(Index k) const {
  const Index diagonal = k * (curve.controls + 1);
  double sensitivity = 0;
  for (Index e = 0; e < curve.elements(); ++e) {
    const double* at = record(e, kGauss / 2);
    const double slope = at[layout_.u + k] / cost;
    sensitivity += (curve.breaks[e + 1] - curve.breaks[e]) *
                   (slope * slope +
                    (std::abs(at[layout_.uu + diagonal]) + at[layout_.vv + diagonal] / 2) / cost);
  }
  return sensitivity > 0 ? 1 / std::sqrt(sensitivity) : 0;
}

}  // namespace leastwork
