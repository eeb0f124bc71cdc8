#include "linalg/direct/dense_lu.hpp"
#include "linalg/direct/direct_network.hpp"
#include "metric/network_metric.hpp"
#include "metric/system_metric.hpp"

namespace leastwork::LW_SIMD {

template <>
inline constexpr Index kMostUnrolled<DirectNetwork<DenseLU<Pack>>> = kLanes > 2 ? 8 : 0;

std::shared_ptr<Metric> dense_metric(const System& system) {
  return std::make_shared<NetworkMetric<DirectNetwork<DenseLU<Pack>>>>(
      system, std::make_shared<DensePlan>(*system.graph));
}

}  // namespace leastwork::LW_SIMD
