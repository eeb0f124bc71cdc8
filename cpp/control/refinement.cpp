#include "control/refinement.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace leastwork::control {
namespace {

constexpr double kRoughError = 0.03;  // a descent on a mesh that is worse than this may go astray
constexpr double kRoughTolerance = 1e-3;
constexpr int kMostRoughRounds = 12;
constexpr double kAstray = 0.3;  // the error of a mesh after a descent that it has misled
constexpr int kMostRounds = 60, kMostScreeningRounds = 14, kMostIdleRounds = 10;
constexpr Index kMostSteps = 300, kMostScreeningSteps = 50;  // of one descent
constexpr Index kMostElements = 1024;  // besides four for each step of a staircase
constexpr int kPatience = 3;  // idle rounds, after which every element that matters is split
constexpr Index kMostEscapeSteps = 60;
constexpr int kMostEscapeAttempts = 8;  // each with a quarter of the bend of the last
constexpr double kEscapeRise = 1.5;     // of the work; a bend that costs more is not slight
constexpr double kLeastRadius = 0.01;
constexpr double kThinContact = 1e-4;  // to misplace one by this share of the time costs nothing
constexpr double kDescentShare = 1.0 / 30;  // of the error, that a descent may leave
constexpr double kKinkCaution = 2;  // kinks make the errors fall slowly, and leave shallow minima
constexpr double kFirstRounding = 0.25;  // in kT

double sum(const std::vector<double>& values) {
  return std::accumulate(values.begin(), values.end(), 0.0);
}

// Splits the elements with the largest errors, and leaves those that add up to `negligible`.
// Returns false if there is none to split.
bool refine(Curve& curve, const std::vector<double>& errors, double negligible) {
  if (curve.elements() > kMostElements + (curve.is_staircase() ? 4 * curve.points.rows() : 0)) {
    return false;
  }
  std::vector<double> sorted = errors;
  std::sort(sorted.begin(), sorted.end());
  std::size_t first = 0;
  for (double kept = 0; first + 1 < sorted.size() && (kept += sorted[first]) < negligible;) ++first;
  std::vector<bool> marked(errors.size());
  for (Index e = 0; e < curve.elements(); ++e) {
    marked[e] = errors[e] >= sorted[first] && curve.width(e) > kThinnest;
  }
  const Index before = curve.elements();
  curve = curve.split(marked);
  return curve.elements() > before;
}

// Adds what a descent on the fine mesh would gain to the coarse elements where it would do so, and
// returns the sum. The points between those are held, so that each gain is an element's own.
double add_gains(const Curve& coarse, Descent& finer, std::vector<double>& errors) {
  const Curve& fine = finer.curve();
  if (fine.is_staircase()) return 0;
  std::vector<Index> rows = {0};  // of the fine points at the coarse breaks
  Pins held = Pins::Constant(fine.points.rows(), fine.controls(), false);
  for (Index e = 1; e < fine.elements(); ++e) {
    if (fine.breaks[e] < coarse.breaks[rows.size()]) continue;
    rows.push_back(3 * e);
    held.row(3 * e) = true;
  }
  rows.push_back(fine.points.rows());
  const Vector gains = finer.gains(held);
  for (std::size_t e = 0; e < errors.size(); ++e) {
    errors[e] += std::abs(gains.segment(rows[e], rows[e + 1] - rows[e]).sum());
  }
  return std::abs(gains.sum());
}

// What has misled a descent in one wide element will next do so in another. So this gives all of
// the widest the largest error.
void suspect_widest(const Curve& curve, std::vector<double>& errors) {
  double widest = 0;
  for (Index e = 0; e < curve.elements(); ++e) widest = std::max(widest, curve.width(e));
  const double largest = *std::max_element(errors.begin(), errors.end());
  for (Index e = 0; e < curve.elements(); ++e) {
    if (curve.width(e) > 0.6 * widest) errors[e] = largest;
  }
}

// While the controls are held, only the state at the end of the step matters. The errors of its
// elements may be far larger than their sum, to which they are therefore scaled.
void net_within_steps(const Curve& stairs, std::vector<double>& errors) {
  std::vector<double> net(stairs.points.rows());
  std::vector<double> gross(net.size());
  for (Index e = 0; e < stairs.elements(); ++e) {
    net[stairs.step[e]] += errors[e];
    gross[stairs.step[e]] += std::abs(errors[e]);
  }
  for (Index e = 0; e < stairs.elements(); ++e) {
    if (errors[e] != 0) errors[e] *= net[stairs.step[e]] / gross[stairs.step[e]];
  }
}

// The elements in or beside which a control meets or leaves a bound. Bezier points place that
// moment at a break, so halving them may gain far less than there is to gain.
std::vector<bool> contacts(const Curve& curve, const Region& region) {
  std::vector<bool> found(curve.elements());
  for (Index e = 0; e < curve.elements() && !curve.is_staircase(); ++e) {
    for (Index k = 0; k < curve.controls(); ++k) {
      const auto rests = [&](Index a) {  // -1 and 4 are the neighbours' nearest points
        const double u = curve.points(std::clamp<Index>(3 * e + a, 0, 3 * curve.elements()), k);
        return u <= region.lower[k] || u >= region.upper[k];
      };
      const bool touches = rests(0) || rests(1) || rests(2) || rests(3);
      const bool stays = rests(-1) && rests(0) && rests(1) && rests(2) && rests(3) && rests(4);
      if (touches && !stays && curve.width(e) > kThinContact) found[e] = true;
    }
  }
  return found;
}

}  // namespace

