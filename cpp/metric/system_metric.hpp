// Chooses the Drazin solver for a system.
#pragma once

#include <cstdint>
#include <memory>

#include "linalg/ordering/ordering.hpp"
#include "metric/metric.hpp"
#include "model/spin_system.hpp"

namespace leastwork {

enum class Solver : std::uint8_t { automatic, dense, sparse, iterative };

// The end of a message that refuses an LU.
constexpr const char* kOtherSolvers = R"(use solver="iterative" or "auto", or a smaller system)";

std::shared_ptr<Metric> system_metric(const System& system, Solver solver);

// By conjugate gradients on all the states of four or more spins, with nothing stored per edge.
std::shared_ptr<Metric> system_metric(const SpinSystem& spins);

// How many of the threads can each have that much memory. It is at least 1.
int threads_that_fit(double bytes_each);

LW_SIMD_DECLARE(std::shared_ptr<Metric> dense_metric(const System& system))
LW_SIMD_DECLARE(std::shared_ptr<Metric> sparse_metric(const System& system, const Ordering& order))
LW_SIMD_DECLARE(std::shared_ptr<Metric> frontal_metric(const System& system, const Ordering& order))
LW_SIMD_DECLARE(Index lane_count())

}  // namespace leastwork
