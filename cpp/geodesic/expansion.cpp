#include "geodesic/expansion.hpp"

#include <cmath>
#include <limits>
#include <utility>

#include "geodesic/bounds.hpp"
#include "geodesic/small_inverse.hpp"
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

Mesh::Mesh(const Spline& curve, const GaussRule& rule) {
  gauss.reserve(curve.elements() * rule.points);
  extra.reserve(curve.elements() * (rule.points + 1));
  for (Index e = 0; e < curve.elements(); ++e) {
    const double from = curve.breaks[e];
    const double width = curve.breaks[e + 1] - from;
    for (Index q = 0; q <= rule.points; ++q) {
      if (q < rule.points) gauss.push_back(curve.basis(e, from + width * rule.nodes[q]));
      extra.push_back(curve.basis(e, from + width * rule.extra_nodes[q]));
    }
  }
}

void Expansion::sample(Spline along, const Expansion* same_breaks) {
  curve = std::move(along);
  const Index points = rule().points;
  const Index size = curve.elements() * points * layout_.size;
  if (size > Index{1} << 22) {  // two sets of records, and the bands
    require_memory(32.0 * static_cast<double>(size), "a geodesic with this many controls",
                   "use fewer controls or a larger rtol");
  }
  mesh_ = same_breaks != nullptr ? same_breaks->mesh_ : std::make_shared<Mesh>(curve, rule());
  records_.resize(size + kOverread);
  power_along(*metric_, curve, mesh_->gauss, Order::hessian, tolerance_, records_.data());
  powers_.resize(curve.elements() * points);
  cost = 0;
  for (Index e = 0; e < curve.elements(); ++e) {
    const double width = curve.breaks[e + 1] - curve.breaks[e];
    for (Index q = 0; q < points; ++q) {
      const double power = powers_[e * points + q] = *record(e, q);
      cost += width * rule().weights[q] * (objective_.is_length() ? std::sqrt(power) : power);
    }
  }
  if (objective_.is_length()) weigh_by_speed();
  if (!LW_SIMD_SELECT(all_finite)(records_.data(), size)) {
    cost = std::numeric_limits<double>::infinity();
  }
}

// On entry `cost` holds the length.
void Expansion::weigh_by_speed() {
  for (std::size_t p = 0; p < powers_.size(); ++p) {
    const double weight = cost / std::sqrt(powers_[p]);
    for (Index i = 0; i < layout_.size; ++i) records_[p * layout_.size + i] *= weight;
  }
  cost *= cost;
}

void Expansion::assemble() {
  gradient.assign(curve.coefficients.size(), 0.0);
  hessian.reset(curve.elements() + 3, curve.controls);
  kinetic.reset(curve.elements() + 3, curve.controls);
  LW_SIMD_SELECT(assemble_elements)(*this);
  if (objective_.isotropic_damping > 0) add_isotropic_damping();
}

// Each element resists in proportion to the length of a move by one natural unit there.
void Expansion::add_isotropic_damping() {
  const Index m = curve.controls;
  const double share = objective_.isotropic_damping;
  const Vector& scales = objective_.scales;
  for (double& entry : kinetic.entries) entry *= 1 - share;
  for (Index e = 0; e < curve.elements(); ++e) {
    const double* at = central_record(e);
    const double weight = *at / power(e, rule().points / 2);
    double friction = 0;
    for (Index k = 0; k < m; ++k) {
      friction += at[layout_.vv + k * (m + 1)] / (2 * weight) * scales[k] * scales[k];
    }
    const double resistance = share * std::sqrt(cost * friction) / 4;
    for (Index a = 0; a < 4; ++a) {
      double* block = kinetic.block(e + a, 0);
      for (Index k = 0; k < m; ++k) block[k * (m + 1)] += resistance / (scales[k] * scales[k]);
    }
  }
}

std::vector<Panel> Expansion::check() const {
  const Index points = rule().points;
  Vector extra(mesh_->extra.size());
  power_along(*metric_, curve, mesh_->extra, Order::value, tolerance_, extra.data());
  std::vector<Panel> panels(curve.elements());
  for (Index e = 0; e < curve.elements(); ++e) {
    const double from = curve.breaks[e];
    const double to = curve.breaks[e + 1];
    panels[e] = {e, from, to,
                 kronrod(rule(), to - from, &powers_[e * points], &extra[e * (points + 1)])};
  }
  if (!objective_.is_length()) return panels;
  const double length = total_of(panels).length;
  for (Panel& panel : panels) {
    panel.integral.value = length * panel.integral.length;
    panel.integral.error = 2 * length * panel.integral.length_error;
  }
  return panels;
}

// The last term, the squared length of the shift over that of the curve, covers a flat metric.
double Expansion::reach(const Vector& step) const {
  const Index m = curve.controls;
  Vector shift(m);
  double largest = 0;
  if (objective_.is_length()) {
    for (std::size_t i = 0; i < step.size(); i += m) {
      double squared = 0;
      for (Index k = 0; k < m; ++k) squared += std::pow(step[i + k] / objective_.scales[k], 2);
      largest = std::max(largest, squared);
    }
    return std::sqrt(largest);
  }
  for (Index e = 0; e < curve.elements(); ++e) {
    const auto& value = central_basis(e).value;
    const double* at = central_record(e);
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
    const double* at = central_record(e);
    const double slope = at[layout_.u + k] / cost;
    sensitivity += (curve.breaks[e + 1] - curve.breaks[e]) *
                   (slope * slope +
                    (std::abs(at[layout_.uu + diagonal]) + at[layout_.vv + diagonal] / 2) / cost);
  }
  return sensitivity > 0 ? 1 / std::sqrt(sensitivity) : 0;
}

Vector Expansion::own_friction() const {
  const Index m = curve.controls;
  Vector result(curve.elements() * m);
  Vector unit(m);
  SmallInverse inverse;
  for (Index e = 0; e < curve.elements(); ++e) {
    const double* friction = central_record(e) + layout_.vv;
    inverse.factor(friction, m);
    for (Index k = 0; k < m; ++k) {
      std::fill(unit.begin(), unit.end(), 0.0);
      unit[k] = 1;
      const double compliance = inverse.norm_squared(unit.data());
      result[e * m + k] = compliance > 0 ? 1 / compliance : 1e-14 * friction[k * (m + 1)];
    }
  }
  return result;
}

Vector Expansion::scales() const {
  const Bounds range = range_of(curve);
  Vector result(curve.controls);
  for (Index k = 0; k < curve.controls; ++k) {
    const double span = range.high[k] - range.low[k];
    result[k] = scale(k) > 0 ? scale(k) : (span > 0 ? span : 1);
  }
  return result;
}

}  // namespace leastwork
