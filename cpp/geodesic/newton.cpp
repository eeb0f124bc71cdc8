// Races several descents: all are screened on coarse meshes, and only those that can still win
// are refined.
#include <algorithm>
#include <cmath>
#include <memory>

#include "geodesic/descent.hpp"
#include "geodesic/padded_metric.hpp"
#include "geodesic/runaway.hpp"
#include "geodesic/starts.hpp"
#include "runtime/errors.hpp"

namespace leastwork {
namespace {

struct Runner {
  std::unique_ptr<Descent> descent;
  Outcome outcome;

  bool sound() const { return outcome == Outcome::converged; }
};

// Whether two curves are the same minimum, on different meshes.
bool same_curve(const Expansion& a, const Spline& b) {
  Vector gap(a.curve.coefficients.size(), 0.0);
  const Index m = b.controls;
  Vector here(m);
  Vector there(m);
  for (Index e = 0; e < a.curve.elements(); ++e) {
    a.curve.evaluate(a.curve.breaks[e], here.data(), nullptr);
    b.evaluate(a.curve.breaks[e], there.data(), nullptr);
    for (Index k = 0; k < m; ++k) gap[(e + 1) * m + k] = here[k] - there[k];
  }
  return a.reach(gap) < 0.1;
}

// Drops the runners that a sound one has beaten or repeats.
void prune(std::vector<Runner>& runners, double rtol) {
  const auto rank = [](const Runner& runner) {
    return runner.sound() ? runner.descent->cost() * (1 - runner.descent->error())
                          : runner.descent->result(runner.outcome).cost;
  };
  std::vector<std::pair<double, std::size_t>> order(runners.size());
  for (std::size_t i = 0; i < runners.size(); ++i) order[i] = {rank(runners[i]), i};
  std::sort(order.begin(), order.end());
  std::vector<Runner> kept;
  for (const auto& entry : order) {
    const double lowest = entry.first;
    Runner& runner = runners[entry.second];
    const auto beats = [&](const Runner& other) {
      return other.sound() && (other.descent->cost() * (1 - rtol) < lowest ||
                               same_curve(other.descent->at(), runner.descent->at().curve));
    };
    if (std::none_of(kept.begin(), kept.end(), beats)) kept.push_back(std::move(runner));
  }
  runners = std::move(kept);
}

// `start` is the first guess at constant speed.
Geodesic race(const PowerSource& metric, Spline start, const std::vector<Spline>& guesses,
              const GeodesicOptions& options, Stage& stage) {
  Random random(options.seed);
  const auto begin = [&](const Spline& guess) {
    return std::make_unique<Descent>(metric, options, constant_speed(metric, guess, options.rtol),
                                     random.bits(), stage);
  };
  std::unique_ptr<Descent> first =
      std::make_unique<Descent>(metric, options, std::move(start), random.bits(), stage);
  const RunawayTest runaway(first->at(), options.bounds);
  if (guesses.size() == 1 && options.random_starts == 0) {
    return runaway.conclude(*first, first->converge(options.rtol), options.rtol);
  }

  const Expansion origin = first->at();
  double rtol = std::max(options.rtol, 1e-3);
  std::vector<Runner> runners;
  const auto enter = [&](std::unique_ptr<Descent> descent) {
    const Outcome outcome = descent->converge(rtol);
    runners.push_back({std::move(descent), outcome});
    prune(runners, options.rtol / 4);
  };
  enter(std::move(first));
  for (std::size_t i = 1; i < guesses.size(); ++i) enter(begin(guesses[i]));
  for (Index i = 0; i < options.random_starts; ++i) {
    try {
      enter(begin(bent(origin, options.bounds, random)));
    } catch (const InputError&) {
      continue;  // the bend left the region where the model is defined
    } catch (const ConvergenceError&) {
      continue;  // or the region that its solver can handle
    }
  }
  while (rtol > options.rtol) {
    rtol = runners.size() > 1 ? std::max(options.rtol, rtol / 50) : options.rtol;
    for (Runner& runner : runners) {
      if (runner.sound()) runner.outcome = runner.descent->converge(rtol);
    }
    prune(runners, options.rtol / 4);
  }

  const auto score = [&](const Runner& runner) {
    return runner.descent->result(runner.outcome).score(options.rtol);
  };
  Runner& best = *std::min_element(runners.begin(), runners.end(),
                                   [&](auto& a, auto& b) { return score(a) < score(b); });
  return runaway.conclude(*best.descent, best.outcome, options.rtol);
}

// In proportion to each control's mean friction, and as much as gives the straight line from end
// to end the idle share of the length.
Vector padding_for(const PowerSource& metric, const Spline& start, double rtol) {
  const Index m = start.controls;
  Expansion at(metric, power_tolerance(rtol));
  at.sample(start);
  Vector padding(m, 0.0);
  double chord = 0;
  for (Index k = 0; k < m; ++k) {
    for (Index e = 0; e < start.elements(); ++e) {
      padding[k] += (start.breaks[e + 1] - start.breaks[e]) *
                    at.record(e, kGauss / 2)[at.layout().vv + k * (m + 1)];
    }
    const double span =
        start.coefficients[start.coefficients.size() - m + k] - start.coefficients[k];
    chord += padding[k] * span * span;
  }
  for (double& entry : padding) entry *= idle_share(rtol) * idle_share(rtol) * at.cost / chord;
  return padding;
}

}  // namespace

Geodesic newton_geodesic(const PowerSource& metric, const std::vector<Spline>& guesses,
                         const GeodesicOptions& options) {
  Stage stage("geodesic");
  const ArcLength arc(metric, guesses[0], options.rtol);
  Spline start = constant_speed(guesses[0], arc);
  if (!arc.fades()) return race(metric, std::move(start), guesses, options, stage);

  // Padding lengthens the curve by up to the idle share, and so the cost by twice that.
  const PaddedMetric padded(metric, padding_for(metric, start, options.rtol));
  GeodesicOptions tighter = options;
  tighter.rtol /= 2;
  Geodesic found = race(padded, std::move(start), guesses, tighter, stage);
  const Integral own = integrate_cost(metric, found.curve, options.rtol / 10);
  found.error += 2 * std::abs(found.cost / own.value - 1);
  found.cost = own.value;
  found.length = own.length;
  if (found.outcome == Outcome::converged && !(found.error <= options.rtol)) {
    found.outcome = Outcome::stalled;
  }
  return found;
}

}  // namespace leastwork
