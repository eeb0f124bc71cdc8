// The paper's method: relax du/dr = u'' + Gamma u' u' on a uniform grid, and refine the grid.
#include <cmath>
#include <limits>
#include <optional>
#include <utility>

#include "geodesic/descent.hpp"
#include "geodesic/small_inverse.hpp"
#include "geodesic/starts.hpp"
#include "runtime/errors.hpp"

namespace leastwork {
namespace {

constexpr Index kCoarsest = 50;   // intervals
constexpr Index kStandard = 800;  // always reached; finer grids follow only if the error needs them
constexpr Index kFinest = 12800;

// The curve on a grid, with the residual u'' + Gamma u' u' at its inner points.
struct Sweep {
  Vector points;    // (intervals + 1, m)
  Vector residual;  // (intervals - 1, m)
  Vector lowered;   // the friction times the residual
  double norm = 0;  // of the residual, squared, in the metric; infinite if anything is not finite
  double cost = 0;
};

class Relaxation {
 public:
  Relaxation(const PowerSource& metric, const GeodesicOptions& options, Stage& stage)
      : metric_(&metric), options_(&options), stage_(&stage), m_(metric.controls()) {}

  Geodesic solve(const Spline& guess, std::uint64_t seed) {
    const ArcLength arc(*metric_, guess, options_->rtol);
    Index intervals = kCoarsest;
    Vector points = on_grid(guess, intervals, [&](double s) { return arc.parameter_at(s); });
    for (;;) {
      Outcome outcome = relax(points);
      if (outcome == Outcome::stalled && intervals < kStandard) {  // too coarse to hold the curve
        intervals *= 2;
        points = on_grid(guess, intervals, [&](double s) { return arc.parameter_at(s); });
        continue;
      }
      Descent judge(*metric_, *options_, through(points), seed++, *stage_);
      const bool saddle = outcome == Outcome::converged && judge.leave_saddle(1e-3);
      if (!saddle && (outcome != Outcome::converged || intervals >= kStandard)) {
        judge.assess();
        const bool accurate = outcome == Outcome::converged && judge.error() <= options_->rtol;
        if (outcome == Outcome::converged && !accurate && intervals == kFinest) {
          outcome = Outcome::stalled;
        }
        if (accurate || outcome != Outcome::converged) {
          Geodesic result = judge.result(outcome);
          result.iterations = sweeps_;
          return result;
        }
      }
      if (!saddle) intervals *= 2;
      points = on_grid(judge.at().curve, intervals, [](double s) { return s; });
    }
  }

 private:
  template <class Parameter>
  Vector on_grid(const Spline& curve, Index intervals, Parameter parameter) const {
    Vector points((intervals + 1) * m_);
    for (Index i = 0; i <= intervals; ++i) {
      const double s = static_cast<double>(i) / static_cast<double>(intervals);
      curve.evaluate(i == intervals ? 1 : parameter(s), &points[i * m_], nullptr);
    }
    return points;
  }

  Spline through(const Vector& points) const {
    Vector sites(points.size() / m_);
    for (std::size_t i = 0; i < sites.size(); ++i) {
      sites[i] = static_cast<double>(i) / static_cast<double>(sites.size() - 1);
    }
    return interpolate(sites, points.data(), m_);
  }

  // In terms of the power, Gamma v v = P_vv^-1 (P_vu v - P_u).
  Sweep evaluate(Vector points) {
    const Index m = m_;
    const Index inner = static_cast<Index>(points.size()) / m - 2;
    const auto n = static_cast<double>(inner + 1);
    const PowerRecord layout(m);
    Sweep sweep{std::move(points), Vector(inner * m), Vector(inner * m)};
    const double* u = sweep.points.data() + m;
    Vector v(inner * m);
    for (Index i = 0; i < inner * m; ++i) v[i] = (u[i + m] - u[i - m]) * n / 2;
    records_.resize(inner * layout.size);
    metric_->power(u, v.data(), inner, Order::hessian, power_tolerance(options_->rtol),
                   records_.data());
    for (Index i = 0; i < inner; ++i, u += m) {
      const double* record = &records_[i * layout.size];
      for (Index k = 0; k < m; ++k) {
        double force = -record[layout.u + k];
        for (Index l = 0; l < m; ++l) {
          force += record[layout.uv + l * m + k] * v[i * m + l] +
                   record[layout.vv + k * m + l] * (u[l + m] - 2 * u[l] + u[l - m]) * n * n;
        }
        sweep.residual[i * m + k] = sweep.lowered[i * m + k] = force;
      }
      inverse_.factor(record + layout.vv, m);
      inverse_.solve(&sweep.residual[i * m]);
      sweep.cost += *record / n;
    }
    sweep.norm = overlap(sweep, sweep);
    if (!std::isfinite(sweep.norm + sweep.cost))
      sweep.norm = std::numeric_limits<double>::infinity();
    return sweep;
  }

