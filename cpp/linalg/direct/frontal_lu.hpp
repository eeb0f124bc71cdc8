// The elimination of DenseLU on one large matrix, as a tree of dense fronts. It suits grids and
// other graphs that fill in; with a single front it is a blocked dense LU.
#pragma once

#include "linalg/direct/front.hpp"
#include "linalg/ordering/frontal_plan.hpp"

namespace leastwork::LW_SIMD {

// The members are those of SparseLU.
class FrontalLU {
 public:
  using Real = double;
  using Plan = FrontalPlan;

  FrontalLU(const Graph& graph, const Plan& plan);

  void factor(const Transition<double>* rates, const double* leak);
  double dwell(Index x) const { return dwell_[x]; }
  void reduce(double* z, Index width, bool transposed = false) const;
  void substitute(double* z, Index width, bool transposed = false) const;
  void symmetrise();
  void drops(const double* z, const double* phi, Index width, double* out);

 private:
  Block matrix(const Front& front) { return {workspace_.data() + front.matrix, front.stride}; }
  Block cleared(const Front& front);
  void assemble(const Front& front, const Transition<double>* rates, const double* leak);
  void keep_factors(const Front& front);
  void extend_drops(const Front& front, const double* z, const double* phi, Index width);

  const Plan* plan_;
  Buffer<double> workspace_, scratch_;
  // A pivot's row of probabilities and its column of rates. Each runs from the Pack that holds the
  // diagonal to the end of the front, and is 0 up to the diagonal.
  Buffer<double> probabilities_, arrivals_;
  Buffer<double> lost_, dwell_;  // by state
};

}  // namespace leastwork::LW_SIMD
