// The driven master equation of a jump process, for the lag p - pi.
#pragma once

#include <memory>
#include <vector>

#include "drazin/factors.hpp"
#include "dynamics/driven.hpp"
#include "model/landscape.hpp"

namespace leastwork {

// Implicit steps use the factors, or conjugate gradients where there are none.
std::unique_ptr<Driven> master_equation(const System& system, std::unique_ptr<Factors> factors);

}  // namespace leastwork
