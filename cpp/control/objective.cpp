#include "control/objective.hpp"

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "runtime/errors.hpp"
#include "runtime/memory.hpp"
#include "runtime/watch.hpp"

namespace leastwork::control {
namespace {

constexpr double kLeastSoftening = 1e-150;  // its square must not underflow
constexpr double kSoftening = 3;            // see `expect`
constexpr double kOnset = 1e-5;  // of the work: what one negative probability may gain unchecked
constexpr double kDurationFrequency = 1.5;  // of the slowest change of a curve, times the duration
constexpr Index kResponseNode = 1;          // the one nearest the middle of an element

}  // namespace

Objective::Objective(std::unique_ptr<Plant> plant, const Matrix& ends, double duration,
                     Budget budget)
    : plant_(std::move(plant)),
      ends_{plant_->instant(), plant_->instant()},
      n_(ends_[0]->equilibrium.size()),
      duration_(duration),
      budget_(budget),
      solver_(n_),
      target_(n_, kNodes),
      slope_(n_, kNodes),
      curvature_(n_, kNodes),
      push_(n_, kNodes),
      weights_(n_),
      costate_(n_) {
  if (!plant_->place(ends.data(), 2, ends_.data())) {
    throw InputError("the energies or the forces are not finite at the start or at the end");
  }
  const Vector lag = ends_[0]->equilibrium - ends_[1]->equilibrium;
  sudden_work_ = ends_[1]->divergence(lag.data(), kLeastSoftening, slope_.data(), weights_.data());
  expect(sudden_work_);
}

// Softening spoils the cancellation-free form for the states below it, by a discretisation error
// in proportion to their probability. That must stay small beside the work, the more so the more
// slowly the system is driven.
bool Objective::expect(double work) {
  const double slowness = std::min(1.0, std::abs(work) / sudden_work_);
  const double ideal = kSoftening * slowness * std::abs(work) / static_cast<double>(n_);
  const double softening = std::clamp(ideal, kLeastSoftening, 1.0);
  if (onset_ > 0 && softening < 4 * softening_ && softening_ < 4 * softening) return false;
  softening_ = softening;
  onset_ = kOnset * std::max(std::abs(work), kLeastSoftening);
  return true;
}

void Objective::allocate(const Curve& curve) {
  const Index count = curve.elements();
  const double vector_bytes = 8 * static_cast<double>(n_ * count);
  warm_ = warm_ && curve.breaks == history_.breaks;
  if (count > history_.lag.cols()) {
    require_memory(4 * vector_bytes,
                   "the states at " + std::to_string(count) + " times of the protocol",
                   "loosen rtol, or use a smaller system");
  }
  keeps_stages_ = 4 * kNodes * vector_bytes <= budget_.stages;
  keeps_instants_ =
      keeps_stages_ &&
      static_cast<double>(kNodes * count) * plant_->instant_bytes() <= budget_.instants;
  while (static_cast<Index>(instants_.size()) < kNodes * (keeps_instants_ ? count : 1)) {
    instants_.push_back(plant_->instant());
  }
  elements_.resize(keeps_stages_ ? count : 1);
  history_.breaks = curve.breaks;
  history_.work.resize(count);
  history_.lag.resize(n_, count + 1);
  history_.equilibrium.resize(n_, count + 1);
}

bool Objective::place(const Curve& curve, Index first, Index count) {
  Matrix u(kNodes * count, curve.controls());
  for (Index i = 0; i < u.rows(); ++i) {
    curve.evaluate(first + i / kNodes, radau().nodes[i % kNodes], &u(i, 0));
  }
  return plant_->place(u.data(), u.rows(), instants_.data());
}

// The four instants of an element, ready for its solves; or null where the model is undefined.
const std::unique_ptr<Instant>* Objective::prepare(const Curve& curve, Index e) {
  if (!keeps_instants_ && !place(curve, e, 1)) return nullptr;
  const std::unique_ptr<Instant>* instants = &instants_[keeps_instants_ ? kNodes * e : 0];
  for (Index i = 0; i < kNodes; ++i) {
    instants[i]->prepare(radau().forward.sweep(i, i) * curve.width(e) * duration_);
  }
  return instants;
}

// The state at a node, less that at the beginning, is the integral of the rates.
void Objective::set_target(Index e, const std::unique_ptr<Instant>* instants) {
  for (Index i = 0; i < kNodes; ++i) {
    target_.col(i) = (instants[i]->equilibrium - history_.equilibrium.col(e)) - history_.lag.col(e);
  }
}

bool Objective::advance(Index e, const std::unique_ptr<Instant>* instants, double tolerance) {
  Element& stages = element(e);
  if (!warm_ || !keeps_stages_) {
    stages.state = stages.adjoint = {Stages::Zero(n_, kNodes), Stages::Zero(n_, kNodes)};
  }
  set_target(e, instants);
  instants[0]->weigh(Direction::forward, &history_.lag(0, e), weights_.data());
  return solver_.solve(Direction::forward, instants, target_, weights_, tolerance, stages.state);
}

// The entropy produced in an element. This also sets `slope_`, and `push_` to its gradient by the
// state at fixed rates. Where the controls
// are held it is exactly the fall of the divergence, whose slopes at the two ends are then set.
double Objective::dissipate(const Curve& curve, Index e, const std::unique_ptr<Instant>* instants) {
  const StageSolution& state = element(e).state;
  const auto divergence = [&](Index i, const double* lag) {
    return instants[i]->divergence(lag, softening_, &slope_(0, i), &curvature_(0, i));
  };
  if (curve.is_staircase()) {
    const Vector first = -target_.col(0);
    return divergence(0, first.data()) - divergence(kLastNode, &state.value(0, kLastNode));
  }
  double total = 0;
  for (Index i = 0; i < kNodes; ++i) {
    if (std::isnan(divergence(i, &state.value(0, i)))) return std::nan("");
    const double weight = radau().weights[i];
    total -= weight * state.rate.col(i).dot(slope_.col(i));
    push_.col(i) = -weight * curvature_.col(i).cwiseProduct(state.rate.col(i));
    total += instants[i]->penalise(&state.value(0, i), weight * curve.width(e) * duration_, onset_,
                                   &push_(0, i));
  }
  return total;
}

// Carries the costate back through an element, and adds the element's work and gradient.
bool Objective::retreat(const Curve& curve, Index e, const Request& request, Evaluation& result) {
  const Radau& rule = radau();
  const auto* instants = keeps_instants_ ? &instants_[kNodes * e] : prepare(curve, e);
  if (instants == nullptr || !(keeps_stages_ || advance(e, instants, request.tolerance))) {
    return false;
  }
  auto& [state, adjoint] = element(e);
  set_target(e, instants);
  residual_ = solver_.residual(Direction::forward, target_, state);
  history_.work[e] = dissipate(curve, e, instants);

  Vector entering = Vector::Zero(n_);  // the element's own dependence on the state at its beginning
  if (curve.is_staircase()) {
    entering = slope_.col(0);
    costate_ -= slope_.col(kLastNode);
    slope_.setZero();
    push_.setZero();
  }
  const Vector flow = state.value.col(kLastNode) + target_.col(0);
  const Vector midway = state.value.col(kLastNode) - flow / 2;
  const Tableau spread = -rule.forward.full * rule.weights.cwiseInverse().asDiagonal();
  target_ = push_.lazyProduct(spread) + slope_;
  target_.colwise() -= costate_;
  instants[kLastNode]->weigh(Direction::adjoint, midway.data(), weights_.data());
  if (!solver_.solve(Direction::adjoint, instants, target_, weights_, request.tolerance, adjoint)) {
    return false;
  }

  // The multipliers of the collocation equations. This form of them stays accurate when they are
  // small, in slow driving. With the residual they correct the work for the sweeps left undone.
  multiplier_ = (adjoint.value + slope_).lazyProduct(rule.weighted_inverse);
  history_.work[e] += multiplier_.cwiseProduct(residual_).sum();
  const Vector leaving = std::exchange(costate_, entering + multiplier_.rowwise().sum());
  multiplier_ = push_ - multiplier_;
  multiplier_.col(kLastNode) += leaving;

  const double time = curve.width(e) * duration_;
  Vector gradient(curve.controls());
  for (Index i = 0; i < kNodes; ++i) {
    const double* lag = &state.value(0, i);
    weights_ = rule.weights[i] * (curve.is_staircase() ? flow : state.rate.col(i));
    const Sensitivity by{weights_.data(),
                         curve.is_staircase() ? midway.data() : lag,
                         &multiplier_(0, i),
                         &adjoint.value(0, i),
                         lag,
                         rule.weights[i] * time};
    instants[i]->differentiate(by, gradient.data());
    const Eigen::Vector4d basis = bernstein(rule.nodes[i]);
    for (Index a = 0; a < 4; ++a) result.gradient.row(curve.row(e, a)) += basis[a] * gradient;
    if (request.stiffness) result.stiffness[e].rates[i] = instants[i]->rate_stiffness(by);
  }
  if (request.stiffness) {
    const double* lag = &state.value(0, kResponseNode);
    result.stiffness[e].slow =
        instants[kResponseNode]->respond(lag, kDurationFrequency / duration_);
    result.stiffness[e].fast = instants[kResponseNode]->respond(lag, kElementFrequency / time);
  }
  return true;
}

bool Objective::integrate(const Curve& curve, const Request& request, Evaluation& result) {
  const Index count = curve.elements();
  if (keeps_instants_ && !place(curve, 0, count)) return false;
  history_.lag.col(0).setZero();
  history_.equilibrium.col(0) = ends_[0]->equilibrium;
  for (Index e = 0; e < count; ++e) {
    checkpoint();
    const auto* instants = prepare(curve, e);
    if (instants == nullptr || !advance(e, instants, request.tolerance)) return false;
    history_.lag.col(e + 1) = element(e).state.value.col(kLastNode);
    history_.equilibrium.col(e + 1) = instants[kLastNode]->equilibrium;
  }
  const Vector lag =
      history_.lag.col(count) + (history_.equilibrium.col(count) - ends_[1]->equilibrium);
  double work =
      -ends_[0]->divergence(&history_.lag(0, 0), softening_, slope_.data(), weights_.data());
  work += ends_[1]->divergence(lag.data(), softening_, costate_.data(), weights_.data());

  // An element of the coarser mesh errs by the difference in its own work, and by what the
  // difference in the state that it hands on, less that which it received, costs later.
  Index coarse = static_cast<Index>(previous_.work.size());
  if (request.errors) result.errors = previous_.work;
  const auto compare = [&](Index e) {
    if (!request.errors || curve.breaks[e] != previous_.breaks[coarse]) return;
    const double later = costate_.dot(previous_.lag.col(coarse) - history_.lag.col(e));
    if (e < count) result.errors[coarse] -= later;
    if (e > 0) result.errors[--coarse] += later;
  };
  compare(count);
  for (Index e = count - 1; e >= 0; --e) {
    checkpoint();
    if (!retreat(curve, e, request, result)) return false;
    work += history_.work[e];
    if (request.errors) result.errors[coarse] -= history_.work[e];
    compare(e);
  }
  if (!std::isfinite(work) || !result.gradient.allFinite()) return false;
  result.work = work;
  return true;
}

Evaluation Objective::evaluate(const Curve& curve, const Request& request) {
  if (request.errors) previous_ = history_;
  allocate(curve);
  Evaluation result;
  result.gradient.setZero(curve.points.rows(), curve.controls());
  if (request.stiffness) result.stiffness.resize(curve.elements());
  try {
    warm_ = integrate(curve, request, result);
  } catch (const ConvergenceError&) {
    warm_ = false;  // conjugate gradients cannot follow this curve, so the descent must avoid it
  }
  return result;
}

}  // namespace leastwork::control
