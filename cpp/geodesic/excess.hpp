// Estimates how much a finer mesh could still lower the cost.
#pragma once

#include "geodesic/bounds.hpp"
#include "geodesic/expansion.hpp"

namespace leastwork {

// One estimate per element, for a curve that is optimal on its own mesh.
//
// On a geodesic the momentum p = P_v - integral of P_u is constant. Where it is not, a finer
// curve gains about half the integral of (p - mean) . P_vv^-1 (p - mean). Along the curve this is
// the variance of the power; unlike that, it also sees an error across the curve.
Vector mesh_excess(const Expansion& at, const Bounds& bounds);

// Into how many parts to cut each element, to bring the sum of `excess` below `target`.
std::vector<int> plan_refinement(const Spline& curve, const Vector& excess, double target);

}  // namespace leastwork
