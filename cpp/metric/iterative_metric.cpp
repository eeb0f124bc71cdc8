#include "metric/iterative_metric.hpp"

#include <string>

#include "linalg/iterative/edge_plan.hpp"
#include "runtime/errors.hpp"
#include "runtime/memory.hpp"

namespace leastwork {

std::shared_ptr<Metric> iterative_metric(const System& system) {
  require_memory(2 * EdgePlan::bytes(*system.graph),
                 "storing the " + std::to_string(system.graph->edge_count()) + " transitions",
                 "use a smaller system");
  return LW_SIMD_SELECT(edge_metric)(system);
}

std::shared_ptr<Metric> iterative_metric(const SpinSystem& spins) {
  if (spins.spins < 4) throw InputError("the matrix-free solver needs four or more spins");
  return LW_SIMD_SELECT(flip_metric)(spins);
}

}  // namespace leastwork
