// Curves for a solver to start from.
#pragma once

#include "geodesic/bounds.hpp"
#include "geodesic/expansion.hpp"
#include "geodesic/random.hpp"

namespace leastwork {

// The share of the time spent on a stretch that has next to no length. It wastes less than the
// tolerance, and keeps the elements there wide enough to represent.
inline double idle_share(double rtol) { return std::max(rtol / 10, 1e-11); }

// Arc length along a curve, to a few percent.
class ArcLength {
 public:
  // Throws InputError if the friction is not finite somewhere on the curve.
  ArcLength(const PowerSource& metric, const Spline& curve, double rtol);

  // The curve's own parameter at the fraction s of its length.
  double parameter_at(double s) const;

  // The total variation of the logarithm of the speed.
  double unevenness() const { return unevenness_.back(); }

  // Values of s that cut the curve into `count` parts: closer where the friction changes fast.
  Vector sites(Index count) const;

  // Whether the curve has constant speed already.
  bool steady() const;

  // Whether the speed somewhere falls below the fraction idle_share(rtol) of its mean.
  bool fades() const { return fades_; }

 private:
  Vector t_, speed_, s_, unevenness_;
  bool fades_ = false;
};

// The path of `guess` at about constant speed, on a coarse mesh. A guess that has both constant
// speed and a mesh of its own, such as an earlier solution, comes back unchanged.
Spline constant_speed(const PowerSource& metric, const Spline& guess, double rtol);
Spline constant_speed(const Spline& guess, const ArcLength& arc);

// `at.curve` with a random smooth bend, large enough to reach other basins.
Spline bent(const Expansion& at, const Bounds& bounds, Random& random);

}  // namespace leastwork
