#include <cmath>
#include <utility>

#include "geodesic/expansion.hpp"
#include "geodesic/geodesic.hpp"
#include "runtime/errors.hpp"
#include "runtime/watch.hpp"

namespace leastwork {

// Counts the Hessian's negative eigenvalues on ever finer meshes, until the count stays the same.
// One that is tiny beside its kinetic part is a flat direction, tilted by the curve's own error.
Index saddle_index(const PowerSource& metric, const Spline& curve, const Bounds& bounds) {
  constexpr double kFlat = 1e-5;
  constexpr int kMostRefinements = 6;
  const Stage stage("saddle index");
  std::vector<int> parts(curve.elements());
  for (Index e = 0; e < curve.elements(); ++e) {
    parts[e] = static_cast<int>(std::ceil(32 * (curve.breaks[e + 1] - curve.breaks[e])));
  }
  Spline finer = curve.split(parts);
  Expansion at(metric, 1e-10);
  BandFactor factor;
  Index previous = -1;
  for (int round = 0; round <= kMostRefinements; ++round) {
    at.sample(std::move(finer));
    if (!std::isfinite(at.cost)) throw InputError("the friction is not finite along this protocol");
    at.assemble();
    const Flags pinned = bounds.pinned(at.curve.coefficients, Vector(at.gradient.size(), 0.0));
    const Index count =
        factor.factor(at.hessian, at.kinetic, kFlat, pinned, BandFactor::Stop::never);
    if (count == previous) return count;
    previous = count;
    finer = at.curve.split(std::vector<int>(at.curve.elements(), 2));
  }
  throw ConvergenceError("the saddle index keeps changing as the mesh is refined");
}

}  // namespace leastwork
