// The cost of a spline, and its expansion to second order in the spline's coefficients.
#pragma once

#include <memory>
#include <utility>

#include "geodesic/band.hpp"
#include "geodesic/quadrature.hpp"

namespace leastwork {

// The B-splines of one set of breaks at the quadrature nodes, element by element.
struct Mesh {
  Mesh(const Spline& curve, const GaussRule& rule);

  std::vector<Basis> gauss, extra;
};

// What a descent minimises. Without `scales` it is the cost, with the spline's parameter as time.
//
// With them it is the squared length: the cost that the same path has at constant speed. The
// parameter then means nothing, so a stretch that takes a millionth of the time needs no narrow
// elements, and none has to move when the time is shared out anew. Each sample is weighted by
// length / speed, which gives the exact gradient, and a Hessian that errs on the stiff side.
struct Objective {
  const GaussRule* rule = &kFineRule;
  Vector scales;  // the natural unit of each control, in which steps are measured
  // The share of the damping that resists a change of the controls as such, and not by its
  // friction. A stiff friction needs it: in the soft directions nothing else limits a step.
  double isotropic_damping = 0;

  bool is_length() const { return !scales.empty(); }
};

class Expansion {
 public:
  // `tolerance` is the relative error allowed in the power.
  Expansion(const PowerSource& metric, double tolerance, Objective objective = {})
      : metric_(&metric), tolerance_(tolerance), objective_(std::move(objective)) {}

  // Evaluates the power and its derivatives along `along`, and so `cost`, which is infinite if any
  // of them is not finite. `same_breaks` is an Expansion whose mesh can be shared, or null.
  void sample(Spline along, const Expansion* same_breaks = nullptr);

  // Builds `gradient`, `hessian` and `kinetic` from the samples.
  void assemble();

  // The integral over each element, by the finer rule.
  std::vector<Panel> check() const;

  // How far a change of the coefficients reaches: at 1 it changes the power somewhere by about a
  // factor e. It does not depend on the units of the controls.
  double reach(const Vector& step) const;

  // The distance over which control k changes the power, on average; 0 if it never does.
  double scale(Index k) const;

  // The same for every control, and positive: one that changes nothing is given the distance
  // between its ends, or 1.
  Vector scales() const;

  // For each element and control, the friction that is left when the other controls follow at least
  // cost: 1 / (zeta^-1)_kk. It sees a soft direction that mixes several controls.
  Vector own_friction() const;

  // The PowerRecord at Gauss point q of element e.
  const double* record(Index e, Index q) const {
    return &records_[(e * rule().points + q) * layout_.size];
  }
  const double* central_record(Index e) const { return record(e, rule().points / 2); }
  const Basis& basis(Index e, Index q) const { return mesh_->gauss[e * rule().points + q]; }
  const Basis& central_basis(Index e) const { return basis(e, rule().points / 2); }

  // The power itself at that point, where the record's may be weighted.
  double power(Index e, Index q) const { return powers_[e * rule().points + q]; }

  const Objective& objective() const { return objective_; }
  const GaussRule& rule() const { return *objective_.rule; }
  const PowerRecord& layout() const { return layout_; }

  Spline curve;
  double cost = 0;  // by the Gauss rule
  Vector gradient;  // one entry per entry of the coefficients
  BlockBand hessian;
  // What damping adds to the Hessian. It is positive definite: the part from P_vv alone, mixed with
  // the objective's isotropic damping.
  BlockBand kinetic;

 private:
  void weigh_by_speed();
  void add_isotropic_damping();

  const PowerSource* metric_;
  double tolerance_;
  Objective objective_;
  PowerRecord layout_{metric_->controls()};
  std::shared_ptr<const Mesh> mesh_;
  Vector records_, powers_;
};

// Writes the position and velocity at `nodes` points in each element. Both outputs need
// kOverread spare entries.
LW_SIMD_DECLARE(void trace(const Spline& curve, const Basis* basis, Index nodes, double* u,
                           double* v))
LW_SIMD_DECLARE(void assemble_elements(Expansion& at))
LW_SIMD_DECLARE(bool all_finite(const double* values, Index count))

}  // namespace leastwork
