// Steps that lower the quadratic model of the cost.
#pragma once

#include <optional>

#include "geodesic/bounds.hpp"
#include "geodesic/expansion.hpp"
#include "runtime/random.hpp"

namespace leastwork {

// Enough damping for a minimum that a continuous symmetry makes flat.
constexpr double kUndamped = 1e-10;
// A Hessian that needs this much is singular to working precision.
constexpr double kHopelessDamping = 1e12;

// A change of the coefficients. Taken t times, it should change the cost by
// slope t + curvature t^2 / 2.
struct Step {
  Vector change;
  double slope = 0;
  double curvature = 0;

  double gain(double t = 1) const { return -t * (slope + t * curvature / 2); }
};

// Minimises the model with the Hessian + damping * kinetic, within the bounds. There is no step if
// that matrix is not positive definite.
std::optional<Step> newton_step(const Expansion& at, const Bounds& bounds, double damping,
                                BandFactor& factor);

// The same, after raising `damping` until there is a step.
std::optional<Step> least_damped_step(const Expansion& at, const Bounds& bounds, double& damping,
                                      BandFactor& factor);

// The direction whose curvature is most negative beside its kinetic part, pointing downhill, with
// a reach of 1. `damping` must make the Hessian positive definite. `random` chooses among equals.
Step negative_curvature(const Expansion& at, const Bounds& bounds, double damping,
                        BandFactor& factor, Random& random);

}  // namespace leastwork
