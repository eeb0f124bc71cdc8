// Conjugate gradients for the implicit steps of the master equation, on graphs that would fill in.
#pragma once

#include <memory>

#include "model/graph.hpp"

namespace leastwork {

// Solves (shift - W^T) phi = source. One object serves one thread.
class ShiftedIteration {
 public:
  ShiftedIteration() = default;
  virtual ~ShiftedIteration() = default;
  ShiftedIteration(const ShiftedIteration&) = delete;
  ShiftedIteration& operator=(const ShiftedIteration&) = delete;
  ShiftedIteration(ShiftedIteration&&) = delete;
  ShiftedIteration& operator=(ShiftedIteration&&) = delete;

  // `energy` is beta V per state, and the shift is positive.
  virtual void prepare(const double* energy, double shift) = 0;

  // Improves the guess in `phi` until <|residual|> <= tolerance <|source|>, or throws
  // ConvergenceError. Then the error has <|error|> <= tolerance <|source|> / shift.
  virtual void solve(const double* source, double tolerance, double* phi) = 0;
};

std::unique_ptr<ShiftedIteration> shifted_iteration(std::shared_ptr<const Graph> graph);

LW_SIMD_DECLARE(std::unique_ptr<ShiftedIteration> edge_iteration(std::shared_ptr<const Graph>))

}  // namespace leastwork
