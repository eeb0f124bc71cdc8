// The LU of one rate matrix at a time, for code outside the *.simd.cpp files.
#pragma once

#include <functional>
#include <memory>

#include "linalg/ordering/ordering.hpp"
#include "runtime/noncopyable.hpp"

namespace leastwork {

// The factors of diag(leak) - W^T. Solves work in place on an (n, width) array, and any number of
// threads may run them at once.
class Factors : NonCopyable {
 public:
  virtual ~Factors() = default;

  // Sets W by the graph's rate law from beta V per state, or from the two rates of each edge.
  virtual void set_energies(const double* energy) = 0;
  virtual void set_rates(const double* forward, const double* backward) = 0;

  // Every state must be able to reach a leak.
  virtual void factor(const double* leak) = 0;

  // Under detailed balance, changes the factors to those of diag(leak) - pi^(-1/2) W pi^(1/2).
  virtual void symmetrise() = 0;

  virtual void solve(double* z, Index width) const = 0;
  virtual void solve_transposed(double* z, Index width) const = 0;  // with diag(leak) - W
};

// Makes any number of Factors that share one analysis. The graph must outlive them.
using FactorsMaker = std::function<std::unique_ptr<Factors>()>;

LW_SIMD_DECLARE(FactorsMaker plan_factors(const Graph& graph, const Ordering& ordering))

inline FactorsMaker plan_factors(const Graph& graph, const Ordering& ordering) {
  return LW_SIMD_SELECT(plan_factors)(graph, ordering);
}

}  // namespace leastwork
