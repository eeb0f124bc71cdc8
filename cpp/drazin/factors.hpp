// The LU of one rate matrix at a time, for code that is compiled once.
#pragma once

#include <functional>
#include <memory>

#include "drazin/ordering.hpp"

namespace leastwork {

// The factors of diag(leak) - W^T. Solves work in place on an (n, width) array, and any number of
// threads may run them at once.
class Factors {
 public:
  Factors() = default;
  virtual ~Factors() = default;
  Factors(const Factors&) = delete;
  Factors& operator=(const Factors&) = delete;
  Factors(Factors&&) = delete;
  Factors& operator=(Factors&&) = delete;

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

FactorsMaker plan_factors(const Graph& graph, const Ordering& ordering);

LW_SIMD_DECLARE(FactorsMaker plan_factors(const Graph& graph, const Ordering& ordering))

}  // namespace leastwork
