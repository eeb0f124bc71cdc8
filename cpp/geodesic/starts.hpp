// Curves for a solver to start from.
#pragma once

#include "geodesic/bounds.hpp"
#include "geodesic/expansion.hpp"
#include "runtime/function_ref.hpp"
#include "runtime/random.hpp"

namespace leastwork {

// The share of the time spent on a stretch that has next to no length. It wastes less than the
// tolerance, and keeps the elements there wide enough to represent.
inline double idle_share(double rtol) { return std::max(rtol / 10, 1e-11); }

constexpr const char* kNoFriction =
    "the friction vanishes all along the way from start to end: the controls do nothing there, or "
    "the fields are so strong that it underflows";

// Where coefficient i has most of its weight: the mean of its three inner knots.
double greville(const Vector& breaks, Index i);

// The inverse of the rising piecewise-linear function through (i, table[i]): a cell and a fraction.
std::pair<std::size_t, double> locate(const Vector& table, double value);

// Arc length along a curve, to a few percent.
class ArcLength {
 public:
  // Throws InputError if the friction is not finite somewhere on the curve.
  ArcLength(const PowerSource& metric, const Spline& curve, double rtol);

  // The curve's own parameter at the fraction s of its length.
  double parameter_at(double s) const;

  double length() const { return length_; }

  // The curve's path at about constant speed, on a coarse mesh.
  Spline resample(const Spline& curve) const;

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
  double length_ = 0;
  bool fades_ = false;
};

// The path of `guess` at about constant speed, on a coarse mesh. A guess that has both constant
// speed and a mesh of its own, such as an earlier solution, comes back unchanged.
Spline constant_speed(const PowerSource& metric, const Spline& guess, double rtol);
Spline constant_speed(const Spline& guess, const ArcLength& arc);

// The spline with evenly spaced breaks whose coefficients are points of a path, which `point(s, u)`
// writes to u.
Spline uniform_spline(Index elements, Index controls, FunctionRef<double, double*> point);

// Adds random waves of about `size` times each control's scale, which leave the ends in place.
void add_bend(Spline& curve, const Vector& scales, double size, Random& random);

// `at.curve` with a random smooth bend, large enough to reach other basins.
Spline bent(const Expansion& at, const Bounds& bounds, Random& random);

}  // namespace leastwork
