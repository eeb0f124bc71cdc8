// Temperature as one more control.
#pragma once

#include "model/landscape.hpp"

namespace leastwork {

// V(u) / T with the controls (u, T), from beta V(u). It is not finite unless T is positive.
Landscape heated_landscape(const std::shared_ptr<const Landscape>& inner, double beta);

// The same jumps in that landscape, at beta = 1.
System with_temperature(const System& system);

}  // namespace leastwork
