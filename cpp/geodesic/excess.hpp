// Estimates how much a finer mesh could still lower the cost.
#pragma once

#include <limits>

#include "geodesic/bounds.hpp"
#include "geodesic/expansion.hpp"

namespace leastwork {

// One estimate per element, for a curve that is optimal on its own mesh.
//
// On a geodesic the momentum p = P_v - integral of P_u is constant. Where it is not, a finer
// curve gains about half the integral of (p - mean) . P_vv^-1 (p - mean). Along the curve this is
// the variance of the power; unlike that, it also sees an error across the curve.
Vector mesh_excess(const Expansion& at, const Bounds& bounds);

// The same from a Newton step on a mesh of twice as many elements, with at least that damping.
// It takes new samples, but unlike the momentum it holds where the stiff direction of the friction
// turns within an element.
Vector refinement_gains(const Expansion& at, const Bounds& bounds, double damping);

// Into how many parts to cut each element, to bring the sum of `excess` below `target`.
std::vector<int> plan_refinement(const Spline& curve, const Vector& excess, double target);

// Tells when rounds of refinement have stopped paying.
class StallTest {
 public:
  // Takes the error after each round.
  bool stalled(double error) {
    constexpr double kProgress = 0.7;  // a round that leaves more of the error than this is idle
    constexpr int kMostIdleRounds = 6;
    idle_rounds_ += error < kProgress * previous_ ? 0 : 1;
    previous_ = error;
    return idle_rounds_ >= kMostIdleRounds;
  }

 private:
  double previous_ = std::numeric_limits<double>::infinity();
  int idle_rounds_ = 0;
};

}  // namespace leastwork
