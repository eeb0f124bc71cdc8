#include "dynamics/integrate.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <sstream>

#include "dynamics/stepper.hpp"
#include "runtime/errors.hpp"

namespace leastwork {
namespace {

constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
constexpr double kLongestStep = 1.0 / 8;
constexpr double kTightening = 20;  // of the steps' tolerance, from one pass to the next
constexpr double kSliver = 1e-3;    // of the natural step

// What a pass learns about the sizes of things. The next pass measures its errors against them.
struct Sizes {
  double work = 0;        // the largest reported
  double gross_work = 0;  // the integral of |power|
  double lag = 0;         // the mean over s
  double travel = 0;      // of the equilibrium
};

struct Pass {
  Sizes sizes;
  std::vector<double> ends = {0.0};  // of the steps
  Index attempts = 0;
  double errors = 0;  // the sum of the steps' estimated relative errors
  double change = 0;  // of the results since the pass before, in the measure of rtol
};

class Integration {
 public:
  Integration(Driven& system, const Drive& drive, Stage& stage)
      : system_(&system),
        drive_(&drive),
        stage_(&stage),
        stepper_(system, *drive.path, drive.duration),
        state_(drive.keep_states ? system.drift.size() : 0),
        most_attempts_(200'000 + static_cast<Index>(drive.times.size()) +
                       300 * drive.path->elements()) {
    result_.work.resize(drive.times.size());
    result_.states.resize(drive.times.size() * state_.size());
  }

  // Errors of single steps say little of the error at the end, so the whole is repeated with a
  // tighter tolerance until two passes agree. The first pass only finds the sizes.
  Trajectory run() {
    sizes_ = pass(0).sizes;
    // On smooth rates a pass errs by a few times its tolerance at worst, and mostly by far less.
    // So the second meets rtol even where it agrees with the first by chance.
    const double first = std::min(drive_->rtol * (system_->smooth() ? 4 : 0.5), 1e-3);
    for (double tolerance = first;; tolerance /= kTightening) {
      Pass done = pass(tolerance);
      const bool scaled = sizes_.work <= 2 * done.sizes.work && sizes_.lag <= 2 * done.sizes.lag;
      const bool agreed = trusted_ && done.change <= drive_->rtol / 2;
      // Closely spaced breaks or times can force steps whose errors add up to next to nothing.
      const bool oversampled = done.errors <= drive_->rtol / 30;
      if (scaled && (agreed || oversampled)) break;
      if (tolerance < 10 * kEpsilon) {
        std::ostringstream cause;
        cause.precision(1);
        cause << "its last two results differ by " << done.change;
        fail(cause.str());
      }
      // A pass needs two to five times the steps of the last. Far more means that it chases noise.
      if (scaled) most_attempts_ = 1000 + 15 * done.attempts;
      trusted_ = scaled;
      if (scaled) ends_ = std::move(done.ends);
      sizes_ = done.sizes;
    }
    report(kDriveProgress);
    return std::move(result_);
  }

 private:
  // A tolerance of 0 asks for the rough pass, which ignores the times and the breaks within a
  // piece.
  Pass pass(double tolerance) {
    const bool rough = tolerance == 0;
    const std::vector<double> last_time = {drive_->times.back()};
    const std::vector<double>& times = rough ? last_time : drive_->times;
    const Path& path = *drive_->path;
    const double solver_tolerance = std::max(rough ? 1e-5 : tolerance / 300, 1e-13);

    Pass done;
    double work = 0;
    double work_change = 0;
    double h = kLongestStep * times.back();
    std::size_t next = 0;
    const auto record = [&](double s, double value) {
      for (; next < times.size() && times[next] <= s; ++next) {
        done.sizes.work = std::max(done.sizes.work, std::abs(value));
        work_change = std::max(work_change, std::abs(value - result_.work[next]));
        result_.work[next] = value;
        if (drive_->keep_states) done.change = std::max(done.change, record_state(next));
      }
    };
    // While the controls are held, the lag decays to nothing. Its errors count against the jump.
    double held_lag = 0;
    const auto cross = [&] {
      const TimeStep jump = stepper_.cross(solver_tolerance);
      if (!std::isfinite(jump.work + jump.lag)) fail_overflow(stepper_.position());
      work += jump.work;
      done.sizes.gross_work += jump.gross_work;
      done.sizes.travel += jump.travel;
      const bool inside = stepper_.piece() < path.piece_count();
      held_lag = inside && is_constant(path.pieces[stepper_.piece()]) ? jump.lag : 0;
    };
    stepper_.restart();
    record(0, 0);
    cross();
    while (next < times.size()) {
      const std::vector<double>& breaks = path.pieces[stepper_.piece()].breaks;
      const double s = stepper_.position();
      if (++done.attempts > most_attempts_ || h < 4 * kEpsilon * s || h < 1e-100) fail_at(s);
      const double natural = std::min(h, longest_at(s));
      const auto ahead = std::upper_bound(breaks.begin(), breaks.end() - 1, s + kSliver * natural);
      const double stop = std::min(times[next], rough ? breaks.back() : *ahead);
      const double parts = std::ceil((stop - s) / natural * 0.95);
      const double end = parts <= 1 ? stop : s + (stop - s) / parts;

      TimeStep step = stepper_.attempt(end, solver_tolerance);
      step.lag = std::max(step.lag, held_lag);
      const bool junction = end == breaks.back();
      const bool jumps = junction && path.jumps(stepper_.piece() + 1);
      const double lag_error = jumps ? step.passing_error : step.lasting_error;
      const double error = rough ? 0 : error_ratio(step, lag_error, done.sizes, tolerance);
      const double ratio = std::max(blindness(step, done.sizes), error);
      if (!std::isfinite(step.work + step.lasting_error + step.missed)) fail_overflow(s);
      const double growth = 0.85 * std::pow(std::max(ratio, 1e-30), -0.2);
      if (ratio > 1) {
        h = (end - s) * std::max(growth, 0.1);
        continue;
      }
      if (!rough) done.errors += error_ratio(step, step.passing_error, done.sizes, 1);
      if (end < 1) record(end, work + step.work);
      // The slope at the end of a sliver is mostly rounding, so the next step starts before it.
      // At a junction the slope is formed anew.
      const bool sliver = end - s < kSliver * natural;
      if (sliver && !junction) continue;
      stepper_.accept();
      work += step.work;
      done.sizes.gross_work += step.gross_work;
      done.sizes.lag += step.lag * (end - s) / times.back();
      done.sizes.travel += step.travel;
      if (junction) cross();
      if (end == 1) record(end, work);
      if (sliver) continue;
      done.ends.push_back(end);
      h = std::min({(end - s) * growth, std::max(h, 5 * (end - s)), kLongestStep});
      report(passes_ * 100 + static_cast<Index>(100 * end / times.back()));
    }
    ++passes_;
    if (work_change > 0) done.change = std::max(done.change, work_change / done.sizes.work);
    return done;
  }

