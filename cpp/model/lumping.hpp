// Merges the states of a spin system that a symmetry carries into one another.
#pragma once

#include "model/symmetry.hpp"

namespace leastwork {

// One state per orbit. Friction and work are exactly those of the full system.
System lump(const SpinSystem& system, const SiteSymmetry& symmetry);

// About the most that lumping holds, with its result.
double lumping_bytes(const SpinSystem& system, const SiteSymmetry& symmetry);

}  // namespace leastwork
