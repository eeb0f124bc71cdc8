// A descent for stiff frictions, on which Newton's method alone creeps or stalls.
//
// Behind a high barrier, or across a first-order transition, the friction is larger in one
// direction than in the others by many orders of magnitude, and the cost has narrow curved valleys.
// Padding the metric widens them. So this minimises the length of the path in a padded metric, and
// takes the padding away in stages, each of which starts from the last.
#pragma once

#include <memory>

#include "geodesic/descent.hpp"
#include "geodesic/padded_metric.hpp"
#include "geodesic/runaway.hpp"

namespace leastwork {

class Continuation {
 public:
  // `scales` are the natural units of the controls. `iterations` have been spent already.
  Continuation(const PowerSource& metric, const GeodesicOptions& options, Vector scales,
               const Spline& guess, std::uint64_t seed, Stage& stage, Index iterations);

  // Takes up where `other` stands, which has worked on an approximation of the metric.
  Continuation(const PowerSource& metric, const Continuation& other, Stage& stage);

  // Goes on until the estimated relative error of the cost is within `rtol`.
  Outcome converge(double rtol);

  // Goes on in a metric that is close to the present one.
  void change_metric(const PowerSource& metric);

  // The path at constant speed in `metric`, where its length has that `error`, with its
  // `runaway_sign` set if it seems to run away. In doubt, this takes the stages further.
  Geodesic result(const PowerSource& metric, Outcome outcome, double error,
                  const RunawayTest& runaway);

  const Descent& descent() const { return *descent_; }
  double cost() const { return length_ * length_; }
  double error() const { return error_; }
  Index iterations() const { return iterations_; }
  Index samples() const { return samples_; }

 private:
  Outcome run_stage(double rtol);
  Index escaping_side() const;

  const PowerSource* metric_;
  const GeodesicOptions* options_;
  Stage* stage_;
  Vector scales_;
  Random random_;
  std::unique_ptr<PaddedMetric> padded_;
  std::unique_ptr<Descent> descent_;
  Spline path_;
  double length_ = 0;              // of the path, without padding
  double padding_length_ = 0;      // of the path, in the next stage's padding alone
  double padding_effect_;          // the relative rise of the cost by the last stage's padding
  Vector multiples_;               // that effect over the padding's share, before each cut
  bool padding_dominates_ = true;  // on a fair part of the path
  double error_;
  std::vector<Vector> excursions_;  // by stage: each control's lowest value, negated, and highest
  Index iterations_;
  Index samples_ = 0;
};

}  // namespace leastwork
