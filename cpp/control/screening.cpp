#include "control/screening.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/threads.hpp"

namespace leastwork::control {
namespace {

constexpr double kScreening = 2e-3;  // the tolerance to which all starts are taken
constexpr double kSameCurve = 0.05;  // in the region's units
constexpr std::size_t kMostFinalists = 3;
constexpr std::size_t kRandomBatch = 4;  // fixed, so that the threads do not change the result
constexpr std::size_t kStartsPerMinimum = 4, kMostRandomStarts = 16;
constexpr double kSlow = 0.01;    // the work over that of a jump, below which the driving is slow
constexpr double kHopeless = 10;  // times the work of the best guess; it is 2 in slow driving

}  // namespace

void sort_by_work(std::vector<Candidate>& candidates) {
  for (auto next = candidates.begin(); next != candidates.end(); ++next) {
    const auto lower = [](const Candidate& a, const Candidate& b) { return a.work < b.work; };
    std::iter_swap(next, std::min_element(next, candidates.end(), lower));
  }
}

// A candidate whose work is infinite is yet to be resolved.
void Screening::descend_all(std::vector<Candidate> batch) {
  const double ceiling = minima_.empty() ? Candidate{}.work : minima_.front().work;
  parallel_for(static_cast<Index>(batch.size()), objectives_->threads, [&](Index i, int /*slot*/) {
    Objective objective = objectives_->make();
    Refinement refinement(objective, starts_->region(), *stage_);
    if (!std::isfinite(batch[i].work)) batch[i] = refinement.resolve(std::move(batch[i].curve));
    if (std::isfinite(batch[i].work)) refinement.screen(batch[i], kScreening, ceiling);
  });
  for (Candidate& found : batch) {
    if (!(found.error < 10 * kScreening)) {
      if (found.most_work() < unsettled_.most_work()) unsettled_ = std::move(found);
      continue;
    }
    const auto same = std::find_if(minima_.begin(), minima_.end(), [&](const Candidate& known) {
      return std::abs(found.work / known.work - 1) < 2 * kScreening &&
             starts_->distance(found.curve, known.curve) < kSameCurve;
    });
    if (same == minima_.end()) {
      minima_.push_back(std::move(found));
    } else if (found.work < same->work) {
      *same = std::move(found);
    }
  }
  sort_by_work(minima_);
}

// How many different works there are among the minima; symmetric copies count once.
std::size_t Screening::levels() const {
  std::size_t count = 1;
  for (std::size_t i = 1; i < minima_.size(); ++i) {
    count += minima_[i].work > minima_[i - 1].work * (1 + 2 * kScreening) ? 1 : 0;
  }
  return count;
}

std::vector<Candidate> Screening::finalists(std::vector<Candidate> guesses, Index count,
                                            double sudden_work, Random& random) {
  sort_by_work(guesses);
  const auto wanted = static_cast<std::size_t>(count);
  const double best = std::abs(guesses.front().work);
  // In slow driving the geodesic has been through a search of its own.
  const bool slow = best < kSlow * sudden_work;
  while (wanted > 0 ? guesses.size() > wanted
                    : guesses.back().work > (slow ? 2 : kHopeless) * best) {
    guesses.pop_back();
  }
  if (wanted == 1 || (wanted == 0 && slow && guesses.size() == 1)) return guesses;

  descend_all(guesses);
  for (std::size_t drawn = 0;;) {
    const std::size_t automatic = std::min(kMostRandomStarts, kStartsPerMinimum * levels());
    const std::size_t total = wanted > 0 ? wanted - guesses.size() : (slow ? 0 : automatic);
    if (drawn >= total) break;
    std::vector<Candidate> batch;
    for (; drawn < total && batch.size() < kRandomBatch; ++drawn) {
      batch.push_back({starts_->random(random)});
    }
    descend_all(std::move(batch));
  }
  if (minima_.empty()) return {unsettled_.work < best ? unsettled_ : guesses.front()};
  const double ceiling = std::abs(minima_.front().work) * (1 + 2 * kScreening);
  while (minima_.size() > kMostFinalists || minima_.back().work > ceiling) minima_.pop_back();
  return std::move(minima_);
}

}  // namespace leastwork::control
