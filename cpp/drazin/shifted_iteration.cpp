#include "drazin/shifted_iteration.hpp"

#include <utility>

namespace leastwork {

std::unique_ptr<ShiftedIteration> shifted_iteration(std::shared_ptr<const Graph> graph) {
  return LW_SIMD_SELECT(edge_iteration)(std::move(graph));
}

}  // namespace leastwork
