#include "geodesic/continuation.hpp"

#include <cmath>
#include <limits>
#include <utility>

#include "geodesic/excess.hpp"
#include "geodesic/starts.hpp"
#include "geodesic/timing.hpp"

namespace leastwork {
namespace {

constexpr double kFirstShare = 0.3;  // of the length that is padding
constexpr double kReduction = 5;     // of the padding's length from stage to stage
constexpr double kStageShare = 0.1;  // of the padding's effect: the tolerance of a stage
constexpr double kIsotropicDamping = 0.999;
// A path that is shortest with padding is too long without it by about what the padding adds.
constexpr double kPaddingSafety = 2;
// Padding adds the square of its share to the cost, except on stretches where it dominates.
// There its effect is a fair multiple of its share, or a multiple that a few cuts hardly lower.
constexpr double kDominant = 0.1;
constexpr std::size_t kFewCuts = 3;
constexpr double kSteadyMultiple = 0.25;
// A curve that seems to run away is followed for some more stages, until the padding is this faint.
constexpr int kFewestDiagnosticStages = 2;
constexpr int kMostDiagnosticStages = 12;
constexpr double kConclusiveEffect = 1e-7;

}  // namespace

Continuation::Continuation(const PowerSource& metric, const GeodesicOptions& options, Vector scales,
                           const Spline& guess, std::uint64_t seed, Stage& stage, Index iterations)
    : metric_(&metric),
      options_(&options),
      stage_(&stage),
      scales_(std::move(scales)),
      random_(seed),
      length_(ArcLength(metric, guess, options.rtol).length()),
      padding_length_(kFirstShare * length_),
      padding_effect_(1),
      error_(std::numeric_limits<double>::infinity()),
      iterations_(iterations) {
  const PaddedMetric padded(metric, padding_for(guess, scales_, padding_length_));
  path_ = ArcLength(padded, guess, options.rtol).resample(guess);
}

Continuation::Continuation(const PowerSource& metric, const Continuation& other, Stage& stage)
    : metric_(&metric),
      options_(other.options_),
      stage_(&stage),
      scales_(other.scales_),
      random_(other.random_),
      path_(other.path_),
      length_(other.length_),
      padding_length_(other.padding_length_),
      padding_effect_(other.padding_effect_),
      multiples_(other.multiples_),
      padding_dominates_(other.padding_dominates_),
      error_(std::numeric_limits<double>::infinity()),
      excursions_(other.excursions_),
      iterations_(0) {}

Outcome Continuation::converge(double rtol) {
  StallTest stall;
  while (!(error_ <= rtol)) {
    const double before = length_;
    const Outcome outcome = run_stage(rtol);
    if (outcome == Outcome::iteration_limit) return outcome;
    if (length_ < before / 2) stall = {};
    if (stall.stalled(error_)) return outcome == Outcome::converged ? Outcome::stalled : outcome;
  }
  return Outcome::converged;
}

void Continuation::change_metric(const PowerSource& metric) {
  metric_ = &metric;
  error_ = std::numeric_limits<double>::infinity();
}

Outcome Continuation::run_stage(double rtol) {
  auto padded =
      std::make_unique<PaddedMetric>(*metric_, padding_for(path_, scales_, padding_length_));
  descent_ = std::make_unique<Descent>(*padded, *options_, path_, random_.bits(), *stage_,
                                       Objective{&kFineRule, scales_, kIsotropicDamping});
  padded_ = std::move(padded);
  descent_->limit(options_->max_iterations - iterations_);
  const double tolerance = std::min(padding_effect_, padding_length_ / length_) * kStageShare;
  const Outcome outcome = descent_->converge(std::max(tolerance, rtol / 2));
  iterations_ += descent_->iterations();
  samples_ += descent_->samples();
  path_ = descent_->at().curve;

  length_ = total_of(integrate_elements(*metric_, path_, options_->rtol)).length;
  padding_effect_ = std::abs(descent_->cost() / cost() - 1);
  error_ = descent_->error() + kPaddingSafety * padding_effect_;
  if (kPaddingSafety * padding_effect_ > rtol / 2) {
    const double multiple = padding_effect_ * length_ / padding_length_;
    padding_dominates_ = multiple > kDominant ||
                         (multiples_.size() >= kFewCuts &&
                          multiple > kSteadyMultiple * multiples_[multiples_.size() - kFewCuts]);
    multiples_.push_back(multiple);
    padding_length_ = std::min(padding_length_ / kReduction, kFirstShare * length_);
    const Bounds range = range_of(path_);
    Vector& excursion = excursions_.emplace_back();
    for (Index k = 0; k < path_.controls; ++k) {
      excursion.push_back(-range.low[k]);
      excursion.push_back(range.high[k]);
    }
  }
  return outcome;
}

// Where the friction fades outward, each cut of the padding lets a runaway go further by about the
// same distance, while a finite optimum is approached ever more slowly. Returns the index in an
// excursion of the side that keeps growing, or -1.
Index Continuation::escaping_side() const {
  constexpr double kLeastGrowth = 0.1;  // in natural units
  constexpr double kSlowdown = 0.5;
  if (excursions_.size() < 3 || !padding_dominates_) return -1;
  const auto last = excursions_.rbegin();
  Index side = -1;
  double fastest = kLeastGrowth;
  for (Index i = 0; i < 2 * path_.controls; ++i) {
    const Bounds& bounds = options_->bounds;
    if (std::isfinite((i % 2 == 0 ? bounds.low : bounds.high)[i / 2])) continue;
    const double growth = (last[0][i] - last[1][i]) / scales_[i / 2];
    const double earlier = (last[1][i] - last[2][i]) / scales_[i / 2];
    if (growth > fastest && growth > kSlowdown * earlier) {
      fastest = growth;
      side = i;
    }
  }
  return side;
}

Geodesic Continuation::result(const PowerSource& metric, Outcome outcome, double error,
                              const RunawayTest& runaway) {
  const Spline path = path_;
  Index side = escaping_side();
  for (int i = 0; i < kMostDiagnosticStages && side >= 0 && outcome == Outcome::converged; ++i) {
    if (i >= kFewestDiagnosticStages && padding_effect_ < kConclusiveEffect) break;
    const Outcome further = run_stage(padding_effect_ / kReduction);
    side = escaping_side();
    if (further != Outcome::converged) break;
  }
  const double rtol = options_->rtol;
  constexpr double kLoosest = 1e-3;  // for timing a path that has not converged
  const double allowed =
      outcome == Outcome::converged ? rtol - error : std::max(rtol, std::min(error, kLoosest));
  Geodesic found =
      at_constant_speed(metric, path, scales_, allowed, std::numeric_limits<Index>::max());
  found.error += error;
  found.iterations = iterations_;
  if (outcome != Outcome::converged) found.outcome = outcome;
  if (side >= 0 && runaway.is_faint(side / 2, padded_->padding()[side / 2])) {
    found.runaway_control = side / 2;
    found.runaway_sign = side % 2 == 0 ? -1 : 1;
  }
  return found;
}

}  // namespace leastwork
