#include "geodesic/descent.hpp"

#include <cmath>
#include <numeric>
#include <utility>

#include "geodesic/excess.hpp"
#include "runtime/errors.hpp"

namespace leastwork {
namespace {

constexpr double kSafety = 3;  // on the estimate of what a finer mesh would gain
constexpr Index kMostElements = 8000;

// Shares of the tolerance.
constexpr double kMeshShare = 0.5;        // for the error of the mesh
constexpr double kNewtonShare = 0.05;     // for what Newton's method leaves on one mesh
constexpr double kQuadratureShare = 0.1;  // for integrating the cost that is reported
constexpr double kRoundingError = 1e-15;  // no gain below this can be seen

constexpr double kFirstDamping = 1e-2;  // after a poor step without any
constexpr double kLastDamping = 1e-3;   // below which a good step removes it

// By how much the Kronrod rule may differ from the Gauss rule before elements are split, relative
// to the cost. The coarse rule only has to tell basins apart.
constexpr double kFineMismatch = 3e-3;
constexpr double kCoarseMismatch = 0.1;
constexpr double kHiddenRise = 1.01;  // of the true cost, beyond which steps are taken back

}  // namespace

Descent::Descent(const PowerSource& metric, const GeodesicOptions& options, Spline start,
                 std::uint64_t seed, Stage& stage, Objective objective)
    : metric_(&metric),
      options_(&options),
      stage_(&stage),
      random_(seed),
      at_(metric, power_tolerance(options.rtol), std::move(objective)),
      trial_(at_),
      most_iterations_(options.max_iterations) {
  options.bounds.clamp(start);
  sample_trial(std::move(start));
  if (!std::isfinite(trial_.cost)) {
    throw InputError(
        "the friction or its derivatives are not finite on the starting curve; move the end "
        "points, or pass an initial curve that stays where the model is defined");
  }
  adopt_trial();
  cost_ = at_.cost;
}

Outcome Descent::converge(double rtol) {
  StallTest stall;
  while (!(error_ <= rtol)) {
    if (!excess_.empty() && remaining_ < kMeshShare * rtol * cost_ / 2) {
      const double target = kMeshShare * rtol * cost_;
      if (!refine(plan_refinement(at_.curve, excess_, target))) return Outcome::stalled;
    }
    const Outcome outcome = minimise(std::max(kNewtonShare * rtol, kRoundingError));
    if (outcome != Outcome::converged) {
      resolve();  // so that the curve left behind is the best that is known to be real
      cost_ = total_of(panels_.empty() ? at_.check() : panels_).value;
      return outcome;
    }
    estimate();
    if (!(error_ <= rtol) && stall.stalled(error_)) return Outcome::stalled;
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
                                    kQuadratureShare * options_->rtol);
  return {at_.curve, cost.value, error_, cost.length, outcome, iterations_};
}

Outcome Descent::minimise(double tolerance, const std::function<bool()>& enough) {
  excess_.clear();
  patience_ = std::max(patience_, iterations_ + kPatience);
  error_ = kInfinity;
  return at_.objective().is_length() ? minimise_length(tolerance, enough)
                                     : minimise_cost(tolerance);
}

Outcome Descent::minimise_cost(double tolerance) {
  bool tried_undamped = false;
  for (;;) {
    checkpoint();
    if (unchecked_ > kMostUnchecked && !resolve()) return Outcome::stalled;
    if (iterations_ >= patience_) loosen_mesh();
    std::optional<Step> step = damped_step();
    if (!step) return Outcome::singular;

    // A damped step that gains little means a saddle, or else too much damping.
    bool settled = step->gain() < tolerance * at_.cost;
    remaining_ = step->gain();
    if (damping_ > 0 &&
        step->gain() < std::max(tolerance, kFirstDamping * std::min(1.0, damping_)) * at_.cost) {
      std::optional<Step> undamped = newton_step(at_, options_->bounds, kUndamped, factor_);
      if (!undamped && iterations_ < most_iterations_ &&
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
      if (const std::optional<Outcome> outcome = accept_minimum()) return *outcome;
      continue;
    }
    if (iterations_ >= most_iterations_) return Outcome::iteration_limit;

    const double before = at_.cost;
    advance(*step);
    tried_undamped = tried_undamped && before - at_.cost < tolerance * before;
  }
}

// Checks a minimum by the finer rule. Returns nothing if that refines the mesh, on which the
// descent must then go on.
std::optional<Outcome> Descent::accept_minimum() {
  const Index elements = at_.curve.elements();
  if (!resolve()) return Outcome::stalled;
  if (at_.curve.elements() != elements) return std::nullopt;
  cost_ = trusted_cost_;
  return Outcome::converged;
}

// Tries a step, and sets the damping by how well the model foretold its gain.
void Descent::advance(const Step& step) {
  const double reach = at_.reach(step.change);
  const double t = std::min(stretch_, radius_ / reach);
  const double before = at_.cost;
  if (try_step(step, t)) unchecked_ += t * reach;
  const Forecast forecast = adapt_radius(step, t, reach, before - at_.cost);
  if (forecast == Forecast::poor) damping_ = std::max(4 * damping_, kFirstDamping);
  if (forecast == Forecast::good) damping_ = damping_ > kLastDamping ? damping_ / 6 : 0;
}

// The usual rules of a trust region, after t times a step of that reach has gained `gain`.
Descent::Forecast Descent::adapt_radius(const Step& step, double t, double reach, double gain) {
  constexpr double kPoor = 0.25;  // of the gain that was foretold
  constexpr double kGood = 0.6;
  constexpr double kLeastRadius = 0.5;
  constexpr double kLargestRadius = 6;
  constexpr double kNotableSurplus = 0.03;
  const double ratio = gain / step.gain(t);

  // Down an exponential slope every step gains more than foretold, and a longer one does better.
  const double surplus = (ratio - 1) * step.gain(t) / (step.gain() * t * t * t);
  stretch_ = surplus > kNotableSurplus ? 1 + std::min(2 * surplus, 0.5) : 1;
  if (ratio < kPoor) {
    radius_ = std::max(t * reach / 2, kLeastRadius);
    return Forecast::poor;
  }
  if (t >= 1) return ratio > kGood ? Forecast::good : Forecast::fair;
  if (ratio > kGood) radius_ = std::min(2 * radius_, kLargestRadius);
  if (t < 0.5) damping_ *= 1.5;  // a step that is cut this much points the wrong way
  return Forecast::fair;
}

Spline Descent::moved(Spline curve, const Step& step, double t) const {
  for (std::size_t i = 0; i < step.change.size(); ++i) curve.coefficients[i] += t * step.change[i];
  options_->bounds.clamp(curve);
  return curve;
}

std::optional<Step> Descent::damped_step() {
  return least_damped_step(at_, options_->bounds, damping_, factor_);
}

Vector Descent::refinement_excess() const {
  return at_.objective().is_length() ? refinement_gains(at_, options_->bounds, damping_)
                                     : mesh_excess(at_, options_->bounds);
}

// Moves by t times the step if that lowers the cost.
bool Descent::try_step(const Step& step, double t) {
  ++iterations_;
  stage_->advance();
  try {
    sample_trial(moved(at_.curve, step, t), &at_);
  } catch (const ConvergenceError&) {
    return false;  // the step went where the solver cannot follow
  }
  if (!(trial_.cost < at_.cost)) return false;
  adopt_trial();
  return true;
}

void Descent::sample_trial(Spline curve, const Expansion* same_breaks) {
  samples_ += curve.elements() * trial_.rule().points;
  trial_.sample(std::move(curve), same_breaks);
}

void Descent::adopt_trial() {
  std::swap(at_, trial_);
  at_.assemble();
  panels_.clear();
}

// A descent that drags on is often held back by a mesh too coarse to follow the valley.
void Descent::loosen_mesh() {
  constexpr double kNotable = 0.3;  // of the mean excess: such an element is halved
  patience_ = 3 * iterations_ / 2 + 10;
  const Vector excess = refinement_excess();
  const double mean =
      std::accumulate(excess.begin(), excess.end(), 0.0) / static_cast<double>(excess.size());
  std::vector<int> parts;
  for (const double part : excess) parts.push_back(part > kNotable * mean ? 2 : 1);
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
    const double allowed = (is_fine() ? kFineMismatch : kCoarseMismatch) * at_.cost /
                           static_cast<double>(panels_.size());
    std::vector<int> parts;
    double cost = 0;
    for (const Panel& panel : panels_) {
      parts.push_back(panel.integral.error <= allowed ? 1 : 2);
      cost += panel.integral.value;
    }
    if (std::find(parts.begin(), parts.end(), 2) == parts.end() &&
        cost < kHiddenRise * trusted_cost_) {
      trusted_ = at_.curve;
      trusted_cost_ = cost;
      return true;
    }
    if (!(cost < kHiddenRise * trusted_cost_) && trusted_cost_ < kInfinity) {
      sample_trial(trusted_, &at_);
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
  sample_trial(std::move(finer));
  if (!std::isfinite(trial_.cost)) return false;
  adopt_trial();
  return true;
}

void Descent::estimate() {
  if (panels_.empty()) panels_ = at_.check();
  excess_ = refinement_excess();
  cost_ = 0;
  double total = kSafety * remaining_;
  for (std::size_t e = 0; e < excess_.size(); ++e) {
    cost_ += panels_[e].integral.value;
    total += excess_[e] = kSafety * excess_[e] + panels_[e].integral.error;
  }
  error_ = total / cost_ + power_tolerance(options_->rtol);
}

}  // namespace leastwork
