// Takes many starts to a loose tolerance, to find the few minima that may be the lowest.
#pragma once

#include "control/plants.hpp"
#include "control/refinement.hpp"
#include "control/starts.hpp"

namespace leastwork::control {

class Screening {
 public:
  Screening(const Objectives& objectives, const Starts& starts, Stage& stage)
      : objectives_(&objectives), starts_(&starts), stage_(&stage) {}

  // `guesses` have been resolved, and `count` is Task::starts. The result is not empty.
  std::vector<Candidate> finalists(std::vector<Candidate> guesses, Index count, double sudden_work,
                                   Random& random);

 private:
  void descend_all(std::vector<Candidate> batch);
  std::size_t levels() const;

  const Objectives* objectives_;
  const Starts* starts_;
  Stage* stage_;
  std::vector<Candidate> minima_;  // distinct, the lowest first
  Candidate unsettled_;            // the best of those that reached no minimum
};

void sort_by_work(std::vector<Candidate>& candidates);

}  // namespace leastwork::control
