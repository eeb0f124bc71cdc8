#include "control/radau.hpp"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>

namespace leastwork::control {
namespace {

constexpr int kMostSweeps = 40;       // a sweep gains a factor of five, if the rates vary smoothly
constexpr double kInnerShare = 0.05;  // of the residual, that an iterative solve may leave
constexpr double kTightestInner = 1e-12;
constexpr double kStageRounding = 2e-15;  // of the target

Radau make_radau() {
  Radau rule;
  rule.nodes << 0.0885879595127039474, 0.409466864440734711, 0.787659461760847056, 1;
  Tableau powers;
  Tableau integrals;
  for (Index j = 0; j < kNodes; ++j) {
    const auto degree = static_cast<double>(j);
    powers.col(j) = rule.nodes.array().pow(degree);
    integrals.col(j) = rule.nodes.array().pow(degree + 1) / (degree + 1);
  }
  const Tableau full = integrals * powers.inverse();
  rule.weights = full.row(kLastNode);
  rule.weighted_inverse = rule.weights.asDiagonal() * full.inverse();

  // With the lower Crout factor, four sweeps are exact for infinitely stiff modes.
  Tableau lower = full;
  for (Index k = 0; k < kNodes; ++k) {
    for (Index j = k + 1; j < kNodes; ++j) lower.col(j) -= lower(k, j) / lower(k, k) * lower.col(k);
  }
  const auto reversed = [&](const Tableau& matrix) -> Tableau {
    return rule.weights.cwiseInverse().asDiagonal() * matrix.transpose() *
           rule.weights.asDiagonal();
  };
  rule.forward = {full, lower};
  rule.adjoint = {reversed(full), reversed(lower)};
  return rule;
}

}  // namespace

const Radau& radau() {
  static const Radau rule = make_radau();
  return rule;
}

StageSolver::StageSolver(Index size) : known_(size, kNodes), residual_(size, kNodes) {}

const Stages& StageSolver::residual(Direction direction, const Stages& target,
                                    const StageSolution& solution) {
  const Tableau& full = (direction == Direction::forward ? radau().forward : radau().adjoint).full;
  residual_ = solution.rate.lazyProduct(full.transpose()) - solution.value - target;
  return residual_;
}

// Each sweep solves the nodes one after another with the triangular matrix, and takes the rest of
// the full one from the sweep before. So it needs only solves with 1 - time W.
bool StageSolver::solve(Direction direction, const std::unique_ptr<Instant>* instants,
                        const Stages& target, const Vector& weights, double tolerance,
                        StageSolution& solution) {
  const bool forward = direction == Direction::forward;
  const Radau::Pair& rule = forward ? radau().forward : radau().adjoint;
  const Tableau rest = (rule.full - rule.sweep).transpose();
  const auto size = [&](const Stages& stages) {
    double total = 0;
    for (Index i = 0; i < kNodes; ++i) total += stages.col(i).cwiseAbs().dot(weights);
    return total;
  };
  const double target_size = size(target);
  double miss = target_size;
  double inner = kInnerShare;
  for (int sweep = 0; sweep < kMostSweeps; ++sweep) {
    known_ = solution.rate.lazyProduct(rest) - target;
    const double allowed = std::clamp(inner * miss / (target_size + 1e-300), kTightestInner, inner);
    for (Index turn = 0; turn < kNodes; ++turn) {
      const Index i = forward ? turn : kLastNode - turn;
      for (Index j = forward ? 0 : i + 1; j < (forward ? i : kNodes); ++j) {
        known_.col(i) += rule.sweep(i, j) * solution.rate.col(j);
      }
      instants[i]->relax(direction, &known_(0, i), allowed, &solution.value(0, i),
                         &solution.rate(0, i));
      solution.rate.col(i) *= 1 / rule.sweep(i, i);
    }
    const double before = miss;
    miss = size(residual(direction, target, solution));
    if (!std::isfinite(miss)) return false;
    if (miss <= tolerance * size(solution.rate) + kStageRounding * target_size) return true;
    // An iterative solver weighs its residual by the equilibrium, which may be far from the state.
    if (sweep > 0 && miss > before / 2) inner = std::max(inner / 30, kTightestInner);
  }
  return false;
}

}  // namespace leastwork::control
