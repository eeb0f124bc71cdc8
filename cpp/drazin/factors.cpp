#include "drazin/factors.hpp"

namespace leastwork {

FactorsMaker plan_factors(const Graph& graph, const Ordering& ordering) {
  return LW_SIMD_SELECT(plan_factors)(graph, ordering);
}

}  // namespace leastwork
