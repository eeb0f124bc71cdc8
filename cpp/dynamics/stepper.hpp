// Single implicit steps of a driven system along a curve, with their estimated errors.
#pragma once

#include <array>
#include <vector>

#include "dynamics/driven.hpp"
#include "dynamics/tableau.hpp"
#include "geodesic/spline.hpp"

namespace leastwork {

struct Step {
  double work = 0, work_error = 0;
  double gross_work = 0;  // the integral of |power|
  double lag = 0;
  double passing_error = 0;  // of the lag, at the end of the step
  double lasting_error = 0;  // the part of that in slow modes, which lasts long enough to do work
  double travel = 0;         // how far the equilibrium moved
  double missed = 0;         // how much of that the stages did not see
};

class Stepper {
 public:
  static constexpr int kVectors = tableau::kStages + 6;  // of the system's size, that it holds

  Stepper(Driven& system, const Spline& curve, double duration);

  // Goes to equilibrium at s = 0.
  void restart();

  // Steps from the present position to `end`, but stays where it is until `accept`.
  Step attempt(double end, double solver_tolerance);
  void accept();

  double position() const { return position_; }

  // Writes the state at the end of the last attempt, or at the start after `restart`.
  void state(double* out) const;

 private:
  using Vector = std::vector<double>;

  void load(const double* s, Index count);

  Driven* system_;
  const Spline* curve_;
  Spline displacement_;  // from the start, so that an offset adds no rounding to the velocity
  double duration_;
  double position_ = 0, end_ = 0;
  Vector u_, v_;
  Vector lag_, equilibrium_, drift_;  // at the position
  Vector trial_, source_, missed_;
  std::array<Vector, tableau::kStages> slopes_;
  tableau::Row powers_{};
};

}  // namespace leastwork
