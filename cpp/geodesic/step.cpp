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

// Minimises the quadratic model within the bounds by active sets, which costs no evaluation of the
// metric. Cutting a step off at the bounds would take it out of a narrow valley, so whatever
// crosses a bound is pinned there, and the rest is solved for again.
std::optional<Step> bounded_step(const Expansion& at, const Bounds& bounds, double damping,
                                 BandFactor& factor) {
  constexpr int kMostRounds = 30;
  constexpr int kMostIdleRounds = 3;  // active sets can cycle
  const Vector& origin = at.curve.coefficients;
  const std::size_t size = origin.size();
  const std::size_t m = bounds.low.size();
  Vector target = origin;
  Vector change(size, 0.0);
  Vector gradient = at.gradient;
  Flags pinned = bounds.pinned(target, gradient);
  Vector best;
  double lowest = 0;
  for (int round = 0, idle = 0; round < kMostRounds && idle < kMostIdleRounds; ++round) {
    for (bool crossed = true; crossed;) {
      if (factor.factor(at.hessian, at.kinetic, damping, pinned) > 0) return std::nullopt;
      factor.solve(gradient);
      crossed = false;
      for (std::size_t i = 0; i < size; ++i) {
        const double free = target[i] - gradient[i];
        if (!std::isfinite(free)) return std::nullopt;
        target[i] = std::clamp(free, bounds.low[i % m], bounds.high[i % m]);
        change[i] = target[i] - origin[i];
        if (target[i] == free) continue;
        pinned[i] = 1;
        crossed = true;
      }
      gradient = at.hessian.times(change);
      const Vector drag = at.kinetic.times(change);
      for (std::size_t i = 0; i < size; ++i) gradient[i] += damping * drag[i] + at.gradient[i];
    }
    const double model = (dot(gradient, change) + dot(at.gradient, change)) / 2;
    if (model < lowest) {
      lowest = model;
      best = change;
    } else {
      ++idle;
    }
    Flags pressed = bounds.pinned(target, gradient);
    if (std::equal(pressed.begin() + m, pressed.end() - m, pinned.begin() + m)) {
      return measured(at, best.empty() ? std::move(change) : std::move(best));
    }
    pinned = std::move(pressed);
  }
  if (best.empty()) return std::nullopt;
  return measured(at, std::move(best));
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
  const double drag = damping > kUndamped ? damping * dot(change, at.kinetic.times(change)) : 0;
  return Step{std::move(change), slope, -slope - drag};
}

std::optional<Step> least_damped_step(const Expansion& at, const Bounds& bounds, double& damping,
                                      BandFactor& factor) {
  constexpr double kLeast = 1e-3;  // of the dampings that are tried after none
  while (damping < kHopelessDamping) {
    std::optional<Step> step = newton_step(at, bounds, std::max(damping, kUndamped), factor);
    if (step && std::isfinite(step->gain())) return step;
    damping =
        damping > 0 && at.objective().is_length() ? 6 * damping : std::max(3 * damping, kLeast);
  }
  return std::nullopt;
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
