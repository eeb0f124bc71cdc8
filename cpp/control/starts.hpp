// Curves for a descent to start from, and their first mesh.
#pragma once

#include "control/descent.hpp"
#include "control/optimum.hpp"
#include "runtime/random.hpp"

namespace leastwork::control {

class Starts {
 public:
  Starts(Objective& objective, const Task& task, const Matrix& ends);

  const Region& region() const { return region_; }
  Region& region() { return region_; }

  Curve from(const Path& path) const;
  Curve from(const Shape& shape) const;

  // The very same curve as a continuous path, with all of its breaks.
  Curve following(const Path& path) const;

  // A curve that moves the controls at different times and bends far enough to reach other minima.
  Curve random(Random& random) const;

  // Bends a curve slightly. A symmetric curve stays symmetric in a descent, even at a saddle.
  Curve perturbed(Curve curve, Random& random) const;

  // The root mean square distance of two curves, in the region's units.
  double distance(const Curve& a, const Curve& b) const;

 private:
  Shape bend(double size, Random& random) const;
  Curve fit(const Shape& shape, const std::vector<double>& breaks) const;

  // The region's units at the point u. That of a scale is its own value.
  Vector units_at(const Vector& u) const;

  // The point u, moved by an offset in the units there.
  Vector shifted(Vector u, const Vector& offset) const;

  const Task* task_;
  Matrix ends_;
  Region region_;
  std::vector<Index> scales_;  // the controls that are scales
  std::vector<double> breaks_;
};

}  // namespace leastwork::control
