// Damped Newton descent from one start, on a mesh that it refines as it goes.
#pragma once

#include <functional>
#include <limits>
#include <optional>

#include "geodesic/geodesic.hpp"
#include "geodesic/step.hpp"
#include "runtime/watch.hpp"

namespace leastwork {

class Descent {
 public:
  // `start` is used as it is. `stage` counts the steps.
  Descent(const PowerSource& metric, const GeodesicOptions& options, Spline start,
          std::uint64_t seed, Stage& stage, Objective objective = {});

  // Sets the most steps in all, which is the options' at first.
  void limit(Index steps) { most_iterations_ = steps; }

  // Goes on until the estimated relative error of the cost is within `rtol`.
  Outcome converge(double rtol);

  // Ends at a minimum on a mesh whose quadrature can be trusted, or where no step helps. A descent
  // of the length also ends, as if at its limit, once `enough` says so; that is asked before each
  // step.
  Outcome minimise(double tolerance, const std::function<bool()>& enough = nullptr);

  // Estimates the error of the curve in hand, without moving it.
  void assess();

  // If the curve is near a saddle, steps off it and returns true.
  bool leave_saddle(double tolerance);

  const Expansion& at() const { return at_; }
  double cost() const { return cost_; }
  double error() const { return error_; }
  double remaining() const { return remaining_; }
  Index iterations() const { return iterations_; }
  Index samples() const { return samples_; }  // points at which the Hessian has been evaluated
  Geodesic result(Outcome outcome) const;

 private:
  static constexpr double kInfinity = std::numeric_limits<double>::infinity();

  static constexpr Index kPatience = 40;       // steps on one mesh before it is suspected
  static constexpr double kMostUnchecked = 2;  // a reach, after which the finer rule is consulted

  // How well the quadratic model foretold the gain of a whole step.
  enum class Forecast : std::uint8_t { poor, fair, good };

  bool is_fine() const { return at_.rule().points == kFineRule.points; }
  Outcome minimise_cost(double tolerance);
  Forecast adapt_radius(const Step& step, double t, double reach, double gain);
  Spline moved(Spline curve, const Step& step, double t) const;
  std::optional<Step> damped_step();
  Vector refinement_excess() const;
  void advance(const Step& step);
  bool try_step(const Step& step, double t);
  void sample_trial(Spline curve, const Expansion* same_breaks = nullptr);
  void adopt_trial();
  void loosen_mesh();
  bool resolve();
  std::optional<Outcome> accept_minimum();
  bool refine(const std::vector<int>& parts);
  void estimate();

  // In length_descent.cpp.
  Outcome minimise_length(double tolerance, const std::function<bool()>& enough);
  bool reduce_damping(Step& step, double tolerance);
  void advance_length(const Step& step);
  bool correct_trial(double foretold);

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
  Index most_iterations_;
  Index samples_ = 0;
  Index patience_ = 0;  // the iteration at which to loosen the mesh
};

}  // namespace leastwork
