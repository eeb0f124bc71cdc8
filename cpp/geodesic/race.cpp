#include "geodesic/race.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "geodesic/screening.hpp"
#include "runtime/errors.hpp"
#include "runtime/threads.hpp"

namespace leastwork {
namespace {

constexpr double kEntryTolerance = 1e-3;
constexpr double kTightening = 50;  // of the tolerance, from one cut of the field to the next
constexpr double kSameCurve = 0.1;  // between two outlines of one minimum, on different meshes

// The least cost to which a solve may yet come.
double prospect(const LocalSolve& solve) {
  return solve.cost() * (solve.sound() ? 1 - solve.error() : 1);
}

}  // namespace

void Race::enter(std::unique_ptr<LocalSolve> solve) {
  solve->converge(std::max(setting_->options->rtol, kEntryTolerance));
  samples_ += solve->samples();
  if (std::isnan(solve->cost()) && !solves_.empty()) return;
  solves_.push_back(std::move(solve));
  prune();
}

void Race::enter(const std::vector<Spline>& guesses, const std::vector<std::uint64_t>& seeds,
                 bool optional) {
  std::vector<std::unique_ptr<LocalSolve>> solves(guesses.size());
  parallel_for(static_cast<Index>(guesses.size()), threads_, [&](Index i, int) {
    try {
      auto solve = std::make_unique<LocalSolve>(*setting_, guesses[i], seeds[i]);
      solve->converge(std::max(setting_->options->rtol, kEntryTolerance));
      solves[i] = std::move(solve);
    } catch (const InputError&) {
      if (!optional) throw;
    } catch (const ConvergenceError&) {
      if (!optional) throw;
    }
  });
  for (auto& solve : solves) {
    if (solve) enter(std::move(solve));
  }
}

double Race::lowest() const {
  double cost = solves_.front()->cost();
  for (const auto& solve : solves_) cost = std::min(cost, solve->cost());
  return cost;
}

// Drops the solves that a sound one has beaten or repeats.
void Race::prune() {
  if (solves_.size() < 2) return;
  const double margin = setting_->options->rtol / 4;
  std::stable_sort(solves_.begin(), solves_.end(),
                   [](auto& a, auto& b) { return a->cost() < b->cost(); });
  std::vector<std::unique_ptr<LocalSolve>> kept;
  for (auto& solve : solves_) {
    const Vector& scales = solve->scales();
    const auto beats = [&](const std::unique_ptr<LocalSolve>& other) {
      return other->sound() &&
             (other->cost() * (1 - margin) < prospect(*solve) ||
              Outline(other->at(), scales).distance(Outline(solve->at(), scales)) < kSameCurve);
    };
    if (std::none_of(kept.begin(), kept.end(), beats)) {
      kept.push_back(std::move(solve));
    } else if (solve->sound()) {
      beaten_.push_back({solve->cost(), solve->error()});
    }
  }
  solves_ = std::move(kept);
}

Geodesic Race::finish() {
  const double wanted = setting_->options->rtol;
  for (double rtol = kEntryTolerance; rtol > wanted;) {
    rtol = solves_.size() > 1 ? std::max(wanted, rtol / kTightening) : wanted;
    parallel_for(static_cast<Index>(solves_.size()), threads_,
                 [&](Index i, int) { solves_[i]->converge(rtol); });
    prune();
  }
  // A failure that is cheaper by more than the tolerance must win, or a worse curve would be passed
  // off as the answer.
  const auto score = [&](const std::unique_ptr<LocalSolve>& solve) {
    return solve->cost() * (solve->sound() ? 1 : 1 + wanted);
  };
  const auto best = std::min_element(solves_.begin(), solves_.end(),
                                     [&](auto& a, auto& b) { return score(a) < score(b); });
  Geodesic found = (*best)->result();
  for (const auto& solve : solves_) {
    if (solve != *best && solve->sound()) beaten_.push_back({solve->cost(), solve->error()});
  }
  found.higher_minima = higher_minima(found.cost, found.error);
  return found;
}

// Costs that agree within their errors count as one minimum, as do its symmetric copies.
Vector Race::higher_minima(double lowest, double error) {
  std::stable_sort(beaten_.begin(), beaten_.end(),
                   [](const Minimum& a, const Minimum& b) { return a.cost < b.cost; });
  Vector costs;
  Minimum last{lowest, error};
  for (const Minimum& minimum : beaten_) {
    if (minimum.cost < last.cost * (1 + 2 * (last.error + minimum.error))) continue;
    costs.push_back(minimum.cost);
    last = minimum;
  }
  return costs;
}

}  // namespace leastwork
