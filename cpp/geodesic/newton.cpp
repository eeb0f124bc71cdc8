// Races several descents: all are screened on coarse meshes, and only those that can still win
// are refined.
#include <algorithm>
#include <cmath>
#include <memory>

#include "geodesic/descent.hpp"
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
  std::vector<std::pair<double, std::size_t>> order;
  for (std::size_t i = 0; i < runners.size(); ++i) order.emplace_back(rank(runners[i]), i);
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

}  // namespace

Geodesic newton_geodesic(const Metric& metric, const std::vector<Spline>& guesses,
                         const GeodesicOptions& options) {
  Stage stage("geodesic");
  Random random(options.seed);
  const auto begin = [&](const Spline& guess) {
    return std::make_unique<Descent>(metric, options, constant_speed(metric, guess, options.rtol),
                                     random.bits(), stage);
  };
  std::unique_ptr<Descent> first = begin(guesses[0]);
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

}  // namespace leastwork
