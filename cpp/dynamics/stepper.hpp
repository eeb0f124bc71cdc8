// Single implicit steps of a driven system along a path, with their estimated errors.
#pragma once

#include <array>
#include <vector>

#include "dynamics/driven.hpp"
#include "dynamics/tableau.hpp"
#include "path/path.hpp"

namespace leastwork {

struct TimeStep {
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

  Stepper(Driven& system, const Path& path, double duration);

  // Goes to equilibrium at the start of the path, before any jump.
  void restart();

  // Passes from the end of one piece into the next, or to the end of the path after the last.
  TimeStep cross(double solver_tolerance);

  // Steps to `end` within the present piece, but stays where it is until `accept`.
  TimeStep attempt(double end, double solver_tolerance);
  void accept();

  double position() const { return position_; }
  Index piece() const { return piece_; }

  // Writes the state at the end of the last attempt, or at the start after `restart`.
  void state(double* out) const;

 private:
  using Vector = std::vector<double>;

  void load(const double* s, Index count);

  Driven* system_;
  const Path* path_;
  Index piece_ = -1;
  Spline
      displacement_;  // from the piece's start, so that an offset adds no rounding to the velocity
  double duration_;
  double position_ = 0, end_ = 0;
  Vector u_, v_;
  Vector lag_, equilibrium_, drift_;  // at the position
  Vector trial_, source_, missed_;
  std::array<Vector, tableau::kStages> slopes_;
  tableau::Row powers_{};
};

}  // namespace leastwork
