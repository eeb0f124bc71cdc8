// The unknown of the optimisation: the controls between the two end jumps, on a mesh in s.
#pragma once

#include <array>
#include <functional>
#include <vector>

#include "path/path.hpp"
#include "runtime/matrix.hpp"

namespace leastwork::control {

constexpr double kThinnest = 1e-11;  // the times within such an element have few digits left

// The four Bernstein polynomials of degree 3 at t in [0, 1].
inline Eigen::Vector4d bernstein(double t) {
  const double r = 1 - t;
  return {r * r * r, 3 * t * r * r, 3 * t * t * r, t * t * t};
}

// Either a continuous curve with a cubic on each element, whose unknowns are its Bezier points; or
// a staircase, whose unknowns are its values. The elements of a staircase subdivide its steps.
struct Curve {
  std::vector<double> breaks;  // rising from 0 to 1
  std::vector<Index> step;     // of each element of a staircase; otherwise empty
  dense::Matrix points;        // (unknown points, controls)

  bool is_staircase() const { return !step.empty(); }
  Index elements() const { return static_cast<Index>(breaks.size()) - 1; }
  Index controls() const { return points.cols(); }
  double width(Index e) const { return breaks[e + 1] - breaks[e]; }

  // The row of `points` that is Bezier point a of element e.
  Index row(Index e, Index a) const { return is_staircase() ? step[e] : 3 * e + a; }

  // The controls at the fraction t of an element, and at the scaled time s.
  void evaluate(Index e, double t, double* u) const;
  dense::Vector at(double s) const;

  // The scaled time that each row of `points` belongs to.
  dense::Vector sites() const;

  // The same curve with the marked elements halved. Those at the two ends of a continuous curve
  // are cut once more, since boundary layers may be far thinner than they are. So are
  // the `graded` ones, towards both of their own ends.
  Curve split(const std::vector<bool>& marked, const std::vector<bool>& graded = {}) const;

  Path path(const std::vector<double>& start, const std::vector<double>& end) const;
};

using Shape = std::function<dense::Vector(double s)>;

// The continuous curve that meets `shape` at four points of each element. Elements are halved, a
// few times at most, until it misses by less than `allowed` at that time, in each control.
Curve fit_curve(const Shape& shape, std::vector<double> breaks, const Shape& allowed);

// The staircase that meets `shape` in the middle of each step.
Curve fit_staircase(const Shape& shape, const std::vector<double>& breaks);

}  // namespace leastwork::control
