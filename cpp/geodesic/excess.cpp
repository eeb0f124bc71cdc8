#include "geodesic/excess.hpp"

#include <cmath>

#include "geodesic/small_inverse.hpp"
#include "geodesic/step.hpp"

namespace leastwork {
namespace {

constexpr Index kGauss = kFineRule.points;
using Table = std::array<std::array<double, kGauss>, kGauss>;

// [q][r] integrates the r-th Lagrange polynomial of the Gauss nodes from 0 to node q.
constexpr Table running_integrals() {
  Table table{};
  for (Index q = 0; q < kGauss; ++q) {
    for (Index r = 0; r < kGauss; ++r) {
      for (Index i = 0; i < kGauss; ++i) {
        const double x = kFineRule.nodes[q] * kFineRule.nodes[i];
        double term = kFineRule.nodes[q] * kFineRule.weights[i];
        for (Index j = 0; j < kGauss; ++j) {
          if (j != r) term *= (x - kFineRule.nodes[j]) / (kFineRule.nodes[r] - kFineRule.nodes[j]);
        }
        table[q][r] += term;
      }
    }
  }
  return table;
}

constexpr Table kRunning = running_integrals();
constexpr int kMostParts = 6;         // beyond this the rate of convergence cannot be trusted
constexpr double kNarrowest = 1e-13;  // s has no digits for a narrower element near 1

}  // namespace

Vector mesh_excess(const Expansion& at, const Bounds& bounds) {
  const Index m = at.curve.controls;
  const PowerRecord& layout = at.layout();
  const Flags pinned = bounds.pinned(at.curve.coefficients, at.gradient);
  Vector excess(at.curve.elements(), 0.0);
  Vector momentum(kGauss * m);
  Flags held(m, 0);  // a bound supplies whatever force a control needs to stay on it
  SmallInverse inverse;
  for (Index e = 0; e < at.curve.elements(); ++e) {
    const double width = at.curve.breaks[e + 1] - at.curve.breaks[e];
    for (Index k = 0; k < m; ++k) {
      double mean = 0;
      for (Index q = 0; q < kGauss; ++q) {
        double p = at.record(e, q)[layout.v + k];
        for (Index r = 0; r < kGauss; ++r)
          p -= width * kRunning[q][r] * at.record(e, r)[layout.u + k];
        momentum[q * m + k] = p;
        mean += kFineRule.weights[q] * p;
      }
      for (Index q = 0; q < kGauss; ++q) momentum[q * m + k] -= mean;
      if (pinned.empty()) continue;
      const double* c = &at.curve.coefficients[e * m + k];
      held[k] = static_cast<std::uint8_t>(c[0] == c[m] && c[0] == c[2 * m] && c[0] == c[3 * m] &&
                                          pinned[(e + 1) * m + k] + pinned[(e + 2) * m + k] > 0);
    }
    inverse.factor(at.central_record(e) + layout.vv, m, held.data());
    for (Index q = 0; q < kGauss; ++q) {
      excess[e] += width * kFineRule.weights[q] * inverse.norm_squared(&momentum[q * m]) / 2;
    }
  }
  return excess;
}

Vector refinement_gains(const Expansion& at, const Bounds& bounds, double damping) {
  const Index m = at.curve.controls;
  const PowerRecord& layout = at.layout();
  Vector gains(at.curve.elements(), 0.0);
  Expansion finer = at;
  Spline halved = at.curve.split(std::vector<int>(at.curve.elements(), 2));
  bounds.clamp(halved);
  finer.sample(std::move(halved));
  finer.assemble();
  BandFactor factor;
  const std::optional<Step> step =
      std::isfinite(finer.cost) ? least_damped_step(finer, bounds, damping, factor) : std::nullopt;
  if (!step) return Vector(gains.size(), at.cost);

  // Each element has its part of the step's curvature, which for a Newton step is twice the gain.
  const Spline change{m, finer.curve.breaks, step->change};
  Vector du(m);
  Vector dv(m);
  double total = 0;
  for (Index e = 0; e < change.elements(); ++e) {
    for (Index q = 0; q < kGauss; ++q) {
      change.evaluate(e, finer.basis(e, q), du.data(), dv.data());
      const double* record = finer.record(e, q);
      double curvature = 0;
      for (Index kl = 0; kl < m * m; ++kl) {
        curvature += du[kl / m] * record[layout.uu + kl] * du[kl % m] +
                     2 * du[kl / m] * record[layout.uv + kl] * dv[kl % m] +
                     dv[kl / m] * record[layout.vv + kl] * dv[kl % m];
      }
      const double part =
          (change.breaks[e + 1] - change.breaks[e]) * kFineRule.weights[q] * std::abs(curvature);
      gains[e / 2] += part;
      total += part;
    }
  }
  for (double& gain : gains) gain *= total > 0 ? step->gain() / total : 0;
  return gains;
}

// Cutting an element into k parts divides its excess by k^6. The fewest parts in all reach the
// target when k goes as the seventh root of the excess.
std::vector<int> plan_refinement(const Spline& curve, const Vector& excess, double target) {
  Vector root(excess.size());
  double total = 0;
  for (std::size_t e = 0; e < excess.size(); ++e) total += root[e] = std::pow(excess[e], 1.0 / 7);
  const double density = std::pow(total / target, 1.0 / 6);
  const double largest = *std::max_element(excess.begin(), excess.end());
  std::vector<int> parts(excess.size());
  for (std::size_t e = 0; e < excess.size(); ++e) {
    const double room = (curve.breaks[e + 1] - curve.breaks[e]) / kNarrowest;
    const double wanted = std::max(density * root[e] + 0.85, excess[e] == largest ? 2.0 : 1.0);
    parts[e] = std::max(1, static_cast<int>(std::min({double{kMostParts}, wanted, room})));
  }
  return parts;
}

}  // namespace leastwork