Refinement::Comparison Refinement::compare(const Curve& curve, double tolerance, bool stiffness) {
  const std::vector<bool> all(curve.elements(), true);
  Comparison result{curve.split(all, contacts(curve, *region_)), {}, 0, {}};
  region_->confine(result.fine.points);  // against rounding
  result.coarse_work = objective_->evaluate(curve, {tolerance}).work;
  const bool finite = std::isfinite(result.coarse_work);
  result.evaluation = objective_->evaluate(result.fine, {tolerance, stiffness, finite});
  result.errors = std::move(result.evaluation.errors);
  if (!finite || !result.evaluation.finite()) result.errors.assign(curve.elements(), 1);
  if (curve.is_staircase()) net_within_steps(curve, result.errors);
  for (double& error : result.errors) error = std::abs(error);
  return result;
}

Candidate Refinement::resolve(Curve curve) {
  Candidate result{std::move(curve)};
  result.doubt = kAstray;
  result.rounding = objective_->plant().has_kinks() ? kFirstRounding : 0;
  objective_->plant().round_kinks(0);
  for (int round = 0, failures = 0; round < kMostRoughRounds && failures < 3; ++round) {
    const Comparison both = compare(result.curve, kRoughTolerance, false);
    result.work = both.evaluation.work;
    if (!both.evaluation.finite()) {
      ++failures;
      result.curve = both.fine;
      continue;
    }
    if (!result.curve.is_staircase() && objective_->expect(result.work) &&
        std::abs(both.coarse_work - result.work) > kRoughError / 10 * result.work) {
      continue;
    }
    const double allowed = kRoughError * std::abs(result.work);
    if (std::isfinite(both.coarse_work) && sum(both.errors) <= allowed) break;
    if (!refine(result.curve, both.errors, std::min(allowed, sum(both.errors)) / 2)) break;
  }
  return result;
}

double Refinement::descend(Candidate& candidate, double tolerance, Index most_steps,
                           double ceiling) {
  objective_->plant().round_kinks(candidate.rounding);
  if (!candidate.curve.is_staircase()) objective_->expect(candidate.work);
  Evaluation first = objective_->evaluate(candidate.curve, {sweep_tolerance(tolerance), true});
  if (!(first.work < ceiling)) return Candidate{}.error;
  Descent descent(*objective_, *region_, candidate.curve, std::move(first), tolerance);
  const double left = descent.run(most_steps, candidate.radius, *stage_);
  candidate.curve = descent.curve();
  candidate.work = descent.work();
  return left / std::abs(candidate.work);
}

void Refinement::escape(Candidate& candidate, const Curve& bent, double tolerance) {
  Candidate trial = candidate;
  trial.curve = bent;
  const double ceiling = kEscapeRise * candidate.work;
  for (int attempt = 1; std::isinf(descend(trial, tolerance, kMostEscapeSteps, ceiling));
       ++attempt) {
    if (attempt == kMostEscapeAttempts) return;
    trial.curve.points = candidate.curve.points + (trial.curve.points - candidate.curve.points) / 4;
  }
  // A gain that the error did not foresee is either a saddle's, or an error of the mesh.
  if (trial.work < candidate.work * (1 - std::min(candidate.error, kRoughError))) {
    trial.work = compare(trial.curve, sweep_tolerance(tolerance), false).evaluation.work;
    trial.doubt = kRoughError;
  }
  if (trial.work <= candidate.work * (1 + candidate.doubt + tolerance))
    candidate = std::move(trial);
}

