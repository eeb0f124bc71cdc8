// The metric by conjugate gradients. A solve whose error cannot be bounded within its tolerance
// throws ConvergenceError, and a call that cannot fit in memory throws InputError.
#pragma once

#include <memory>

#include "metric/metric.hpp"
#include "model/spin_system.hpp"

namespace leastwork {

// On the stored edges of any graph.
std::shared_ptr<Metric> iterative_metric(const System& system);

// On all the states of four or more spins, with nothing stored per edge.
std::shared_ptr<Metric> iterative_metric(const SpinSystem& spins);

LW_SIMD_DECLARE(std::shared_ptr<Metric> flip_metric(const SpinSystem& spins))
LW_SIMD_DECLARE(std::shared_ptr<Metric> edge_metric(const System& system))

}  // namespace leastwork
