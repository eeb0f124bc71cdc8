// Cubic B-spline curves on [0, 1], or on a part of it as the piece of a Path.
#pragma once

#include <array>
#include <vector>

#include "runtime/buffer.hpp"

namespace leastwork {

// The four B-splines that are nonzero on an element, and their derivatives, at one s.
struct Basis {
  std::array<double, 4> value, slope;
};

// The curve starts at its first coefficient, ends at its last, and stays in their convex hull.
// Element e lies between breaks e and e + 1, and depends on coefficients e to e + 3.
struct Spline {
  Index controls = 0;
  std::vector<double> breaks;        // rising
  std::vector<double> coefficients;  // (elements + 3, controls)

  Index elements() const { return static_cast<Index>(breaks.size()) - 1; }
  Index element_at(double s) const;
  Basis basis(Index element, double s) const;

  // Either output may be null.
  void evaluate(Index element, const Basis& at, double* u, double* v) const;
  void evaluate(double s, double* u, double* v) const;

  // The same curve, with each element cut into the given number of equal parts.
  Spline split(const std::vector<int>& parts) const;
};

// The straight line at uniform speed.
Spline line(const double* start, const double* end, Index controls);

// The curve through the (count, controls) `points` at the rising `sites`, from 0 to 1. It has
// not-a-knot ends; two points give a line and three a parabola.
Spline interpolate(const std::vector<double>& sites, const double* points, Index controls);

}  // namespace leastwork
