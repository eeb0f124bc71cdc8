// A graph's edges by state, for conjugate gradients. It is made once per model.
#pragma once

#include <vector>

#include "model/graph.hpp"

namespace leastwork {

// The states are renumbered into rows, so that no two rows from `kept` on are neighbours.
struct EdgePlan {
  explicit EdgePlan(const Graph& graph);

  static double bytes(const Graph& graph);

  Index kept = 0;
  Index depth = 0;            // steps from state 0 to the farthest state
  std::vector<State> state;   // of each row
  std::vector<State> row;     // of each state
  std::vector<Index> starts;  // a row's entries below begin here
  std::vector<State> neighbour;
  std::vector<double> attempt;
  std::vector<double> load_sharing;  // empty means 1/2
  std::vector<double> height;        // per row: what to add to the energy to get -log(pi), roughly
  double work = 0;                   // multiplications per point, roughly
};

}  // namespace leastwork
