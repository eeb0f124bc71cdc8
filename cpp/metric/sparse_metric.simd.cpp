#include "linalg/direct/direct_network.hpp"
#include "linalg/direct/frontal_lu.hpp"
#include "linalg/direct/sparse_lu.hpp"
#include "metric/network_metric.hpp"
#include "metric/system_metric.hpp"

namespace leastwork::LW_SIMD {

Index lane_count() { return kLanes; }

std::shared_ptr<Metric> sparse_metric(const System& system, const Ordering& ordering) {
  return std::make_shared<NetworkMetric<DirectNetwork<SparseLU<Pack>>>>(
      system, std::make_shared<SparsePlan>(*system.graph, ordering));
}

std::shared_ptr<Metric> frontal_metric(const System& system, const Ordering& ordering) {
  return std::make_shared<NetworkMetric<DirectNetwork<FrontalLU>>>(
      system, std::make_shared<FrontalPlan>(*system.graph, ordering, kLanes));
}

}  // namespace leastwork::LW_SIMD
