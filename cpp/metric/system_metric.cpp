#include "metric/system_metric.hpp"

namespace leastwork {

std::shared_ptr<Metric> system_metric(const System& system, Solver /*solver*/) {
  return LW_SIMD_SELECT(dense_metric)(system);
}

}  // namespace leastwork
