// A controlled system at one instant. This is all that the optimiser knows of a model.
//
// The state p relaxes as dp/dt = W lag, where lag = p - equilibrium. Energies are in units of kT.
#pragma once

#include <cstdint>
#include <memory>

#include "dynamics/dynamics.hpp"
#include "linalg/direct/factors.hpp"
#include "runtime/matrix.hpp"

namespace leastwork::control {

using dense::Matrix;
using dense::Vector;
using dense::view;

enum class Direction : std::uint8_t { forward, adjoint };

// How the system resists a change of the controls at a frequency a. Both are (m, m). A mode with
// the Fisher information I and the relaxation time tau contributes as the comments say.
struct Response {
  Matrix friction;     // I tau / (1 + a tau)^2
  Matrix information;  // I / (1 + a tau)
};

// What the derivative of the work by the controls at one instant is made from. It is that of
//   -flow . slope(p) + multiplier . equilibrium + time * adjoint . W lag
// at a fixed state p, where slope(p) is the gradient of the divergence, taken at `midway`.
struct Sensitivity {
  const double* flow;
  const double* midway;  // a lag
  const double* multiplier;
  const double* adjoint;
  const double* lag;
  double time;
};

class Instant {
 public:
  explicit Instant(Index size) : equilibrium(size) {}
  virtual ~Instant() = default;
  Instant(const Instant&) = delete;
  Instant& operator=(const Instant&) = delete;
  Instant(Instant&&) = delete;
  Instant& operator=(Instant&&) = delete;

  // Readies `relax` for an implicit step over `time`.
  virtual void prepare(double time) = 0;

  // Solves x - change = source, where change = time W x, or time W^T x for the adjoint. An
  // iterative solver starts from what `x` holds and meets the first equation to `tolerance`.
  virtual void relax(Direction direction, const double* source, double tolerance, double* x,
                     double* change) = 0;

  // The weight of each component in the size of an error.
  virtual void weigh(Direction direction, const double* lag, double* weights) const = 0;

  // The relative entropy of the state to equilibrium, with its gradient and the diagonal of its
  // Hessian. Probabilities below `softening` enter through a logarithm that stays smooth at 0.
  virtual double divergence(const double* lag, double softening, double* slope,
                            double* curvature) const = 0;

  // A high-order scheme can make a small probability negative, and a descent would then draw work
  // from it by raising its energy without limit. This outweighs that gain over `time`, once it
  // exceeds `onset`, and is 0 for any true solution. It adds its gradient by the state to `push`,
  // and the next `differentiate` includes it.
  virtual double penalise(const double* /*lag*/, double /*time*/, double /*onset*/,
                          double* /*push*/) {
    return 0;
  }

  // Writes m derivatives.
  virtual void differentiate(const Sensitivity& by, double* gradient) = 0;

  // A positive (m, m) measure of the second derivative of the rates' term. It is large in the
  // valley of a rounded kink, and where the rates change by orders of magnitude.
  virtual Matrix rate_stiffness(const Sensitivity& by) const = 0;

  // In the state with this lag. It undoes `prepare`.
  virtual Response respond(const double* lag, double frequency) = 0;

  // For each control, about how many kT a unit of it shifts the states that matter.
  virtual Vector strengths() const = 0;

  Vector equilibrium;
};

// Makes and moves the instants of one model. One object serves one thread.
class Plant {
 public:
  Plant() = default;
  virtual ~Plant() = default;
  Plant(const Plant&) = delete;
  Plant& operator=(const Plant&) = delete;
  Plant(Plant&&) = delete;
  Plant& operator=(Plant&&) = delete;

  virtual std::unique_ptr<Instant> instant() const = 0;

  // Moves each of `count` instants to its row of `u`. False if the model is undefined at one.
  virtual bool place(const double* u, Index count, const std::unique_ptr<Instant>* instants) = 0;

  virtual double instant_bytes() const = 0;

  // Whether a control is a scale, which must stay positive and may span decades.
  virtual bool is_scale(Index /*control*/) const { return false; }

  // Whether the rates have kinks. If so, they are rounded over `width` kT from the next `place` on.
  virtual bool has_kinks() const { return false; }
  virtual void round_kinks(double /*width*/) {}
};

std::unique_ptr<Plant> trap_plant(const Trap& trap);

// Implicit steps use the factors, or conjugate gradients where there are none.
std::unique_ptr<Plant> jump_plant(const System& system, FactorsMaker factors, double factor_bytes);

}  // namespace leastwork::control
