// The way from one start down to its local minimum, whatever that takes.
//
// It is Newton's descent where that works, and a continuation where the friction is too stiff for
// it. Metropolis rates put kinks in the friction: valleys along which an optimum can slide and
// Newton's method cannot. They are rounded off, ever more narrowly.
#pragma once

#include <memory>

#include "geodesic/continuation.hpp"
#include "geodesic/runaway.hpp"

namespace leastwork {

// What all the starts of one problem share.
struct Setting {
  Setting(const PowerSource& exact, const GeodesicOptions& all_options, Stage& steps);

  // The metric with its kinks, if any, rounded over the widest width.
  const PowerSource& smooth() const { return widest ? *widest : *metric; }

  const PowerSource* metric;
  const GeodesicOptions* options;
  Stage* stage;
  std::shared_ptr<const PowerSource> widest;  // null if there are no kinks
};

class LocalSolve {
 public:
  // Throws InputError if the friction is not finite on `guess`.
  LocalSolve(const Setting& setting, const Spline& guess, std::uint64_t seed);

  // Takes up where `other` stands, which has worked on an approximation of the metric. That
  // approximation must outlive this.
  LocalSolve(const Setting& setting, const LocalSolve& other);

  // Goes on until the estimated relative error of the cost is within `rtol`.
  Outcome converge(double rtol);

  // The curve reached. In doubt of a runaway, this takes the solve further.
  Geodesic result();

  bool sound() const { return outcome_ == Outcome::converged; }
  double cost() const { return cost_; }
  double error() const { return error_; }
  const Expansion& at() const {
    return continuation_ ? continuation_->descent().at() : descent_->at();
  }
  const Expansion& origin() const { return *origin_; }
  const Vector& scales() const { return scales_; }

  Index iterations() const;

  // At how many points the Hessian has been evaluated.
  Index samples() const;

 private:
  Outcome converge_smooth(double rtol);
  Geodesic reached();
  Geodesic confirm_runaway(Geodesic suspect);
  void narrow_rounding();
  void start_descent(Spline curve);

  const Setting* setting_;
  Random random_;
  Spline guess_;
  std::vector<std::shared_ptr<const PowerSource>> roundings_;  // ever narrower
  const PowerSource* smooth_;                                  // the last of them, or the metric
  double width_;
  double wider_cost_;  // the true cost of the last width's optimum
  std::unique_ptr<Descent> descent_;
  std::unique_ptr<Continuation> continuation_;
  std::shared_ptr<const Expansion> origin_;  // the start
  Vector scales_;
  bool stiff_ = false;  // too much so for a descent
  bool may_continue_ = true;
  Outcome outcome_ = Outcome::converged;
  double cost_ = 0;
  double error_;
  Index earlier_iterations_ = 0;  // of descents that are gone
  Index earlier_samples_ = 0;
};

}  // namespace leastwork
