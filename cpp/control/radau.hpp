// Collocation at the four Radau IIA nodes of an element: L-stable, and of order seven.
#pragma once

#include <memory>

#include "control/instant.hpp"

namespace leastwork::control {

constexpr Index kNodes = 4;
constexpr Index kLastNode = kNodes - 1;  // it lies at the end of the element

// One column for each node.
using Stages = Eigen::Matrix<double, Eigen::Dynamic, kNodes>;
using Tableau = Eigen::Matrix<double, kNodes, kNodes>;

struct Radau {
  // The integral from the beginning of the element to node i is sum_j full(i, j) y_j, and `sweep`
  // is a triangular matrix close to it. The adjoint runs from the end, with its own pair.
  struct Pair {
    Tableau full, sweep;
  };

  Eigen::Vector4d nodes, weights;
  Pair forward, adjoint;
  Tableau weighted_inverse;  // diag(weights) forward.full^-1
};

const Radau& radau();

// The unknowns of one element in one direction, with rate_i = time W_i value_i at each node.
struct StageSolution {
  Stages value, rate;
};

// Solves sum_j full(i, j) rate_j - value_i = target_i for all nodes at once.
class StageSolver {
 public:
  explicit StageSolver(Index size);

  // `instants` are the element's four, each prepared for sweep(i, i) times its length in time. The
  // solution starts from what it holds. `weights` scale the components of the residual, which ends
  // below `tolerance` times the rates. Returns false if the sweeps do not converge.
  bool solve(Direction direction, const std::unique_ptr<Instant>* instants, const Stages& target,
             const Vector& weights, double tolerance, StageSolution& solution);

  // The left side less the right, for any solution.
  const Stages& residual(Direction direction, const Stages& target, const StageSolution& solution);

 private:
  Stages known_, residual_;
};

}  // namespace leastwork::control
