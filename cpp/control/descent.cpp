#include "control/descent.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace leastwork::control {
namespace {

constexpr std::size_t kMemory = 20;    // pairs of steps and changes of the gradient
constexpr Index kRefreshInterval = 5;  // in steps; a new preconditioner costs about one gradient
constexpr double kFirstReach = 0.25;   // without a cap, steps overshoot where the rates saturate
constexpr double kLongestReach = 2;
constexpr double kStaleStep = 0.1;    // after a longer one the preconditioner is out of date
constexpr double kSufficient = 1e-4;  // of the decrease that the slope promises (Armijo)
constexpr int kMostBacktracks = 12;
constexpr int kMostPinRounds = 3;
// A longer descent follows a curved valley, and may have as much ahead as it has lately gained.
constexpr Index kBriskSteps = 20;

double dot(const Matrix& a, const Matrix& b) { return view(a).dot(view(b)); }

}  // namespace

void Region::confine(Matrix& points) const {
  for (Index i = 0; i < points.rows(); ++i) {
    points.row(i) = points.row(i).cwiseMax(lower.transpose()).cwiseMin(upper.transpose());
  }
}

double sweep_tolerance(double tolerance) { return 0.03 * std::sqrt(tolerance); }

Descent::Descent(Objective& objective, const Region& region, Curve curve, Evaluation evaluation,
                 double tolerance)
    : objective_(&objective),
      region_(&region),
      curve_(std::move(curve)),
      at_(std::move(evaluation)),
      tolerance_(tolerance),
      reach_(kFirstReach) {
  refresh();
}

void Descent::refresh() {
  const Vector floor = tolerance_ * std::abs(at_.work) * region_->unit.array().square().inverse();
  preconditioner_.assemble(curve_, at_.stiffness, objective_->duration(), floor);
}

// The unknowns that lie on a bound, and that `push` would take across it.
Pins Descent::resting(const Matrix& push) const {
  Pins pins(push.rows(), push.cols());
  for (Index i = 0; i < push.rows(); ++i) {
    for (Index k = 0; k < push.cols(); ++k) {
      const double u = curve_.points(i, k);
      pins(i, k) = (u <= region_->lower[k] && push(i, k) <= 0) ||
                   (u >= region_->upper[k] && push(i, k) >= 0);
    }
  }
  return pins;
}

// The two-loop recursion, on the unknowns that are not pinned.
Matrix Descent::direction(const Pins& pins) {
  preconditioner_.pin(pins);
  std::vector<Change> free;
  std::vector<double> shares;
  Matrix step = pins.select(0.0, -at_.gradient);
  for (const Change& change : changes_) {
    Change part{pins.select(0.0, change.step), pins.select(0.0, change.gradient)};
    const double curvature = dot(part.step, part.gradient);
    if (!(curvature > dot(change.step, change.gradient) / 2)) continue;  // it was mostly elsewhere
    shares.push_back(dot(part.step, step) / curvature);
    step -= shares.back() * part.gradient;
    free.push_back(std::move(part));
  }
  step = preconditioner_.solve(step);
  if (!free.empty()) {
    const Change& last = free.front();
    step *=
        dot(last.step, last.gradient) / dot(last.gradient, preconditioner_.solve(last.gradient));
  }
  for (std::size_t i = free.size(); i-- > 0;) {
    const Change& part = free[i];
    step += (shares[i] - dot(part.gradient, step) / dot(part.step, part.gradient)) * part.step;
  }
  return step;
}

double Region::longest(const Matrix& step) const {
  return view(step.data(), step.rows(), step.cols())
      .cwiseAbs()
      .colwise()
      .maxCoeff()
      .cwiseQuotient(unit.transpose())
      .maxCoeff();
}

