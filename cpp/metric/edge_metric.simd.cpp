#include "linalg/iterative/edge_operator.hpp"
#include "linalg/iterative/iterative_network.hpp"
#include "metric/iterative_metric.hpp"
#include "metric/network_metric.hpp"

namespace leastwork::LW_SIMD {

std::shared_ptr<Metric> edge_metric(const System& system) {
  return std::make_shared<NetworkMetric<IterativeNetwork<EdgeOperator>>>(
      system, std::make_shared<EdgePlan>(*system.graph));
}

}  // namespace leastwork::LW_SIMD
