// Conjugate gradients for the implicit steps of the master equation, on graphs that would fill in.
#pragma once

#include <memory>
#include <utility>

#include "model/graph.hpp"
#include "runtime/noncopyable.hpp"

namespace leastwork {

// Solves (shift - W^T) phi = source. One object serves one thread.
class ShiftedIteration : NonCopyable {
 public:
  virtual ~ShiftedIteration() = default;

  // `energy` is beta V per state, and the shift is positive.
  virtual void prepare(const double* energy, double shift) = 0;

  // Improves the guess in `phi` until <|residual|> <= tolerance <|source|>, or throws
  // ConvergenceError. Then the error has <|error|> <= tolerance <|source|> / shift.
  virtual void solve(const double* source, double tolerance, double* phi) = 0;
};

LW_SIMD_DECLARE(std::unique_ptr<ShiftedIteration> edge_iteration(std::shared_ptr<const Graph>))

inline std::unique_ptr<ShiftedIteration> shifted_iteration(std::shared_ptr<const Graph> graph) {
  return LW_SIMD_SELECT(edge_iteration)(std::move(graph));
}

}  // namespace leastwork