// Where a control has almost no effect, the step in it can be huge. Shortening the whole step would
// stall the others, so each unknown is damped by just enough to keep its own step within reach.
Matrix Descent::bounded_direction(const Pins& pins) {
  if (!damped_) {
    Matrix step = direction(pins);
    if (region_->longest(step) <= 2 * reach_) return step;
  }
  preconditioner_.damp(at_.gradient.cwiseAbs() *
                       (region_->unit * reach_).cwiseInverse().asDiagonal());
  Matrix step = direction(pins);
  damped_ = true;
  return step;
}

Vector Descent::gains(const Pins& held) {
  Matrix moved = curve_.points + bounded_direction(held || resting(-at_.gradient));
  region_->confine(moved);
  return (curve_.points - moved).cwiseProduct(at_.gradient).rowwise().sum() / 2;
}

bool Descent::search_line(const Matrix& direction, bool due) {
  const double full = region_->longest(direction);
  double length = std::min(1.0, 2 * reach_ / full);
  const Request request{sweep_tolerance(tolerance_), due || length * full > kStaleStep};
  Curve trial = curve_;
  for (int attempt = 0; attempt < kMostBacktracks; ++attempt) {
    trial.points = curve_.points + length * direction;
    region_->confine(trial.points);
    const Matrix step = trial.points - curve_.points;
    const double slope = dot(step, at_.gradient);
    Evaluation there = slope < 0 ? objective_->evaluate(trial, request) : Evaluation{};
    const double rise = there.work - at_.work;
    if (!(rise <= kSufficient * slope && there.work > 0)) {
      length *= there.finite() && there.work > 0
                    ? std::clamp(slope / (2 * (slope - rise)), 0.1, 0.5)
                    : 0.3;
      continue;
    }
    if (attempt == 0 && full > reach_ / 2) reach_ = std::min(2 * reach_, kLongestReach);
    if (attempt > 0) reach_ = std::min(reach_, std::max(2 * length * full, reach_ / 4));
    Change change{step, there.gradient - at_.gradient};
    if (dot(change.step, change.gradient) > 0) changes_.push_front(std::move(change));
    if (changes_.size() > kMemory) changes_.pop_back();
    curve_ = std::move(trial);
    at_ = std::move(there);
    if (request.stiffness) refresh();
    if (damped_ && full < reach_ / 4) {
      preconditioner_.damp({});
      damped_ = false;
    }
    return true;
  }
  return false;
}

double Descent::run(Index most, double radius, Stage& stage) {
  const Matrix origin = curve_.points;
  const double first = at_.work;
  std::vector<double> works = {first};  // after each step
  for (Index count = 0;; ++count) {
    reach_ = std::min(reach_, radius / 2);
    Pins pins = resting(-at_.gradient);
    Matrix step = bounded_direction(pins);
    const double promise = -dot(step, at_.gradient) / 2;
    // The promise alone would be too small along a direction that the memory has yet to learn.
    const double enough = tolerance_ * std::abs(at_.work);
    const auto fall = [&](Index steps) {
      return works[std::max<Index>(count - steps, 0)] - at_.work;
    };
    const double crawl = fall(std::max<Index>(count - kBriskSteps, 0) / 2);
    const double left = (damped_ ? 10 : 1) * promise + std::max((fall(1) + fall(2)) / 4, crawl);
    const bool far = at_.work < first / 2 || region_->longest(curve_.points - origin) > radius;
    if (count == most || far || (count > 1 && left <= enough) ||
        (promise <= enough / 100 && count == 0)) {
      return left;
    }
    for (int round = 0; round < kMostPinRounds; ++round) {
      const Pins more = pins || (resting(step) && step.array() != 0);
      if ((more == pins).all()) break;
      step = direction(pins = more);
    }
    if (!search_line(step, (count + 1) % kRefreshInterval == 0)) {
      if (changes_.empty() || promise <= enough) return promise;
      changes_.clear();
    }
    works.push_back(at_.work);
    stage.advance();
  }
}

}  // namespace leastwork::control
