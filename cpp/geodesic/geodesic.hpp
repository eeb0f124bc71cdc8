// Geodesics of a metric: the protocols of least work.
#pragma once

#include <cstdint>
#include <vector>

#include "geodesic/bounds.hpp"
#include "metric/metric.hpp"
#include "path/spline.hpp"

namespace leastwork {

struct GeodesicOptions {
  double rtol = 1e-6;
  Index max_iterations = 0;  // for each start
  Bounds bounds;
  Index random_starts = 0;  // bent copies of the first guess
  bool screen = false;      // whether to look for other basins, with as many starts as that takes
  std::uint64_t seed = 0;
};

enum class Outcome : std::uint8_t {
  converged,
  iteration_limit,
  stalled,   // no step and no finer mesh brings the error within the tolerance
  singular,  // the friction has no inverse to working precision
  runaway,   // the cost keeps falling as a control goes to infinity
};

struct Geodesic {
  Spline curve;
  double cost = 0;   // of `curve` itself
  double error = 0;  // estimated distance from the local minimum's cost, relative
  double length = 0;
  Outcome outcome = Outcome::converged;
  Index iterations = 0;
  Index runaway_control = 0;
  int runaway_sign = 0;
  Vector higher_minima = {};  // the costs of the other local minima that were met, rising

  // Of several starts the lowest score wins. A failure that is cheaper by more than the tolerance
  // must win, or a worse curve would be passed off as the answer.
  double score(double rtol) const { return cost * (outcome == Outcome::converged ? 1 : 1 + rtol); }
};

// The cheapest of the local minima below the guesses, which all have the same ends.
Geodesic newton_geodesic(const PowerSource& metric, const std::vector<Spline>& guesses,
                         const GeodesicOptions& options);

// The same by relaxation on a grid. It takes no bounds.
Geodesic relaxed_geodesic(const PowerSource& metric, const std::vector<Spline>& guesses,
                          const GeodesicOptions& options);

// The number of independent directions in which the cost curves downward.
Index saddle_index(const PowerSource& metric, const Spline& curve, const Bounds& bounds);

}  // namespace leastwork