  // Passes that took the same steps would agree on any error that the estimates miss.
  double longest_at(double s) const {
    const auto end = std::upper_bound(ends_.begin(), ends_.end(), s);
    return end == ends_.end() ? 1 : 0.6 * (end[0] - end[-1]);
  }

  // Keeps the state, and returns its distance from the one that it replaces.
  double record_state(std::size_t index) {
    double* row = &result_.states[index * state_.size()];
    std::copy_n(row, state_.size(), state_.begin());
    stepper_.state(row);
    for (std::size_t x = 0; x < state_.size(); ++x) state_[x] -= row[x];
    return system_->norm(state_.data());
  }

  // Where work is first done and then recovered, as in a quick cycle, the lag needs more digits.
  double error_ratio(const TimeStep& step, double lag_error, const Sizes& so_far,
                     double tolerance) const {
    const double gross = std::max(sizes_.gross_work, so_far.gross_work + step.gross_work);
    const double net = sizes_.gross_work > 0 ? std::min(1.0, sizes_.work / sizes_.gross_work) : 1;
    const double share = std::max(tolerance * net, 10 * kEpsilon);
    const double allowed_work = share * gross;
    const double allowed_lag = share * std::max(sizes_.lag, step.lag) + 4 * kEpsilon * step.travel;
    return std::max(step.work_error > 0 ? step.work_error / allowed_work : 0,
                    lag_error > 0 ? lag_error / allowed_lag : 0);
  }

  // A sharp transition can fall between all the stages of a step, which then sees no error. But the
  // equilibrium has moved by more than the stages account for.
  double blindness(const TimeStep& step, const Sizes& so_far) const {
    constexpr double kRounding = 1e-10;  // of a probability, with room for large energies
    const double travel = std::max(sizes_.travel, so_far.travel);
    return step.missed / (1e-2 * step.travel + 1e-6 * travel + kRounding);
  }

  void report(Index progress) {
    progress = std::clamp(progress, reported_, kDriveProgress);
    stage_->advance(progress - reported_);
    reported_ = progress;
  }

  [[noreturn]] void fail(const std::string& cause) const {
    std::ostringstream message;
    message << "the dynamics over a duration of " << drive_->duration
            << " did not reach rtol = " << drive_->rtol << ": " << cause
            << "; a looser rtol may help";
    throw ConvergenceError(message.str());
  }

  [[noreturn]] void fail_at(double s) const {
    std::ostringstream cause;
    cause << "no step is short enough at s = " << s
          << ". The energies may be rough there, or the duration over 1e20 relaxation times";
    fail(cause.str());
  }

  [[noreturn]] void fail_overflow(double s) const {
    std::ostringstream message;
    message << "the dynamics over a duration of " << drive_->duration
            << " are not finite just after s = " << s
            << ": the model is undefined there, or a number overflows; change the protocol or the "
               "units";
    throw InputError(message.str());
  }

  Driven* system_;
  const Drive* drive_;
  Stage* stage_;
  Stepper stepper_;
  std::vector<double> state_;
  std::vector<double> ends_;  // of the steps of the last trusted pass
  Trajectory result_;
  Sizes sizes_;
  bool trusted_ = false;  // whether the result in hand was controlled against the right sizes
  Index most_attempts_;   // in the next pass
  Index passes_ = 0, reported_ = 0;
};

}  // namespace

Trajectory integrate(Driven& system, const Drive& drive, Stage& stage) {
  return Integration(system, drive, stage).run();
}

}  // namespace leastwork
