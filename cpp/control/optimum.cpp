#include "control/optimum.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "control/runaway.hpp"
#include "control/screening.hpp"
#include "dynamics/evolve.hpp"
#include "runtime/errors.hpp"

namespace leastwork::control {
namespace {

constexpr double kFirstTolerance = 0.02;   // to which a start is taken before it is perturbed
constexpr double kEscapeTolerance = 1e-7;  // a shallow saddle shows only this close to it
constexpr int kMostAttempts = 4;           // to make the independent integration agree
constexpr double kRivalMargin = 1.15;      // well beyond the error of a rival's rough work
constexpr double kNoWork = 1e-26;          // in kT: the two equilibria are the same to rounding

class Solve {
 public:
  Solve(const Dynamics& dynamics, const Task& task, const Objectives& objectives)
      : dynamics_(&dynamics),
        task_(&task),
        objectives_(&objectives),
        objective_(objectives.make()),
        starts_(objective_, task, objectives.ends),
        fence_(starts_.region(), objectives.ends),
        random_(task.seed),
        stage_("optimum"),
        refinement_(objective_, starts_.region(), stage_) {}

  Optimum run() {
    const std::vector<Guess>& guesses = task_->guesses;
    if (objective_.sudden_work() < kNoWork) return scored(guesses.back().path, 0);
    for (const Guess& guess : guesses) {
      for (const Spline& piece : guess.path.pieces) {
        if (guess.rival) fence_.admit(view(piece.coefficients.data(), 4, piece.controls));
      }
    }
    std::vector<Candidate> resolved;
    std::vector<Candidate> chosen;
    for (const Guess& guess : guesses) {
      resolved.push_back(refinement_.resolve(starts_.from(guess.path)));
      if (guess.start && std::isfinite(resolved.back().work)) chosen.push_back(resolved.back());
    }
    if (chosen.empty()) {
      throw ConvergenceError(
          "the dynamics cannot be followed along any start: the model is undefined there, or "
          "conjugate gradients fail; give initial=, or use solver=\"sparse\"");
    }
    sort_by_work(chosen);
    Candidate cheapest = chosen.front();
    Screening screening(*objectives_, starts_, stage_);
    std::vector<Candidate> finalists =
        screening.finalists(std::move(chosen), task_->starts, objective_.sudden_work(), random_);
    for (Candidate& candidate : finalists) leave_saddle(candidate);
    Optimum best = finish(std::move(finalists));
    if (best.error > task_->rtol && best.runaway_control < 0 && task_->starts != 1) {
      // The start that screened best may have come near the minimum on a mesh that suits it badly.
      leave_saddle(cheapest);
      Optimum other = finish({std::move(cheapest)});
      if (other.error < best.error && other.work <= best.work * (1 + task_->rtol)) {
        best = std::move(other);
      }
    }
    for (std::size_t i = 0; i < guesses.size(); ++i) {
      if (guesses[i].rival && resolved[i].work < kRivalMargin * best.work * dynamics_->beta()) {
        challenge(best, guesses[i].path);
      }
    }
    return best;
  }

 private:
  double exact_rtol() const { return std::min(1e-6, task_->rtol / 10); }

  Optimum scored(Path path, double error) const {
    const double work = evolve(*dynamics_, {{&path, task_->duration, exact_rtol()}})[0].work[0];
    return {std::move(path), work, error};
  }

  void leave_saddle(Candidate& candidate) {
    if (candidate.curve.controls() == 1) return;  // it has no symmetry to break
    if (std::isinf(candidate.error))
      refinement_.screen(candidate, kFirstTolerance, Candidate{}.work);
    refinement_.escape(candidate, starts_.perturbed(candidate.curve, random_),
                       std::max(task_->rtol / 100, kEscapeTolerance));
  }

  // Takes the finalists to the tolerance, and scores the best by an independent integration.
  Optimum finish(std::vector<Candidate> finalists) {
    double rtol = task_->rtol / 2;
    for (Candidate& candidate : finalists) fence_.converge(candidate, refinement_, rtol);
    Candidate& best = *std::min_element(finalists.begin(), finalists.end(), [](auto& a, auto& b) {
      return a.work * (1 + a.error) < b.work * (1 + b.error);
    });
    const Excursion runaway = fence_.release(best, refinement_, rtol);
    const Path& ends = task_->guesses.front().path;
    for (int attempt = 1;; ++attempt) {
      Optimum result = scored(best.curve.path(ends.start, ends.end), best.error + exact_rtol());
      result.error += std::abs(result.work * dynamics_->beta() / best.work - 1);
      result.runaway_control = runaway.control;
      result.runaway_sign = runaway.sign;
      const bool stuck = !(best.error <= rtol) || runaway.control >= 0 || attempt == kMostAttempts;
      if (result.error <= task_->rtol || stuck) return result;
      refinement_.converge(best, rtol /= 4);
    }
  }

  // Makes sure that `best` does no worse than a rival.
  void challenge(Optimum& best, const Path& path) {
    const Optimum rival = scored(path, 0);
    if (rival.work < best.work * (1 - task_->rtol)) {
      Candidate candidate = refinement_.resolve(starts_.following(path));
      leave_saddle(candidate);
      Optimum other = finish({std::move(candidate)});
      if (other.work < best.work) best = std::move(other);
    }
    if (rival.work >= best.work) return;
    best.error = std::max(best.error, best.work / rival.work - 1);
    best.path = path;
    best.work = rival.work;
  }

  const Dynamics* dynamics_;
  const Task* task_;
  const Objectives* objectives_;
  Objective objective_;
  Starts starts_;
  Fence fence_;
  Random random_;
  Stage stage_;
  Refinement refinement_;
};

}  // namespace

Optimum find_optimum(const Dynamics& dynamics, const Task& task) {
  Optimum result;
  with_objectives(dynamics, task.guesses.front().path, task.duration,
                  [&](const Objectives& all) { result = Solve(dynamics, task, all).run(); });
  return result;
}

double discrete_work(const Dynamics& dynamics, const Path& path, double duration,
                     std::vector<double>& gradient) {
  const bool staircase = std::all_of(path.pieces.begin(), path.pieces.end(), is_constant);
  const Index count = path.piece_count();
  Curve curve{{0.0}, {}, Matrix(staircase ? count : 3 * count + 1, path.controls())};
  for (Index e = 0; e < count; ++e) {
    curve.breaks.push_back(path.pieces[e].breaks.back());
    if (staircase) curve.step.push_back(e);
    const auto points = view(path.pieces[e].coefficients.data(), 4, path.controls());
    for (Index a = 0; a < 4; ++a) curve.points.row(curve.row(e, a)) = points.row(a);
  }
  Evaluation result;
  with_objectives(dynamics, path, duration, [&](const Objectives& objectives) {
    Objective objective = objectives.make();
    objective.expect(objective.sudden_work() / (1 + duration));
    result = objective.evaluate(curve, {1e-9});
  });
  gradient.assign(result.gradient.data(), result.gradient.data() + result.gradient.size());
  return result.work;
}

}  // namespace leastwork::control
