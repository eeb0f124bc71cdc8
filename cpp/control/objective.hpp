// The excess work of a curve, discretised by collocation, and its exact gradient by the adjoint.
//
// With D the relative entropy of the state to equilibrium, the excess work in kT is
//   the integral of -(dp/dt) . grad D,  which is the entropy production,  plus D at the end.
// Neither term is ever negative, and neither holds the velocity of the controls. So nothing
// cancels at long durations, and at short ones a descent gains nothing from a rough curve. Any
// probability that moves must do so at a node, so a barrier cannot hide between the nodes.
//
// The entropy cancels between the two terms, so it may be softened without changing their sum.
// That keeps the integrand smooth where a probability starts near 0.
#pragma once

#include <limits>
#include <vector>

#include "control/curve.hpp"
#include "control/radau.hpp"

namespace leastwork::control {

// What the preconditioner needs of one element.
struct Stiffness {
  Response slow, fast;  // at the frequency of the whole duration, and at that of the element
  std::array<Matrix, kNodes> rates;  // at each node
};

struct Evaluation {
  double work = std::numeric_limits<double>::infinity();  // so it stays if the curve is unusable
  Matrix gradient;                                        // by the curve's points
  std::vector<Stiffness> stiffness;                       // by element, on request
  std::vector<double> errors;                             // by element of a coarser mesh, likewise

  bool finite() const { return work < std::numeric_limits<double>::infinity(); }
};

struct Request {
  double tolerance = 1e-5;  // of the gradient; the work is right to about its square
  bool stiffness = false;
  bool errors = false;  // of the mesh of the last call, which this one's must subdivide
};

// The memory that an objective may spend to save time. Without it, only the states between
// elements are kept, and the adjoint solves each element again.
struct Budget {
  double instants = 0, stages = 0;  // in bytes
};

// The highest frequency that an element resolves, times its length in time.
constexpr double kElementFrequency = 12;

class Objective {
 public:
  Objective(std::unique_ptr<Plant> plant, const Matrix& ends, double duration, Budget budget);

  Evaluation evaluate(const Curve& curve, const Request& request);

  // Suits the softening to a work of this size. Returns whether that changed the objective.
  bool expect(double work);

  // The excess work of a single jump.
  double sudden_work() const { return sudden_work_; }

  double duration() const { return duration_; }
  Plant& plant() { return *plant_; }
  Instant& end_point(Index which) { return *ends_[which]; }

 private:
  // The states between the elements, by column, and the work of each element.
  struct History {
    std::vector<double> breaks, work;
    Eigen::MatrixXd lag, equilibrium;
  };
  struct Element {
    StageSolution state, adjoint;
  };

  void allocate(const Curve& curve);
  bool place(const Curve& curve, Index first, Index count);
  const std::unique_ptr<Instant>* prepare(const Curve& curve, Index e);
  void set_target(Index e, const std::unique_ptr<Instant>* instants);
  bool advance(Index e, const std::unique_ptr<Instant>* instants, double tolerance);
  double dissipate(const Curve& curve, Index e, const std::unique_ptr<Instant>* instants);
  bool retreat(const Curve& curve, Index e, const Request& request, Evaluation& result);
  bool integrate(const Curve& curve, const Request& request, Evaluation& result);
  Element& element(Index e) { return elements_[keeps_stages_ ? e : 0]; }

  std::unique_ptr<Plant> plant_;
  std::array<std::unique_ptr<Instant>, 2> ends_;
  Index n_;
  double duration_, sudden_work_ = 0, softening_ = 1, onset_ = 0;
  Budget budget_;
  bool keeps_instants_ = false, keeps_stages_ = false;
  bool warm_ = false;  // whether `elements_` hold a solution on this mesh
  std::vector<std::unique_ptr<Instant>> instants_;
  std::vector<Element> elements_;
  History history_, previous_;
  StageSolver solver_;
  Stages target_, slope_, curvature_, push_, residual_, multiplier_;
  Vector weights_, costate_;  // the costate is the gradient of the work to come, by the state
};

}  // namespace leastwork::control
