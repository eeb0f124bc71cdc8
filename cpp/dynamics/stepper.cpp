#include "dynamics/stepper.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/watch.hpp"

namespace leastwork {
namespace {

using namespace tableau;

void add(double weight, const std::vector<double>& term, std::vector<double>& total) {
  for (std::size_t x = 0; x < total.size(); ++x) total[x] += weight * term[x];
}

}  // namespace

Stepper::Stepper(Driven& system, const Path& path, double duration)
    : system_(&system), path_(&path), duration_(duration), u_(kStages * path.controls()), v_(u_) {}

void Stepper::load(const double* s, Index count) {
  const Index m = path_->controls();
  for (Index i = 0; i < count; ++i) {
    path_->pieces[piece_].evaluate(s[i], &u_[i * m], nullptr);
    displacement_.evaluate(s[i], nullptr, &v_[i * m]);
  }
  system_->load(u_.data(), v_.data(), count);
}

void Stepper::restart() {
  piece_ = -1;
  position_ = end_ = 0;
  v_.assign(v_.size(), 0);
  system_->load(path_->start.data(), v_.data(), 1);
  system_->move_to(0);
  trial_.assign(system_->drift.size(), 0);
  slopes_.fill(trial_);
}

TimeStep Stepper::cross(double solver_tolerance) {
  const Index m = path_->controls();
  TimeStep step;
  if (path_->jumps(++piece_)) {
    std::copy_n(path_->before(piece_), m, u_.begin());
    std::copy_n(path_->after(piece_), m, u_.begin() + m);
    v_.assign(v_.size(), 0);
    system_->load(u_.data(), v_.data(), 2);
    source_ = trial_;
    step.work = system_->jump(trial_.data());
    step.gross_work = std::abs(step.work);
    add(-1, trial_, source_);
    step.travel = system_->norm(source_.data());
  }
  step.lag = system_->norm(trial_.data());
  if (piece_ == path_->piece_count()) return step;

  displacement_ = path_->pieces[piece_];
  for (std::size_t i = 0; i < displacement_.coefficients.size(); ++i) {
    displacement_.coefficients[i] -= path_->after(piece_)[i % m];
  }
  load(&end_, 1);
  system_->move_to(0);
  Vector& slope = slopes_.back();
  slope.assign(trial_.size(), 0);
  if (step.lag > 0) {
    // What relaxes within this part of the duration has no effect on any result, but its slope
    // could overflow. So it is let go at once.
    constexpr double kInstant = 1e-12;
    source_ = trial_;
    system_->prepare(kInstant * duration_);
    system_->relax(source_.data(), solver_tolerance, trial_.data());
    system_->apply(trial_.data(), source_.data());
    add(duration_, source_, slope);
  }
  add(-1, system_->drift, slope);
  powers_.back() = system_->power(trial_.data());
  accept();
  return step;
}

void Stepper::accept() {
  position_ = end_;
  lag_ = trial_;
  slopes_.front().swap(slopes_.back());
  powers_.front() = powers_.back();
  equilibrium_ = system_->equilibrium;
  drift_ = system_->drift;
}

// A stage's slope is read off its own implicit equation. Multiplying the lag by W instead would
// scale its rounding error by the fastest rate.
TimeStep Stepper::attempt(double end, double solver_tolerance) {
  end_ = end;
  const double h = end - position_;
  const double implicit = kDiagonal * h;
  Row s{};
  for (int i = 1; i < kStages; ++i) s[i] = end - (1 - kNodes[i]) * h;
  load(&s[1], kStages - 1);

  missed_.assign(lag_.size(), 0);
  add(-h * kWeights[0], drift_, missed_);
  for (int i = 1; i < kStages; ++i) {
    checkpoint();
    system_->move_to(i - 1);
    add(-h * kWeights[i], system_->drift, missed_);
    Vector& known = slopes_[i] = lag_;
    for (int j = 0; j < i; ++j) add(h * kMatrix[i][j], slopes_[j], known);
    source_ = trial_ = known;
    add(-implicit, system_->drift, source_);
    add(implicit, slopes_[i - 1], trial_);
    system_->prepare(implicit * duration_);
    system_->relax(source_.data(), solver_tolerance, trial_.data());
    for (std::size_t x = 0; x < known.size(); ++x) known[x] = (trial_[x] - known[x]) / implicit;
    powers_[i] = system_->power(trial_.data());
  }

  TimeStep step;
  source_ = system_->equilibrium;
  add(-1, equilibrium_, source_);
  add(1, source_, missed_);
  step.travel = system_->norm(source_.data());
  step.missed = system_->norm(missed_.data());
  step.lag = system_->norm(trial_.data());

  source_.assign(lag_.size(), 0);
  for (int i = 0; i < kStages; ++i) {
    const double gauge = h * (kWeights[i] - kLesserWeights[i]);
    step.work += h * kWeights[i] * powers_[i];
    step.gross_work += h * std::abs(powers_[i]) / kStages;
    step.work_error += gauge * powers_[i];
    add(gauge, slopes_[i], source_);
  }
  step.work_error = std::abs(step.work_error);
  // The fourth-order result overstates the error in fast modes, by what an implicit step damps.
  const auto damp = [&] {
    missed_.swap(source_);
    source_.assign(lag_.size(), 0);
    system_->relax(missed_.data(), 0.03, source_.data());
    return system_->norm(source_.data());
  };
  step.passing_error = damp();
  step.lasting_error = damp();
  return step;
}

void Stepper::state(double* out) const {
  for (std::size_t x = 0; x < trial_.size(); ++x) out[x] = system_->equilibrium[x] + trial_[x];
}

}  // namespace leastwork
