// Looks for the other basins of the cost, with many cheap descents on a coarse mesh.
//
// A system with several parts can often switch them in several orders, and each order is a local
// minimum. A coarse descent minimises the length of a path, so its few elements need not follow the
// timing, and it stops as soon as it enters a basin that is known.
#pragma once

#include <vector>

#include "geodesic/local_solve.hpp"

namespace leastwork {

constexpr Index kCoarseElements = 8;
constexpr double kSamplesPerScreeningStep = kCoarseElements * kCoarseRule.points;

// A few points of a path at equal steps of length, by which to tell basins apart.
class Outline {
 public:
  Outline(const Expansion& at, const Vector& scales);

  // The root mean square, in natural units.
  double distance(const Outline& other) const;

 private:
  Vector points_;
};

struct Basin {
  Spline path;
  Outline outline;
  double cost;  // too high by the coarseness of the mesh
};

// The basins other than that of `first`, cheapest first. The descents evaluate the Hessian at
// about `most_samples` points at most, and run on `threads` threads.
std::vector<Basin> screen_basins(const Setting& setting, const LocalSolve& first,
                                 double most_samples, int threads);

}  // namespace leastwork
