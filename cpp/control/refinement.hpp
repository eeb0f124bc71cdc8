// Takes one start to its minimum, and adapts the mesh until the work is known to a tolerance.
#pragma once

#include "control/descent.hpp"

namespace leastwork::control {

// A curve on its way to a minimum.
struct Candidate {
  Curve curve;
  double work = std::numeric_limits<double>::infinity();
  double error = std::numeric_limits<double>::infinity();  // relative to the work
  double rounding = 0;  // of the kinks of the rates, in kT, at which it was last optimised
  double doubt = 0;     // the part of the error by which the work of this very curve may be wrong
  // How far a descent may move before the mesh is checked, in the region's units.
  double radius = std::numeric_limits<double>::infinity();

  double most_work() const { return work * (1 + doubt); }
};

class Refinement {
 public:
  Refinement(Objective& objective, const Region& region, Stage& stage)
      : objective_(&objective), region_(&region), stage_(&stage) {}

  // Refines the mesh of a start, without moving it, until its work is known to a few percent. That
  // work is infinite if the model is undefined on the curve.
  Candidate resolve(Curve curve);

  // Descends and refines with a small effort, and stops early if the work stays above `ceiling`.
  void screen(Candidate& candidate, double rtol, double ceiling);

  // Descends and refines until the error is below `rtol`, or no more can be done. It ends with a
  // descent on a mesh twice as fine, whose gain replaces the predicted one.
  void converge(Candidate& candidate, double rtol);

  // Descends on the candidate's own mesh, and returns how much of its work could still be gained.
  // That is infinite, and nothing is done, if the work at the outset is not below `ceiling`.
  double descend(Candidate& candidate, double tolerance, Index most_steps,
                 double ceiling = std::numeric_limits<double>::infinity());

  // Descends from `bent`, a copy of the candidate's curve with its symmetry broken. The result
  // replaces the candidate unless it is worse.
  void escape(Candidate& candidate, const Curve& bent, double tolerance);

 private:
  // The same curve on a mesh twice as fine.
  struct Comparison {
    Curve fine;
    Evaluation evaluation;
    double coarse_work;
    std::vector<double> errors;  // by coarse element, not negative
  };

  // The parts of a candidate's relative error.
  struct Errors {
    double mesh, gain, descent, kinks, caution;

    double total() const { return caution * (mesh + gain + descent) + kinks; }
  };

  bool improve(Candidate& candidate, double rtol, bool final, bool broad = false);
  Comparison compare(const Curve& curve, double tolerance, bool stiffness);
  double rounding_error(const Candidate& candidate, double tolerance);

  Objective* objective_;
  const Region* region_;
  Stage* stage_;
};

}  // namespace leastwork::control
