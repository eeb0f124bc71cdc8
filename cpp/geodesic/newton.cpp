// The policy of a solve: which starts are tried, and how much each may cost.
#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>

#include "geodesic/race.hpp"
#include "geodesic/screening.hpp"
#include "geodesic/starts.hpp"
#include "geodesic/timing.hpp"
#include "runtime/threads.hpp"

namespace leastwork {
namespace {

constexpr Index kStartsAtOnce = 16;
constexpr std::size_t kMostEntrants = 8;  // of the basins that screening finds
constexpr double kCoarseness = 1.02;      // by how much a coarse mesh may overstate a cost

// At how many points the search for other minima may evaluate the Hessian: a share of what the
// first start took, or as many as take about half a second, if that is more. The budget counts work
// and not time, so that results repeat.
double search_budget(const PowerSource& metric, const LocalSolve& first) {
  constexpr double kShare = 0.8;
  constexpr double kFreeWork = 1e9;  // multiplications
  const double share = kShare * static_cast<double>(first.samples());
  const double free = kFreeWork / std::max(metric.work(), 1.0);
  if (!metric.calls_back()) return std::max(share, free);

  // A user's function takes far longer than the core, and a call of it has a price of its own.
  constexpr double kSlowness = 30;
  constexpr Index kFreeCalls = 80;
  const auto calls = static_cast<double>(std::max(first.iterations(), kFreeCalls));
  return std::min(std::max(share, free / kSlowness), calls * kSamplesPerScreeningStep);
}

// Enters the cheapest basin that screening finds, and those that may turn out cheaper still.
void enter_basins(Race& race, const Setting& setting, std::unique_ptr<LocalSolve> first,
                  Random& random, int threads) {
  first->converge(setting.options->rtol);
  const double budget = search_budget(*setting.metric, *first);
  const std::vector<Basin> basins = screen_basins(setting, *first, budget, threads);
  race.enter(std::move(first));
  const Index before = race.samples();
  for (std::size_t i = 0; i < std::min(basins.size(), kMostEntrants); ++i) {
    const bool spent = static_cast<double>(race.samples() - before) > budget / 2;
    if (i > 0 && (spent || basins[i].cost > kCoarseness * race.lowest())) break;
    race.enter({basins[i].path}, {random.bits()}, true);
  }
}

// The minima of an approximate metric, cheapest first and without mirror images. There are none if
// the solve from `guess` fails.
std::vector<std::unique_ptr<LocalSolve>> approximate_minima(const Setting& setting,
                                                            const Spline& guess, int threads) {
  constexpr double kRoughly = 1e-3;
  constexpr double kWorthSolving = 1.5;  // a ratio of costs, above what an approximation misses
  const GeodesicOptions& options = *setting.options;
  Random random(options.seed);
  std::vector<std::unique_ptr<LocalSolve>> minima;
  // Kinks are rounded anew for the true metric, so the mesh for narrow ones would come too early.
  const double rtol = setting.widest ? std::max(options.rtol, kRoughly) : options.rtol;
  const auto solve = [&](const Spline& start) {
    auto found = std::make_unique<LocalSolve>(setting, start, random.bits());
    const auto repeats = [&](const auto& known) {
      return std::abs(found->cost() / known->cost() - 1) < 2 * kRoughly;
    };
    if (!minima.empty()) found->converge(std::max(rtol, kRoughly));
    if (std::any_of(minima.begin(), minima.end(), repeats)) return;
    if (found->converge(rtol) == Outcome::converged) minima.push_back(std::move(found));
  };
  solve(guess);
  if (minima.empty() || !options.screen) return minima;

  const double budget = search_budget(*setting.metric, *minima[0]);
  const std::vector<Basin> basins = screen_basins(setting, *minima[0], budget, threads);
  for (std::size_t i = 0; i < std::min(basins.size(), kMostEntrants); ++i) {
    if (basins[i].cost < kWorthSolving * std::min(basins[0].cost, minima[0]->cost())) {
      solve(basins[i].path);
    }
  }
  std::stable_sort(minima.begin(), minima.end(),
                   [](const auto& a, const auto& b) { return a->cost() < b->cost(); });
  return minima;
}

// An approximate cost is a lower bound, so it tells which of those minima can still win.
Geodesic finish_minima(const Setting& setting,
                       const std::vector<std::unique_ptr<LocalSolve>>& minima, int threads) {
  constexpr std::size_t kMostFinished = 3;
  Race race(setting, threads);
  for (std::size_t i = 0; i < std::min(minima.size(), kMostFinished); ++i) {
    if (i > 0 && minima[i]->cost() > race.lowest()) break;
    auto solve = std::make_unique<LocalSolve>(setting, *minima[i]);
    if (i == 0) solve->converge(setting.options->rtol);
    race.enter(std::move(solve));
  }
  return race.finish();
}

}  // namespace

Geodesic newton_geodesic(const PowerSource& metric, const std::vector<Spline>& guesses,
                         const GeodesicOptions& options) {
  Stage stage("geodesic");
  const Index m = metric.controls();
  Index free = 0;
  for (Index k = 0; k < m; ++k) free += options.bounds.low[k] < options.bounds.high[k] ? 1 : 0;
  if (free == 1) {
    const Vector& c = guesses[0].coefficients;
    return at_constant_speed(metric, line(c.data(), &c[c.size() - m], m), Vector(m, 1.0),
                             options.rtol, options.max_iterations);
  }

  const Setting setting(metric, options, stage);
  const int threads = metric.calls_back() ? 1 : thread_count();
  const bool from_line =
      guesses.size() == 1 && guesses[0].elements() == 1 && options.random_starts == 0;
  if (const auto small = from_line ? metric.approximation() : nullptr) {
    const Setting approximate(*small, options, stage);
    const auto minima = approximate_minima(approximate, guesses[0], threads);
    if (!minima.empty()) return finish_minima(setting, minima, threads);
  }

  Random random(options.seed);
  Race race(setting, threads);
  auto first = std::make_unique<LocalSolve>(setting, guesses[0], random.bits());
  if (options.screen) {
    enter_basins(race, setting, std::move(first), random, threads);
    return race.finish();
  }
  if (guesses.size() == 1 && options.random_starts == 0) {
    first->converge(options.rtol);
    return first->result();
  }

  const Expansion origin = first->origin();
  race.enter(std::move(first));
  const auto given = static_cast<Index>(guesses.size());
  for (Index next = 1, end = 0; next < given + options.random_starts; next = end) {
    end = std::min(next + kStartsAtOnce, next < given ? given : given + options.random_starts);
    std::vector<Spline> batch;
    std::vector<std::uint64_t> seeds;
    for (Index i = next; i < end; ++i) {
      batch.push_back(i < given ? guesses[i] : bent(origin, options.bounds, random));
      seeds.push_back(random.bits());
    }
    race.enter(batch, seeds, next >= given);
  }
  return race.finish();
}

}  // namespace leastwork
