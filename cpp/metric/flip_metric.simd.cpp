#include "linalg/flips/flip_operator.hpp"
#include "linalg/iterative/iterative_network.hpp"
#include "metric/iterative_metric.hpp"
#include "metric/network_metric.hpp"

namespace leastwork::LW_SIMD {

// The kernels need only the sizes of the graph and the landscape.
std::shared_ptr<Metric> flip_metric(const SpinSystem& spins) {
  auto graph = std::make_shared<Graph>();
  auto landscape = std::make_shared<Landscape>();
  graph->states = landscape->states = spins.states();
  graph->law = spins.law;
  landscape->controls = spins.controls;
  return std::make_shared<NetworkMetric<IterativeNetwork<FlipOperator>>>(
      System{graph, landscape, spins.beta}, std::make_shared<FlipPlan>(spins));
}

}  // namespace leastwork::LW_SIMD
