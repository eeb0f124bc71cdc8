#include "model/graph.hpp"

#include <numeric>

#include "runtime/watch.hpp"

namespace leastwork {

Neighbours::Neighbours(const Graph& graph)
    : starts(graph.states + 1, 0), states(2 * graph.edges.size()) {
  for (const auto [x, y] : graph.edges) {
    ++starts[x];
    ++starts[y];
  }
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  for (Index e = graph.edge_count() - 1; e >= 0; --e) {
    if (e % 65536 == 0) checkpoint();
    const auto [x, y] = graph.edges[e];
    states[--starts[x]] = y;
    states[--starts[y]] = x;
  }
}

std::vector<State> components(Index states, const std::vector<Edge>& edges) {
  std::vector<State> parent(states);
  std::iota(parent.begin(), parent.end(), 0);
  const auto root = [&](State x) { return find_root(parent, x); };
  for (const Edge& edge : edges) {
    const State a = root(edge.x);
    const State b = root(edge.y);
    parent[std::max(a, b)] = std::min(a, b);
  }
  std::vector<State> label(states);
  State count = 0;
  for (State x = 0; x < states; ++x) label[x] = root(x) == x ? count++ : label[root(x)];
  return label;
}

Graph hypercube(int spins, RateLaw law) {
  Graph graph;
  graph.states = Index{1} << spins;
  graph.law = law;
  graph.edges.reserve(graph.states / 2 * spins);
  for (State x = 0; x < graph.states; ++x) {
    if (x % 65536 == 0) checkpoint();
    for (int i = 0; i < spins; ++i) {
      if ((x >> i & 1) == 0) graph.edges.push_back({x, x | 1 << i});
    }
  }
  graph.forward.assign(graph.edges.size(), 1.0);
  graph.backward = graph.forward;
  return graph;
}

}  // namespace leastwork