// An optimum can slide along a kink of the rates, where no smooth descent can follow it. So the
// kinks are rounded, ever more narrowly, until that changes the work by next to nothing.
double Refinement::rounding_error(const Candidate& candidate, double tolerance) {
  if (candidate.rounding == 0) return 0;
  objective_->plant().round_kinks(0);
  const double sharp = objective_->evaluate(candidate.curve, {tolerance}).work;
  objective_->plant().round_kinks(candidate.rounding);
  return 2 * std::abs(sharp / candidate.work - 1);
}

// One descent, and one change of the mesh or of the rounding. Returns whether to go on.
bool Refinement::improve(Candidate& candidate, double rtol, bool final, bool broad) {
  const double expected = std::min(candidate.error, kRoughError) / 30;  // of this mesh
  const double tolerance = kDescentShare * std::max(rtol, expected);
  const Index most_steps = final ? kMostSteps : kMostScreeningSteps;
  const Candidate before = candidate;
  Errors errors{};
  errors.caution = candidate.rounding > 0 ? kKinkCaution : 1;
  errors.descent = descend(candidate, tolerance, most_steps);
  const double sweeps = std::min(sweep_tolerance(tolerance), std::max(10 * tolerance, 1e-10));
  errors.kinks = rounding_error(candidate, sweeps);
  Comparison both = compare(candidate.curve, sweeps, true);
  const double work = std::abs(both.evaluation.work);
  const double mismatch = std::abs(both.coarse_work - both.evaluation.work) / work;
  const double moved = region_->longest(candidate.curve.points - before.curve.points);
  const double margin = 2 * (before.doubt + errors.kinks) + rtol;
  if (!(mismatch < kAstray) || (mismatch > margin && work > before.work * (1 + margin))) {
    // The descent has lived off the error of the mesh. It starts again on a better one, and goes
    // less far.
    candidate = before;
    candidate.radius = std::max(moved / 4, kLeastRadius);
    candidate.doubt = std::min(2 * margin, kAstray);  // in case it was this work that erred
    const double negligible = sum(both.errors) / 10;
    if (std::isfinite(before.radius)) suspect_widest(candidate.curve, both.errors);
    return refine(candidate.curve, both.errors, negligible);
  }
  errors.mesh = std::max(mismatch, sum(both.errors) / work / 4);  // some cancellation is luck
  Descent finer(*objective_, *region_, both.fine, std::move(both.evaluation), kDescentShare * rtol);
  errors.gain = add_gains(candidate.curve, finer, both.errors) / work;
  candidate.work = finer.work();
  candidate.error = errors.total();
  candidate.doubt = errors.mesh + errors.kinks;
  const bool paused = moved > candidate.radius;
  if (mismatch < std::max(before.work / work - 1, kRoughTolerance)) candidate.radius *= 2;
  if (candidate.error <= rtol) {
    if (!final) return false;
    errors.descent = 2 * finer.run(most_steps, candidate.radius, *stage_) / work;
    errors.gain = (candidate.work - finer.work()) / work;
    candidate.curve = finer.curve();
    candidate.work = finer.work();
    candidate.error = errors.total();
    return candidate.error > rtol && candidate.curve.elements() <= kMostElements;
  }
  const bool narrow = errors.kinks > candidate.error / 4;
  if (narrow) candidate.rounding /= 4;
  if (errors.caution * (errors.mesh + errors.gain) > candidate.error / 4 ||
      (paused && mismatch > kRoughTolerance)) {
    const double negligible = std::max(rtol / 3 * work, sum(both.errors) / 20);
    return refine(candidate.curve, both.errors, broad ? negligible / 30 : negligible);
  }
  return narrow || paused || candidate.error < before.error / 2 ||
         candidate.work < before.work * (1 - tolerance);
}

void Refinement::screen(Candidate& candidate, double rtol, double ceiling) {
  for (int round = 0; round < kMostScreeningRounds && improve(candidate, rtol, false); ++round) {
    if (candidate.work * (1 - 10 * candidate.error) > ceiling) return;
  }
}

void Refinement::converge(Candidate& candidate, double rtol) {
  Candidate mark{
      {}, candidate.work, candidate.error};  // when the error last halved, or the work fell
  Candidate safest = candidate;
  for (int round = 0, idle = 0; round < kMostRounds && idle < kMostIdleRounds; ++round, ++idle) {
    if (!improve(candidate, rtol, true, idle > kPatience)) break;
    if (candidate.most_work() < safest.most_work()) safest = candidate;
    if (candidate.error < mark.error / 2 ||
        candidate.work < mark.work * (1 - 2 * std::min(mark.error, kRoughError))) {
      mark = {{}, candidate.work, candidate.error};
      idle = 0;
    }
  }
  if (!(candidate.error <= rtol) && safest.most_work() < candidate.work) {
    candidate = std::move(safest);
  }
}

}  // namespace leastwork::control
