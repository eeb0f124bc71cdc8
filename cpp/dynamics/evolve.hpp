// Exact dynamics for a batch of drives, with the choice of a solver and of threads.
#pragma once

#include <vector>

#include "dynamics/integrate.hpp"
#include "metric/system_metric.hpp"

namespace leastwork {

std::vector<Trajectory> evolve(const System& system, Solver solver,
                               const std::vector<Drive>& drives);

std::vector<Trajectory> evolve_trap(double gamma, double beta, const std::vector<Drive>& drives);

}  // namespace leastwork
