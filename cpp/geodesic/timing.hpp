// The best timing of a given path: constant speed, at which the cost is the squared length.
//
// With one control there is only one path, so this is the whole geodesic. It needs values of the
// friction alone, however rough they are.
#pragma once

#include "geodesic/geodesic.hpp"

namespace leastwork {

// A curve that follows `path` and stays within the range of its coefficients. The result's error is
// its cost's excess over the squared length of the path, and each refinement counts as an
// iteration. `scales` are the natural units of the controls.
Geodesic at_constant_speed(const PowerSource& metric, const Spline& path, const Vector& scales,
                           double rtol, Index max_iterations);

}  // namespace leastwork
