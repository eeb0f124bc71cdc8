// Exact dynamics for a batch of drives, with the choice of a solver and of threads.
#pragma once

#include <vector>

#include "dynamics/dynamics.hpp"
#include "dynamics/integrate.hpp"

namespace leastwork {

std::vector<Trajectory> evolve(const Dynamics& dynamics, const std::vector<Drive>& drives);

}  // namespace leastwork
