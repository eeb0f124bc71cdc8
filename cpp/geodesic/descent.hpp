// Damped Newton descent from one start, on a mesh that it refines as it goes.
#pragma once

#include <limits>

#include "geodesic/geodesic.hpp"
#include "geodesic/step.hpp"
#include "runtime/watch.hpp"

namespace leastwork {

class Descent {
 public:
  // `start` is used as it is. `stage` counts the steps.
  Descent(const PowerSource& metric, const GeodesicOptions& options, Spline start,
          std::uint64_t seed, Stage& stage);

  // Goes on until the estimated relative error of the cost is within `rtol`.
  Outcome converge(double rtol);

  // Estimates the error of the curve in hand, without moving it.
  void assess();

  // If the curve is near a saddle, steps off it and returns true.
  bool leave_saddle(double tolerance);

  const Expansion& at() const { return at_; }
  double cost() const { return cost_; }
  double error() const { return error_; }
  Geodesic result(Outcome outcome) const;

 private:
  static constexpr double kInfinity = std::numeric_limits<double>::infinity();

  Outcome minimise(double tolerance);
  std::optional<Step> damped_step();
  void advance(const Step& step);
  bool try_step(const Step& step, double t);
  void adopt_trial();
  void loosen_mesh();
  bool resolve();
  bool refine(const std::vector<int>& parts);
  void estimate();

  const PowerSource* metric_;
  const GeodesicOptions* options_;
  Stage* stage_;
  Random random_;
  Expansion at_, trial_;
  BandFactor factor_;
  std::vector<Panel> panels_;  // the finer rule on the curve in hand, or empty
  Vector excess_;              // each element's part of the error
  double damping_ = 0;
  double stretch_ = 1;            // the multiple of the next step to take
  double radius_ = 3;             // the longest reach allowed to a step
  double unchecked_ = kInfinity;  // the reach of the steps since the last check by the finer rule
  double remaining_ = 0;          // what Newton could still gain on this mesh
  Spline trusted_;                // the last curve to pass that check, on the present mesh
  double trusted_cost_ = kInfinity;
  double cost_ = 0;
  double error_ = kInfinity;
  Index iterations_ = 0;
  Index patience_ = 0;  // the iteration at which to loosen the mesh
};

}  // namespace leastwork
