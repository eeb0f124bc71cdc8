// Chooses the Drazin solver for a system.
#pragma once

#include <cstdint>
#include <memory>

#include "drazin/ordering.hpp"
#include "metric/metric.hpp"
#include "model/landscape.hpp"

namespace leastwork {

enum class Solver : std::uint8_t { automatic, dense, sparse, iterative };

std::shared_ptr<Metric> system_metric(const System& system, Solver solver);

LW_SIMD_DECLARE(std::shared_ptr<Metric> dense_metric(const System& system))
LW_SIMD_DECLARE(std::shared_ptr<Metric> sparse_metric(const System& system, const Ordering& order))
LW_SIMD_DECLARE(std::shared_ptr<Metric> frontal_metric(const System& system, const Ordering& order))
LW_SIMD_DECLARE(Index lane_count())

}  // namespace leastwork
