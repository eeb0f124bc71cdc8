#include "geodesic/step.hpp"

#include <cmath>
#include <numeric>
#include <utility>

namespace leastwork {
namespace {

double dot(const Vector& a, const Vector& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

void scale(Vector& x, double factor) {
  for (double& entry : x) entry *= factor;
}

Step measured(const Expansion& at, Vector change) {
  const double slope = dot(at.gradient, change);
  const double curvature = dot(change, at.hessian.times(change));
  return {std::move(change), slope, curvature};
}

// Projected Newton on the quadratic model itself, which costs no evaluation of the metric. Every
// round lowers the model, so stopping early is safe.
std::optional<Step> bounded_step(const Expansion& at, const Bounds& bounds, double damping,
                                 BandFactor& factor) {
  const Vector& origin = at.curve.coefficients;
  const std::size_t size = origin.size();
  Spline target = at.curve;
  Vector change(size, 0.0);
  Vector gradient = at.gradient;
  double model = 0;
  Flags pinned;
  bool exact = false;  // whether `change` minimises the model with `pinned` held
  for (int round = 0; round < 50; ++round) {
    Flags pressed = bounds.pinned(target.coefficients, gradient);
    if (exact && pressed == pinned) break;
    pinned = std::move(pressed);
    if (factor.factor(at.hessian, at.kinetic, damping, pinned) > 0) return std::nullopt;
    Vector direction = gradient;
    factor.solve(direction);

    const Vector before = target.coefficients;
    bool lowered = false;
    for (int halvings = 0; halvings < 30 && !lowered; ++halvings) {
      const double t = std::ldexp(1.0, -halvings);
      for (std::size_t i = 0; i < size; ++i) target.coefficients[i] = before[i] - t * direction[i];
      const Vector free = target.coefficients;
      bounds.clamp(target);
      exact = halvings == 0 && free == target.coefficients;
      Vector trial(size);
      for (std::size_t i = 0; i < size; ++i) trial[i] = target.coefficients[i] - origin[i];
      Vector force = at.hessian.times(trial);
      const Vector drag = at.kinetic.times(trial);
      for (std::size_t i = 0; i < size; ++i) force[i] += damping * drag[i] + at.gradient[i];
      const double value = (dot(force, trial) + dot(at.gradient, trial)) / 2;
      lowered = value < model;
      if (lowered) {
        model = value;
        change = std::move(trial);
        gradient = std::move(force);
      }
    }
    if (!lowered) break;
  }
  return measured(at, std::move(change));
}

}  // namespace

std::optional<Step> newton_step(const Expansion& at, const Bounds& bounds, double damping,
                                BandFactor& factor) {
  if (bounds.any()) return bounded_step(at, bounds, damping, factor);
  if (factor.factor(at.hessian, at.kinetic, damping, {}) > 0) return std::nullopt;
  Vector change = at.gradient;
  factor.solve(change);
  scale(change, -1);
  const double slope = dot(at.gradient, change);
  const double drag = damping > 1e-9 ? damping * dot(change, at.kinetic.times(change)) : 0;
  return Step{std::move(change), slope, -slope - drag};
}

// Inverse iteration, with the least damping that is positive definite as its shift.
Step negative_curvature(const Expansion& at, const Bounds& bounds, double damping,
                        BandFactor& factor, Random& random) {
  const Flags pinned = bounds.pinned(at.curve.coefficients, at.gradient);
  const auto definite = [&](double shift) {
    return factor.factor(at.hessian, at.kinetic, shift, pinned) == 0;
  };
  while (damping > 1e-12 && definite(damping / 3)) damping /= 3;
  double below = damping / 3;
  for (int i = 0; i < 3; ++i) {
    const double middle = std::sqrt(below * damping);
    (definite(middle) ? damping : below) = middle;
  }
  definite(damping);

  const Index m = at.curve.controls;
  Vector x(at.gradient.size());
  for (Index i = 0; i < static_cast<Index>(x.size()); ++i) {
    x[i] = random.bell() * std::sqrt(at.kinetic.block(i / m, 0)[i % m * (m + 1)]);
  }
  for (int i = 0; i < 8; ++i) {
    factor.solve(x);
    Vector lowered = at.kinetic.times(x);
    scale(lowered, 1 / std::sqrt(dot(x, lowered)));
    x = std::move(lowered);
  }
  factor.solve(x);
  scale(x, (dot(at.gradient, x) > 0 ? -1 : 1) / at.reach(x));
  return measured(at, std::move(x));
}

}  // namespace leastwork
