// The cost of a spline, and its expansion to second order in the spline's coefficients.
#pragma once

#include <memory>

#include "geodesic/band.hpp"
#include "geodesic/quadrature.hpp"

namespace leastwork {

// The B-splines of one set of breaks at the quadrature nodes, element by element.
struct Mesh {
  explicit Mesh(const Spline& curve);

  std::vector<Basis> gauss, extra;
};

class Expansion {
 public:
  // `tolerance` is the relative error allowed in the power.
  Expansion(const PowerSource& metric, double tolerance)
      : metric_(&metric), tolerance_(tolerance) {}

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

  // The PowerRecord at Gauss point q of element e.
  const double* record(Index e, Index q) const {
    return &records_[(e * kGauss + q) * layout_.size];
  }
  const PowerRecord& layout() const { return layout_; }
  const Mesh& mesh() const { return *mesh_; }

  Spline curve;
  double cost = 0;  // by the Gauss rule
  Vector gradient;  // one entry per entry of the coefficients
  BlockBand hessian;
  BlockBand kinetic;  // the part of the Hessian from P_vv alone, which is positive definite

 private:
  const PowerSource* metric_;
  double tolerance_;
  PowerRecord layout_{metric_->controls()};
  std::shared_ptr<const Mesh> mesh_;
  Vector records_;
};

// Writes the position and velocity at `nodes` points in each element. Both outputs need
// kOverread spare entries.
LW_SIMD_DECLARE(void trace(const Spline& curve, const Basis* basis, Index nodes, double* u,
                           double* v))
LW_SIMD_DECLARE(void assemble_elements(Expansion& at))
LW_SIMD_DECLARE(bool all_finite(const double* values, Index count))

}  // namespace leastwork
