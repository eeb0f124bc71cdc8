// The states of a jump process and the transitions between them.
#pragma once

#include <vector>

#include "model/rate_law.hpp"
#include "runtime/buffer.hpp"

namespace leastwork {

struct Edge {
  State x, y;
};

// Each pair of states has at most one edge, and the graph is connected.
//
// A state may stand for `degeneracy` equivalent microstates. Its weight is then that multiple of
// its Boltzmann factor, and degeneracy[x] * forward = degeneracy[y] * backward on every edge.
struct Graph {
  Index states = 0;
  RateLaw law = RateLaw::glauber;
  std::vector<Edge> edges;
  std::vector<double> forward, backward;  // attempt rates from x to y, and from y to x
  std::vector<double> load_sharing;       // per edge; empty means 1/2
  std::vector<double> degeneracy;         // per state; empty means 1
  double rounding = 0;                    // of the Metropolis kink, in kT; see `transition`

  Index edge_count() const { return static_cast<Index>(edges.size()); }
};

// The states one jump away from each state.
struct Neighbours {
  struct Range {
    const State* first;
    const State* last;

    const State* begin() const { return first; }
    const State* end() const { return last; }
    Index size() const { return last - first; }
  };

  explicit Neighbours(const Graph& graph);
  Range of(Index x) const { return {states.data() + starts[x], states.data() + starts[x + 1]}; }

  std::vector<Index> starts;
  std::vector<State> states;
};

// The root of x in a forest where each root is its own parent. It shortens the path on the way.
inline State find_root(std::vector<State>& parent, State x) {
  while (parent[x] != x) x = parent[x] = parent[parent[x]];
  return x;
}

// The connected component of each state, numbered in order of first appearance.
std::vector<State> components(Index states, const std::vector<Edge>& edges);

// Single flips of `spins` spins at unit attempt rate; bit i of a state is spin i.
Graph hypercube(int spins, RateLaw law);

}  // namespace leastwork
