#include "linalg/iterative/edge_plan.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "runtime/watch.hpp"

namespace leastwork {
namespace {

constexpr Index kBetweenChecks = 1 << 16;

// Calls place(entry, other row, edge, whether it is the edge's forward direction).
template <class Place>
void sort_entries(const Graph& graph, const std::vector<State>& row, std::vector<Index>& starts,
                  Place place) {
  starts.assign(graph.states + 1, 0);
  for (Index e = 0; e < graph.edge_count(); ++e) {
    if (e % kBetweenChecks == 0) checkpoint();
    ++starts[row[graph.edges[e].x] + 1];
    ++starts[row[graph.edges[e].y] + 1];
  }
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<Index> next(starts);
  for (Index e = 0; e < graph.edge_count(); ++e) {
    if (e % kBetweenChecks == 0) checkpoint();
    const State x = row[graph.edges[e].x];
    const State y = row[graph.edges[e].y];
    place(next[x]++, y, e, true);
    place(next[y]++, x, e, false);
  }
}

bool shares_load(const Graph& graph) {
  return graph.law == RateLaw::arrhenius && !graph.load_sharing.empty();
}

}  // namespace

double EdgePlan::bytes(const Graph& graph) {
  return static_cast<double>(40 * graph.states +
                             (shares_load(graph) ? 40 : 24) * graph.edge_count());
}

EdgePlan::EdgePlan(const Graph& graph)
    : row(graph.states), neighbour(2 * graph.edge_count()), height(graph.states) {
  const Index n = graph.states;
  std::iota(row.begin(), row.end(), 0);
  sort_entries(graph, row, starts, [&](Index i, State y, Index, bool) { neighbour[i] = y; });

  // A greedy choice in breadth-first order finds one whole side of a bipartite graph.
  std::vector<State> distance(n, -1);
  std::vector<bool> keep(n);
  std::vector<State> queue{0};
  distance[0] = 0;
  for (std::size_t k = 0; k < queue.size(); ++k) {
    if (k % kBetweenChecks == 0) checkpoint();
    const State x = queue[k];
    depth = distance[x];
    for (Index i = starts[x]; i < starts[x + 1]; ++i) {
      const State y = neighbour[i];
      if (!keep[x]) keep[y] = true;
      if (distance[y] >= 0) continue;
      distance[y] = distance[x] + 1;
      queue.push_back(y);
    }
  }
  // The same order keeps neighbours close in memory.
  kept = std::count(keep.begin(), keep.end(), true);
  state.resize(n);
  std::partition_copy(queue.begin(), queue.end(), state.begin(), state.begin() + kept,
                      [&](State x) { return keep[x]; });
  for (State i = 0; i < n; ++i) {
    row[state[i]] = i;
    // A slight slope breaks ties, so that a flat region is one basin.
    height[i] = 1e-6 * distance[state[i]];
    if (!graph.degeneracy.empty()) height[i] -= std::log(graph.degeneracy[state[i]]);
  }

  checkpoint();
  attempt.resize(neighbour.size());
  checkpoint();
  if (shares_load(graph)) load_sharing.resize(neighbour.size());
  sort_entries(graph, row, starts, [&](Index i, State y, Index e, bool forward) {
    neighbour[i] = y;
    attempt[i] = forward ? graph.forward[e] : graph.backward[e];
    if (load_sharing.empty()) return;
    load_sharing[i] = forward ? graph.load_sharing[e] : 1 - graph.load_sharing[e];
  });
  work = 50 * static_cast<double>(neighbour.size());
}

}  // namespace leastwork