  double overlap(const Sweep& a, const Sweep& b) const {
    double total = 0;
    for (std::size_t i = 0; i < a.residual.size(); ++i) total += a.residual[i] * b.lowered[i];
    return total * static_cast<double>(m_) / static_cast<double>(a.residual.size());
  }

  // The u'' term is implicit: (1 - step d^2/ds^2) change = step residual, a tridiagonal system.
  Vector advanced(const Sweep& sweep, double step) const {
    const Index m = m_;
    const Index inner = static_cast<Index>(sweep.residual.size()) / m;
    const double link = step * static_cast<double>((inner + 1) * (inner + 1));
    Vector change((inner + 2) * m, 0.0);
    Vector ratio(inner + 1, 0.0);
    for (Index i = 1; i <= inner; ++i) {
      const double pivot = 1 + link * (2 - ratio[i - 1]);
      ratio[i] = link / pivot;
      for (Index j = i * m; j < (i + 1) * m; ++j) {
        change[j] = (step * sweep.residual[j - m] + link * change[j - m]) / pivot;
      }
    }
    Vector points = sweep.points;
    for (Index j = (inner + 1) * m - 1; j >= m; --j) {
      points[j] += change[j] += ratio[j / m] * change[j + m];
    }
    return points;
  }

  // The step grows 5% a sweep, and halves when the residual rises. A residual that rises while it
  // keeps its direction is no instability but the curve sliding off a saddle, and is let be.
  Outcome relax(Vector& points) {
    Sweep current = evaluate(points);
    double step = 1e-4;
    Outcome outcome = Outcome::converged;
    while (!(current.norm < options_->rtol * current.cost / 10)) {
      if (sweeps_ == options_->max_iterations) outcome = Outcome::iteration_limit;
      if (step < 1e-12 || !std::isfinite(current.norm)) outcome = Outcome::stalled;
      if (outcome != Outcome::converged) break;
      ++sweeps_;
      stage_->advance();
      Sweep next = evaluate(advanced(current, step));
      const bool rose = !(next.norm < current.norm);
      const bool steady = next.norm < 1.5 * current.norm &&
                          overlap(next, current) > 0.99 * std::sqrt(next.norm * current.norm);
      step = rose && !steady ? step / 2 : std::min(1.05 * step, 1.0);
      if (next.norm < 4 * current.norm) current = std::move(next);
    }
    points = std::move(current.points);
    return outcome;
  }

  const PowerSource* metric_;
  const GeodesicOptions* options_;
  Stage* stage_;
  Index m_;
  Index sweeps_ = 0;
  Vector records_;
  SmallInverse inverse_;
};

}  // namespace

Geodesic relaxed_geodesic(const PowerSource& metric, const std::vector<Spline>& guesses,
                          const GeodesicOptions& options) {
  Stage stage("relaxation");
  Random random(options.seed);
  std::vector<Spline> starts = guesses;
  if (options.random_starts > 0) {
    Expansion origin(metric, power_tolerance(options.rtol));
    origin.sample(constant_speed(metric, guesses[0], options.rtol));
    for (Index i = 0; i < options.random_starts; ++i) {
      starts.push_back(bent(origin, options.bounds, random));
    }
  }
  Geodesic best = Relaxation(metric, options, stage).solve(starts[0], random.bits());
  for (std::size_t i = 1; i < starts.size(); ++i) {
    Geodesic found = Relaxation(metric, options, stage).solve(starts[i], random.bits());
    if (found.score(options.rtol) < best.score(options.rtol)) best = std::move(found);
  }
  return best;
}

}  // namespace leastwork
