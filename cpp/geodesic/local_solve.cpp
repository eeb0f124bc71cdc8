#include "geodesic/local_solve.hpp"

#include <cmath>
#include <limits>
#include <utility>

#include "geodesic/starts.hpp"
#include "runtime/errors.hpp"

namespace leastwork {
namespace {

constexpr double kUnknown = std::numeric_limits<double>::infinity();
constexpr double kWidestRounding = 0.125;  // in kT
constexpr double kNarrowing = 4;
// A narrow valley is stiff, so Newton's method underrates what it could still gain there.
constexpr double kKinkSafety = 8;
constexpr double kContinuedKinkSafety = 2;  // the continuation's estimate allows for stiffness
constexpr double kRoundingSafety = 0.6;     // on the sum of two estimates of what rounding does
constexpr double kPathShare = 0.6;          // of the tolerance; the rest is for timing the path
// An ordinary descent takes ten to thirty steps. One that takes more gives way to the continuation.
constexpr Index kOrdinarySteps = 40;
// A looser solve stops on its way out to a far but finite optimum, and so looks like a runaway.
constexpr double kRunawayTolerance = 1e-6;

// The relative error of the cost below which a solve at that width is wasted, as the rounding
// itself does more.
double rounding_tolerance(double width) { return width * width / 25; }

// Whether one slow process swamps the friction somewhere on the curve.
bool is_stiff(const Expansion& at) {
  constexpr double kSwamped = 1e-6;  // the share of a control's friction that is its own
  const Index m = at.curve.controls;
  const Vector own = at.own_friction();
  for (Index i = 0; i < at.curve.elements() * m; ++i) {
    if (own[i] < kSwamped * at.central_record(i / m)[at.layout().vv + i % m * (m + 1)]) return true;
  }
  return false;
}

}  // namespace

Setting::Setting(const PowerSource& exact, const GeodesicOptions& all_options, Stage& steps)
    : metric(&exact),
      options(&all_options),
      stage(&steps),
      widest(exact.rounded(kWidestRounding)) {}

LocalSolve::LocalSolve(const Setting& setting, const Spline& guess, std::uint64_t seed)
    : setting_(&setting),
      random_(seed),
      guess_(guess),
      smooth_(&setting.smooth()),
      width_(setting.widest ? kWidestRounding : 0),
      wider_cost_(kUnknown),
      error_(kUnknown) {
  const ArcLength arc(*smooth_, guess, setting.options->rtol);
  start_descent(constant_speed(guess, arc));
  origin_ = std::make_shared<const Expansion>(descent_->at());
  scales_ = origin_->scales();
  stiff_ = arc.fades() || (guess.elements() == 1 && is_stiff(*origin_));
}

LocalSolve::LocalSolve(const Setting& setting, const LocalSolve& other)
    : setting_(&setting),
      random_(other.random_),
      smooth_(&setting.smooth()),
      width_(setting.widest ? kWidestRounding : 0),
      wider_cost_(kUnknown),
      origin_(other.origin_),
      scales_(other.scales_),
      error_(kUnknown) {
  if (other.continuation_) {
    continuation_ = std::make_unique<Continuation>(*smooth_, *other.continuation_, *setting.stage);
  } else {
    start_descent(other.at().curve);
  }
}

void LocalSolve::start_descent(Spline curve) {
  if (descent_) {
    earlier_iterations_ += descent_->iterations();
    earlier_samples_ += descent_->samples();
  }
  descent_ = std::make_unique<Descent>(*smooth_, *setting_->options, std::move(curve),
                                       random_.bits(), *setting_->stage);
}

Index LocalSolve::iterations() const {
  return continuation_ ? continuation_->iterations() : earlier_iterations_ + descent_->iterations();
}

Index LocalSolve::samples() const {
  return earlier_samples_ + (descent_ ? descent_->samples() : 0) +
         (continuation_ ? continuation_->samples() : 0);
}

Outcome LocalSolve::converge(double rtol) {
  const auto accurate = [&] { return error_ <= (continuation_ ? kPathShare : 1) * rtol; };
  const auto safety = [&] { return continuation_ ? kContinuedKinkSafety : kKinkSafety; };
  while (sound() && !accurate()) {
    const double tolerance =
        width_ > 0 ? std::max(rtol / 2, rounding_tolerance(width_)) / safety() : rtol;
    outcome_ = converge_smooth(tolerance);
    cost_ = continuation_ ? continuation_->cost() : descent_->cost();
    error_ = continuation_ ? continuation_->error() : descent_->error();
    if (width_ == 0) break;

    // Rounding raises no friction by more than width / 4. Mostly it does far less, which shows in
    // what it adds to this curve's cost, and in what the last narrowing gained.
    const Integral exact = integrate_cost(*setting_->metric, at().curve, rtol / 100);
    const double rounded =
        std::exchange(cost_, continuation_ ? std::pow(exact.length, 2) : exact.value);
    const double seen = std::abs(rounded / cost_ - 1) + std::abs(wider_cost_ / cost_ - 1);
    error_ = safety() * error_ + std::min(kRoundingSafety * seen, width_ / 4);
    if (sound() && !accurate()) narrow_rounding();
  }
  return outcome_;
}

void LocalSolve::narrow_rounding() {
  wider_cost_ = cost_;
  width_ /= kNarrowing;
  smooth_ = roundings_.emplace_back(setting_->metric->rounded(width_)).get();
  if (continuation_) return continuation_->change_metric(*smooth_);
  start_descent(constant_speed(*smooth_, descent_->at().curve, setting_->options->rtol));
}

Outcome LocalSolve::converge_smooth(double rtol) {
  if (continuation_) return continuation_->converge(kPathShare * rtol);
  const GeodesicOptions& options = *setting_->options;
  const Index most = options.max_iterations - earlier_iterations_;
  Outcome outcome = Outcome::stalled;
  if (!stiff_) {
    descent_->limit(may_continue_ ? std::min(most, descent_->iterations() + kOrdinarySteps) : most);
    outcome = descent_->converge(rtol);
    if (outcome == Outcome::converged || descent_->iterations() >= most || !may_continue_) {
      return outcome;
    }
  }
  continuation_ = std::make_unique<Continuation>(*smooth_, options, scales_,
                                                 stiff_ ? guess_ : descent_->at().curve,
                                                 random_.bits(), *setting_->stage, iterations());
  const Outcome continued = continuation_->converge(kPathShare * rtol);
  if (continued == Outcome::converged || outcome != Outcome::iteration_limit) return continued;

  // The descent was only interrupted, and may yet do better.
  may_continue_ = false;
  descent_->limit(most);
  outcome = descent_->converge(rtol);
  if (outcome != Outcome::converged && continuation_->cost() < descent_->cost()) return continued;
  continuation_.reset();
  return outcome;
}

Geodesic LocalSolve::result() {
  Geodesic found = reached();
  if (found.runaway_sign == 0) return found;
  if (setting_->options->rtol > kRunawayTolerance) return confirm_runaway(std::move(found));
  found.outcome = Outcome::runaway;
  return found;
}

// Solves again from the suspect, more strictly. If that decides nothing, the suspect stands as an
// ordinary curve.
Geodesic LocalSolve::confirm_runaway(Geodesic suspect) {
  GeodesicOptions options = *setting_->options;
  options.rtol = kRunawayTolerance;
  Setting setting = *setting_;
  setting.options = &options;
  try {
    LocalSolve strict(setting, suspect.curve, random_.bits());
    strict.origin_ = origin_;
    strict.scales_ = scales_;
    strict.converge(options.rtol);
    Geodesic found = strict.result();
    found.iterations += suspect.iterations;
    const bool improved = found.outcome == Outcome::converged && found.cost < suspect.cost;
    return improved || found.outcome == Outcome::runaway ? found : suspect;
  } catch (const ConvergenceError&) {
    return suspect;  // the linear solver cannot reach the stricter tolerance
  }
}

Geodesic LocalSolve::reached() {
  const GeodesicOptions& options = *setting_->options;
  const RunawayTest runaway(*origin_, options.bounds);
  if (continuation_) return continuation_->result(*setting_->metric, outcome_, error_, runaway);
  descent_->limit(options.max_iterations - earlier_iterations_);
  Geodesic found = runaway.conclude(*descent_, outcome_, options.rtol);
  found.iterations = iterations();
  if (width_ > 0) {
    const Integral exact = integrate_cost(*setting_->metric, found.curve, options.rtol / 100);
    found.cost = exact.value;
    found.length = exact.length;
    found.error = error_;
  }
  return found;
}

}  // namespace leastwork
