// The layout of a multifrontal LU: which states are removed together, and where everything lies.
#pragma once

#include <vector>

#include "linalg/ordering/ordering.hpp"

namespace leastwork {

// A dense matrix of the rates among `size` states, of which the first `pivots` are removed. What
// is left of it is added to its parent.
struct Front {
  Index pivots = 0, size = 0;
  Index stride = 0;                // of its rows: the rates, the leak, and zeros to end a Pack on
  Index child = -1, sibling = -1;  // its last child, and its parent's child before it
  Index states = 0;                // where it starts in FrontalPlan::states and ::places
  Index edges = 0, edges_end = 0;  // its run of FrontalPlan::edges
  Index matrix = 0;                // where it starts in the workspace
  Index factors = 0;               // where its pivots' rows start in each factor
};

struct FrontalPlan {
  struct PlacedEdge {
    Index edge;
    State x, y;  // rows of the front
  };

  // `lanes` is the number of doubles in a Pack.
  FrontalPlan(const Graph& graph, const Ordering& ordering, Index lanes);

  std::vector<Front> fronts;  // each after its children
  std::vector<State> states;
  std::vector<State> places;  // for a state that is no pivot, its row in the parent
  std::vector<PlacedEdge> edges;
  Index largest_stride = 0;
  Index workspace = 0, factor_size = 0;  // in doubles
  double work = 0;                       // multiplications in one factorisation
};

}  // namespace leastwork
