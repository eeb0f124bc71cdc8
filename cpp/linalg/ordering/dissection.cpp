#include "linalg/ordering/dissection.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/watch.hpp"

namespace leastwork {
namespace {

class Dissection {
 public:
  explicit Dissection(const Neighbours& neighbours)
      : neighbours_(&neighbours), level_(neighbours.starts.size() - 1, kFree) {}

  std::vector<State> order() {
    std::vector<State> seeds = {0};  // a state or more of every part that is still to be cut
    const auto n = static_cast<double>(level_.size());
    double budget = 2 * n * std::log2(n);  // even cuts would visit half as many states
    while (!seeds.empty()) {
      const State seed = seeds.back();
      if (level_[seed] == kCut) {
        seeds.pop_back();
        continue;
      }
      const auto first = static_cast<Index>(reversed_.size());
      cut(seed);
      for (auto x = reversed_.begin() + first; x != reversed_.end(); ++x) {
        for (const State y : neighbours_->of(*x)) {
          if (level_[y] != kCut) seeds.push_back(y);
        }
      }
      budget -= static_cast<double>(part_.size());
      if (budget < 0) return {};
      if (part_.size() > 1000) checkpoint();
    }
    return {reversed_.rbegin(), reversed_.rend()};
  }

 private:
  static constexpr State kFree = -1;
  static constexpr State kCut = -2;

  void search(State origin) {
    for (const State x : part_) level_[x] = std::min(level_[x], kFree);
    part_.assign(1, origin);
    starts_.clear();
    level_[origin] = 0;
    for (Index head = 0; head < static_cast<Index>(part_.size()); ++head) {
      const State x = part_[head];
      if (level_[x] == static_cast<State>(starts_.size())) starts_.push_back(head);
      for (const State y : neighbours_->of(x)) {
        if (level_[y] != kFree) continue;
        level_[y] = level_[x] + 1;
        part_.push_back(y);
      }
    }
    starts_.push_back(static_cast<Index>(part_.size()));
  }

  // Takes the level that is smallest for the two sides that it leaves. A part with no inner level
  // goes whole.
  void cut(State seed) {
    search(seed);
    search(part_.back());
    const auto size = static_cast<Index>(part_.size());
    const auto levels = static_cast<State>(starts_.size() - 1);
    if (levels < 3) {
      for (const State x : part_) take(x);
      return;
    }
    State best = 1;
    const auto merit = [&](State l) {
      return static_cast<double>(starts_[l] * (size - starts_[l + 1])) /
             static_cast<double>(starts_[l + 1] - starts_[l]);
    };
    for (State l = 2; l + 1 < levels; ++l) best = merit(l) > merit(best) ? l : best;
    for (Index i = starts_[best]; i < starts_[best + 1]; ++i) {
      const auto next = neighbours_->of(part_[i]);
      if (std::any_of(next.begin(), next.end(), [&](State y) { return level_[y] > best; })) {
        take(part_[i]);
      }
    }
  }

  void take(State x) {
    level_[x] = kCut;
    reversed_.push_back(x);
  }

  const Neighbours* neighbours_;
  std::vector<State> level_;
  std::vector<State> part_;    // in the order of the last search
  std::vector<Index> starts_;  // of its levels
  std::vector<State> reversed_;
};

}  // namespace

std::vector<State> dissection_order(const Neighbours& neighbours) {
  return Dissection(neighbours).order();
}

}  // namespace leastwork
