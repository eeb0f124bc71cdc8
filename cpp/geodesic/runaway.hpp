// Tells a curve that runs to infinity from one that only goes far.
//
// Infinite fields lie at a finite distance, so the cost converges while such a curve does not.
// What gives it away is that the friction fades along it, and that a tighter tolerance sends it
// further still.
#pragma once

#include "geodesic/descent.hpp"

namespace leastwork {

class RunawayTest {
 public:
  // `start` is the curve whose friction counts as ordinary.
  RunawayTest(const Expansion& start, const Bounds& bounds);

  // The result of a descent that ended with `outcome`, with its `runaway_sign` set if it seems to
  // run away. In doubt, this takes the descent further.
  Geodesic conclude(Descent& descent, Outcome outcome, double rtol) const;

  // Whether a friction of that control is far below its ordinary one.
  bool is_faint(Index control, double friction) const;

 private:
  struct Excursion {
    double fading = 1;  // the least friction of a control, over its least on the start
    double distance = 0;
    Index control = 0;
    int sign = 0;
  };

  Excursion faintest(const Expansion& at) const;

  const Bounds* bounds_;
  Vector ordinary_;
};

}  // namespace leastwork
