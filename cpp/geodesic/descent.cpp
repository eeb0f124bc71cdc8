#include "geodesic/descent.hpp"

#include <cmath>
#include <numeric>
#include <utility>

#include "geodesic/excess.hpp"
#include "runtime/errors.hpp"

namespace leastwork {
namespace {

constexpr double kUndamped = 1e-10;  // enough for a minimum that a continuous symmetry makes flat
constexpr double kSafety = 3;        // on the estimate of what a finer mesh would gain
constexpr Index kMostElements = 8000;
constexpr Index kPatience = 40;  // steps on one mesh before it is suspected

}  // namespace

Descent::Descent(const PowerSource& metric, const GeodesicOptions& options, Spline start,
                 std::uint64_t seed, Stage& stage)
    : metric_(&metric),
      options_(&options),
      stage_(&stage),
      random_(seed),
      at_(metric, power_tolerance(options.rtol)),
      trial_(at_) {
  options.bounds.clamp(start);
  at_.sample(std::move(start));
  if (!std::isfinite(at_.cost)) {
    throw InputError(
        "the friction or its derivatives are not finite on the starting curve; move the end "
        "points, or pass an initial curve that stays where the model is defined");
  }
  at_.assemble();
  cost_ = at_.cost;
}

Outcome Descent::converge(double rtol) {
  int idle_rounds = 0;
  while (!(error_ <= rtol)) {
    if (!excess_.empty() && remaining_ < rtol * cost_ / 4) {
      if (!refine(plan_refinement(at_.curve, excess_, 0.5 * rtol * cost_))) return Outcome::stalled;
    }
    const double before = error_;
    const Outcome outcome = minimise(std::max(rtol / 20, 1e-15));
    if (outcome != Outcome::converged) {
      resolve();  // so that the curve left behind is the best that is known to be real
      return outcome;
    }
    estimate();
    if (error_ > 0.7 * before && ++idle_rounds == 6) return Outcome::stalled;
  }
  return Outcome::converged;
}

void Descent::assess() {
  damping_ = 0;
  const std::optional<Step> step = damped_step();
  remaining_ = step ? step->gain() : kInfinity;
  estimate();
}

Geodesic Descent::result(Outcome outcome) const {
  const Integral cost = refine_cost(*metric_, at_.curve, panels_.empty() ? at_.check() : panels_,
                                    options_->rtol / 10);
  return {at_.curve, cost.value, error_, cost.length, outcome, iterations_};
}

// Ends at a minimum on a mesh whose quadrature can be trusted, or where no step helps.
Outcome Descent::minimise(double tolerance) {
  excess_.clear();
  patience_ = std::max(patience_, iterations_ + kPatience);
  error_ = kInfinity;
  bool tried_undamped = false;
  for (;;) {
    checkpoint();
    if (unchecked_ > 2 && !resolve()) return Outcome::stalled;
    if (iterations_ >= patience_) loosen_mesh();
    std::optional<Step> step = damped_step();
    if (!step) return Outcome::singular;

    // A damped step that gains little means a saddle, or else too much damping.
    bool settled = step->gain() < tolerance * at_.cost;
    remaining_ = step->gain();
    if (damping_ > 0 &&
        step->gain() < std::max(tolerance, 1e-2 * std::min(1.0, damping_)) * at_.cost) {
      std::optional<Step> undamped = newton_step(at_, options_->bounds, kUndamped, factor_);
      if (!undamped && iterations_ < options_->max_iterations &&
          leave_saddle(std::max(tolerance, step->gain() / at_.cost))) {
        tried_undamped = false;
        continue;
      }
      if (undamped) {
        remaining_ = undamped->gain();
        if (!tried_undamped) {
          step = std::move(undamped);
          damping_ = 0;
          settled = remaining_ < tolerance * at_.cost;
          tried_undamped = true;
        } else {
          settled = step->gain() < tolerance * at_.cost / 100;
        }
      }
    }
    if (settled) {
      const Index elements = at_.curve.elements();
      if (!resolve()) return Outcome::stalled;
      if (at_.curve.elements() == elements) return Outcome::converged;
      continue;
    }
    if (iterations_ >= options_->max_iterations) return Outcome::iteration_limit;

    const double before = at_.cost;
    advance(*step);
    tried_undamped = tried_undamped && before - at_.cost < tolerance * before;
  }
}

// Tries a step, and sets the damping and the radius by how well the model foretold its gain.
void Descent::advance(const Step& step) {
  const double reach = at_.reach(step.change);
  const double t = std::min(stretch_, radius_ / reach);
  const double before = at_.cost;
  if (try_step(step, t)) unchecked_ += t * reach;
  const double ratio = (before - at_.cost) / step.gain(t);

  // Down an exponential slope every step gains more than foretold, and a longer one does better.
  const double surplus = (ratio - 1) * step.gain(t) / (step.gain() * t * t * t);
  stretch_ = surplus > 0.03 ? 1 + std::min(2 * surplus, 0.5) : 1;
  if (ratio < 0.25) {
    damping_ = std::max(4 * damping_, 1e-2);
    radius_ = std::max(t * reach / 2, 0.5);
  } else if (t < 1) {
    if (ratio > 0.6) radius_ = std::min(2 * radius_, 6.0);
    if (t < 0.5) damping_ *= 1.5;
  } else if (ratio > 0.6) {
    damping_ = damping_ > 1e-3 ? damping_ / 6 : 0;
  }
}

// Raises the damping until there is a step.
std::optional<Step> Descent::damped_step() {
  while (damping_ < 1e12) {
    std::optional<Step> step =
        newton_step(at_, options_->bounds, std::max(damping_, kUndamped), factor_);
    if (step && std::isfinite(step->gain())) return step;
    damping_ = std::max(3 * damping_, 1e-3);
  }
  return std::nullopt;
}

// Moves by t times the step if that lowers the cost.
bool Descent::try_step(const Step& step, double t) {
  ++iterations_;
  stage_->advance();
  Spline curve = at_.curve;
  for (std::size_t i = 0; i < step.change.size(); ++i) curve.coefficients[i] += t * step.change[i];
  options_->bounds.clamp(curve);
  try {
    trial_.sample(std::move(curve), &at_);
  } catch (const ConvergenceError&) {
    return false;  // the step went where the solver cannot follow
  }
  if (!(trial_.cost < at_.cost)) return false;
  adopt_trial();
  return true;
}

void Descent::adopt_trial() {
  std::swap(at_, trial_);
  at_.assemble();
  panels_.clear();
}

// A descent that drags on is often held back by a mesh too coarse to follow the valley.
void Descent::loosen_mesh() {
  patience_ = 3 * iterations_ / 2 + 10;
  const Vector excess = mesh_excess(at_, options_->bounds);
  const double mean =
      std::accumulate(excess.begin(), excess.end(), 0.0) / static_cast<double>(excess.size());
  std::vector<int> parts;
  for (const double part : excess) parts.push_back(part > 0.3 * mean ? 2 : 1);
  refine(parts);
}

bool Descent::leave_saddle(double tolerance) {
  if (!damped_step() || damping_ == 0) return false;
  const Step step = negative_curvature(at_, options_->bounds, damping_, factor_, random_);
  if (!(step.curvature < 0)) return false;
  double t = 1;
  while (step.gain(t) > tolerance * at_.cost) {
    if (try_step(step, t)) {
      unchecked_ += t;
      return true;
    }
    t /= 3;
  }
  return false;
}

// The friction falls exponentially away from a ridge, so a descent can hide the ridge between two
// Gauss points. This splits the elements in which the finer rule finds something else, and takes
// back steps that only seemed to help.
bool Descent::resolve() {
  unchecked_ = 0;
  for (;;) {
    if (panels_.empty()) panels_ = at_.check();
    const double allowed = 3e-3 * at_.cost / static_cast<double>(panels_.size());
    std::vector<int> parts;
    double cost = 0;
    for (const Panel& panel : panels_) {
      parts.push_back(panel.integral.error <= allowed ? 1 : 2);
      cost += panel.integral.value;
    }
    if (std::find(parts.begin(), parts.end(), 2) == parts.end() && cost < 1.01 * trusted_cost_) {
      trusted_ = at_.curve;
      trusted_cost_ = cost;
      return true;
    }
    if (!(cost < 1.01 * trusted_cost_) && trusted_cost_ < kInfinity) {
      trial_.sample(trusted_, &at_);
      adopt_trial();
      trusted_cost_ = kInfinity;
      radius_ = std::min(radius_ / 2, 1.0);
      *std::max_element(parts.begin(), parts.end()) = 2;
    }
    if (!refine(parts)) return false;
  }
}

bool Descent::refine(const std::vector<int>& parts) {
  const Index count = std::accumulate(parts.begin(), parts.end(), Index{0});
  if (count == at_.curve.elements() || count > kMostElements) return false;
  stretch_ = 1;
  if (trusted_cost_ < kInfinity) trusted_ = trusted_.split(parts);
  Spline finer = at_.curve.split(parts);
  options_->bounds.clamp(finer);
  trial_.sample(std::move(finer));
  if (!std::isfinite(trial_.cost)) return false;
  adopt_trial();
  return true;
}

void Descent::estimate() {
  if (panels_.empty()) panels_ = at_.check();
  excess_ = mesh_excess(at_, options_->bounds);
  cost_ = 0;
  double total = kSafety * remaining_;
  for (std::size_t e = 0; e < excess_.size(); ++e) {
    cost_ += panels_[e].integral.value;
    total += excess_[e] = kSafety * excess_[e] + panels_[e].integral.error;
  }
  error_ = total / cost_ + power_tolerance(options_->rtol);
}

}  // namespace leastwork
