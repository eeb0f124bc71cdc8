// The paper's method: relax du/dr = u'' + Gamma u' u' on a grid, and refine the grid.
#include <array>
#include <cmath>
#include <functional>
#include <limits>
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
constexpr double kEven = 9;  // the most unevenness of the guess for which the grid is uniform

// The curve on a grid, with the residual u'' + Gamma u' u' at its inner points.
struct Sweep {
  Vector points;    // (intervals + 1, m)
  Vector residual;  // (intervals - 1, m)
  Vector lowered;   // the friction times the residual, weighted for sums over the grid
  double norm = 0;  // of the residual, squared, in the metric; infinite if anything is not finite
  double cost = 0;
};

class Relaxation {
 public:
  Relaxation(const PowerSource& metric, const GeodesicOptions& options, Stage& stage)
      : metric_(&metric), options_(&options), stage_(&stage), m_(metric.controls()) {}

  Geodesic solve(const Spline& guess, std::uint64_t seed) {
    const ArcLength arc(*metric_, guess, options_->rtol);
    if (arc.unevenness() > kEven) {
      Geodesic found = solve_on(arc.sites(kCoarsest), guess, arc, seed);
      if (found.outcome != Outcome::stalled) return found;
    }
    return solve_on({0, 1}, guess, arc, seed);
  }

 private:
  // The grid is a smooth map of a uniform one, through `outline`. It must be graded where the
  // curve leaves a strong field in a tiny share of the time.
  Geodesic solve_on(const Vector& outline, const Spline& guess, const ArcLength& arc,
                    std::uint64_t seed) {
    const Spline map =
        interpolate(evenly_spaced(static_cast<Index>(outline.size()) - 1), outline.data(), 1);
    Index intervals = kCoarsest;
    const auto afresh = [&] {
      lay_grid(map, intervals);
      return on_grid(guess, [&](double s) { return arc.parameter_at(s); });
    };
    Vector points = afresh();
    for (;;) {
      Outcome outcome = relax(points);
      if (outcome == Outcome::stalled && intervals < kStandard) {  // too coarse to hold the curve
        intervals *= 2;
        points = afresh();
        continue;
      }
      Descent judge(*metric_, *options_, interpolate(sites_, points.data(), m_), seed++, *stage_);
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
      lay_grid(map, intervals);
      points = on_grid(judge.at().curve, [](double s) { return s; });
    }
  }

  static Vector evenly_spaced(Index intervals) {
    Vector sites(intervals + 1);
    for (Index i = 0; i <= intervals; ++i) {
      sites[i] = static_cast<double>(i) / static_cast<double>(intervals);
    }
    return sites;
  }

  void lay_grid(const Spline& map, Index intervals) {
    sites_ = evenly_spaced(intervals);
    for (double& s : sites_) map.evaluate(s, &s, nullptr);
    if (std::adjacent_find(sites_.begin(), sites_.end(), std::greater_equal<>()) != sites_.end()) {
      throw ConvergenceError(
          "the fields are too strong for relaxation's grid; use method='newton'");
    }
  }

  template <class Parameter>
  Vector on_grid(const Spline& curve, Parameter parameter) const {
    Vector points(sites_.size() * m_);
    for (std::size_t i = 0; i < sites_.size(); ++i) {
      curve.evaluate(i + 1 == sites_.size() ? 1 : parameter(sites_[i]), &points[i * m_], nullptr);
    }
    return points;
  }

  // The spacing below and above site i, and their mean.
  std::array<double, 3> gaps(Index i) const {
    return {sites_[i] - sites_[i - 1], sites_[i + 1] - sites_[i],
            (sites_[i + 1] - sites_[i - 1]) / 2};
  }

  // The share of the step that site i takes, which is 1 on a uniform grid. Without it the closest
  // sites would set the step for all.
  double pace(Index i) const {
    const double spacing = gaps(i)[2] * static_cast<double>(sites_.size() - 1);
    return spacing * spacing;
  }

  // In terms of the power, Gamma v v = P_vv^-1 (P_vu v - P_u). Differences are taken in the index
  // of the grid, in which the curve is smooth.
  Sweep evaluate(Vector points) {
    const Index m = m_;
    const Index inner = static_cast<Index>(points.size()) / m - 2;
    const PowerRecord layout(m);
    Sweep sweep{std::move(points), Vector(inner * m), Vector(inner * m)};
    const double* u = sweep.points.data() + m;
    Vector v(inner * m);
    Vector acceleration(inner * m);
    for (Index j = 0; j < inner * m; ++j) {
      const auto [below, above, mean] = gaps(j / m + 1);
      const double stride = (u[j + m] - u[j - m]) / 2;
      const double bend = u[j + m] - 2 * u[j] + u[j - m];
      v[j] = stride / mean;
      acceleration[j] = (bend - std::log(above / below) * stride) / (mean * mean);
    }
    records_.resize(inner * layout.size);
    metric_->power(u, v.data(), inner, Order::hessian, power_tolerance(options_->rtol),
                   records_.data());
    for (Index i = 0; i < inner; ++i) {
      const double* record = &records_[i * layout.size];
      const double weight = gaps(i + 1)[2];
      for (Index k = 0; k < m; ++k) {
        double force = -record[layout.u + k];
        for (Index l = 0; l < m; ++l) {
          force += record[layout.uv + l * m + k] * v[i * m + l] +
                   record[layout.vv + k * m + l] * acceleration[i * m + l];
        }
        sweep.residual[i * m + k] = force;
        sweep.lowered[i * m + k] = force * weight * pace(i + 1);
      }
      inverse_.factor(record + layout.vv, m);
      inverse_.solve(&sweep.residual[i * m]);
      sweep.cost += *record * weight;
    }
    sweep.norm = overlap(sweep, sweep);
    if (!std::isfinite(sweep.norm + sweep.cost))
      sweep.norm = std::numeric_limits<double>::infinity();
    return sweep;
  }

  static double overlap(const Sweep& a, const Sweep& b) {
    double total = 0;
    for (std::size_t i = 0; i < a.residual.size(); ++i) total += a.residual[i] * b.lowered[i];
    return total;
  }

  // The u'' term is implicit: (1 - step d^2/ds^2) change = step residual, a tridiagonal system.
  Vector advanced(const Sweep& sweep, double step) const {
    const Index m = m_;
    const Index inner = static_cast<Index>(sweep.residual.size()) / m;
    Vector change((inner + 2) * m, 0.0);
    Vector ratio(inner + 1, 0.0);
    for (Index i = 1; i <= inner; ++i) {
      const auto [below, above, mean] = gaps(i);
      const double own = step * pace(i);
      const double back = own / (below * mean);
      const double ahead = own / (above * mean);
      const double pivot = 1 + back * (1 - ratio[i - 1]) + ahead;
      ratio[i] = ahead / pivot;
      for (Index j = i * m; j < (i + 1) * m; ++j) {
        change[j] = (own * sweep.residual[j - m] + back * change[j - m]) / pivot;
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
    const double diverged = 2 * current.cost;
    double step = 1e-4;
    Outcome outcome = Outcome::converged;
    while (!(current.norm < options_->rtol * current.cost / 10)) {
      if (sweeps_ == options_->max_iterations) outcome = Outcome::iteration_limit;
      if (step < 1e-12 || !std::isfinite(current.norm) || current.cost > diverged)
        outcome = Outcome::stalled;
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
  Vector sites_, records_;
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
