// The steps of a Descent whose objective is the length.
//
// The length does not change when points slide along the path, so its Hessian is nearly singular,
// and some damping always remains: this is the method of Levenberg and Marquardt.
#include <cmath>
#include <utility>

#include "geodesic/descent.hpp"
#include "runtime/errors.hpp"

namespace leastwork {
namespace {

constexpr double kStartingDamping = 1e-2;
constexpr double kLeastDamping = 1e-9;
constexpr int kMostIdleSteps = 2;  // after which a small gain is not blamed on the damping
constexpr int kMostCorrections = 2;

// The Newton step, after raising `damping` by factors of `growth` until there is one.
std::optional<Step> definite_step(const Expansion& at, const Bounds& bounds, double& damping,
                                  double growth, double most, BandFactor& factor) {
  while (damping < most) {
    std::optional<Step> step = newton_step(at, bounds, damping, factor);
    if (step && std::isfinite(step->gain())) return step;
    damping *= growth;
  }
  return std::nullopt;
}

}  // namespace

Outcome Descent::minimise_length(double tolerance, const std::function<bool()>& enough) {
  if (damping_ == 0) damping_ = kStartingDamping;
  for (int idle = 0;;) {
    checkpoint();
    if (is_fine() && unchecked_ > kMostUnchecked && !resolve()) return Outcome::stalled;
    if (is_fine() && iterations_ >= patience_) loosen_mesh();
    std::optional<Step> step =
        definite_step(at_, options_->bounds, damping_, 4, kHopelessDamping, factor_);
    if (!step) return Outcome::singular;
    const bool convex = idle >= kMostIdleSteps || reduce_damping(*step, tolerance);
    remaining_ = step->gain();
    if (enough && enough()) return Outcome::iteration_limit;
    if (remaining_ < tolerance * at_.cost) {
      if (!convex && iterations_ < most_iterations_ && leave_saddle(3 * tolerance)) continue;
      if (const std::optional<Outcome> outcome = accept_minimum()) return *outcome;
      continue;
    }
    if (iterations_ >= most_iterations_) return Outcome::iteration_limit;

    const double before = at_.cost;
    advance_length(*step);
    idle = before - at_.cost > tolerance * before ? 0 : idle + 1;
  }
}

// Lowers the damping while it may be what keeps the gain of `step` within the tolerance. Returns
// false if that uncovers a direction of negative curvature.
bool Descent::reduce_damping(Step& step, double tolerance) {
  constexpr double kCut = 16;
  constexpr double kSlight = 1e-4;    // a damping
  constexpr double kSameGain = 1.05;  // below which cutting a slight damping has changed nothing
  while (step.gain() < tolerance * at_.cost && damping_ > kLeastDamping) {
    std::optional<Step> longer = newton_step(at_, options_->bounds, damping_ / kCut, factor_);
    if (!longer) return false;
    damping_ /= kCut;
    const bool same = longer->gain() < kSameGain * step.gain() && damping_ < kSlight;
    step = std::move(*longer);
    if (same) break;
  }
  return true;
}

void Descent::advance_length(const Step& step) {
  const double before = at_.cost;
  const double reach = at_.reach(step.change);
  const double t = std::min(stretch_, radius_ / reach);
  ++iterations_;
  stage_->advance();
  int corrections = 0;
  try {
    sample_trial(moved(at_.curve, step, t), &at_);
    while (is_fine() && corrections < kMostCorrections && correct_trial(step.gain(t))) {
      ++corrections;
    }
  } catch (const ConvergenceError&) {
    trial_.cost = kInfinity;  // the step went where the solver cannot follow
  }
  if (trial_.cost < before) {
    adopt_trial();
    unchecked_ += t * reach;
  }
  const Forecast forecast = adapt_radius(step, t, reach, before - at_.cost);
  if (corrections > 0) stretch_ = 1;
  if (forecast == Forecast::poor) damping_ *= 4;
  if (forecast == Forecast::good) damping_ = std::max(damping_ / 4, kLeastDamping);
}

// A straight step along a curved valley climbs its wall, and gains less than was foretold. A second
// step from there, with more damping, goes back down. Returns whether it did.
bool Descent::correct_trial(double foretold) {
  constexpr double kEnough = 0.4;  // of the foretold gain
  constexpr double kMostDamping = 1e6;
  constexpr double kOptimism = 3;  // on the gain of a correction, as the wall is exponential
  if (!std::isfinite(trial_.cost) || at_.cost - trial_.cost >= kEnough * foretold) return false;
  trial_.assemble();
  double damping = 4 * damping_;
  const std::optional<Step> correction =
      definite_step(trial_, options_->bounds, damping, 6, kMostDamping, factor_);
  if (!correction || trial_.cost - kOptimism * correction->gain() > at_.cost) return false;
  Expansion uncorrected = trial_;
  sample_trial(moved(trial_.curve, *correction, 1), &at_);
  if (trial_.cost < uncorrected.cost) return true;
  trial_ = std::move(uncorrected);
  return false;
}

}  // namespace leastwork
