// A linear relaxation towards a moving equilibrium. This is all that the integrator knows of a
// model.
#pragma once

#include <vector>

#include "runtime/buffer.hpp"

namespace leastwork {

// The lag of the state behind equilibrium obeys, in scaled time s,
//   d lag / ds = duration W lag - drift,   where drift = d equilibrium / ds.
// One object serves one thread.
class Driven {
 public:
  explicit Driven(Index size) : equilibrium(size), drift(size) {}
  virtual ~Driven() = default;
  Driven(const Driven&) = delete;
  Driven& operator=(const Driven&) = delete;
  Driven(Driven&&) = delete;
  Driven& operator=(Driven&&) = delete;

  // Takes a batch of control points and velocities, which stay in place until the next batch.
  virtual void load(const double* u, const double* v, Index count) = 0;

  // Moves to a point of the batch, and sets `equilibrium` and `drift`.
  virtual void move_to(Index point) = 0;

  // Readies `relax` for an implicit step over `time` at this point.
  virtual void prepare(double time) = 0;

  // Solves (1 - time W) lag = source. An iterative solver starts from what `lag` holds, and leaves
  // a residual of `tolerance` times the source at most.
  virtual void relax(const double* source, double tolerance, double* lag) = 0;

  // Writes W lag.
  virtual void apply(const double* lag, double* change) = 0;

  // Jumps from point 0 of the batch to point 1, and stays there. The state does not change, so the
  // lag does. Returns the excess work.
  virtual double jump(double* lag) = 0;

  // d excess work / ds.
  virtual double power(const double* lag) const = 0;

  // The size of a lag, in a measure that the dynamics do not amplify. A size of 1 is large.
  virtual double norm(const double* lag) const = 0;

  // Whether W is free of kinks as a function of the controls.
  virtual bool smooth() const { return true; }

  std::vector<double> equilibrium, drift;
};

}  // namespace leastwork
