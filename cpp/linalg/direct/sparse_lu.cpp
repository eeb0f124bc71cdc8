#include "linalg/direct/sparse_lu.hpp"

#include <algorithm>

#include "runtime/watch.hpp"

namespace leastwork {

SparsePlan::SparsePlan(const Graph& graph, const Ordering& ordering)
    : order(ordering.order), starts{0}, work(ordering.work + 4 * ordering.entries) {
  const Index n = graph.states;
  for (const State count : ordering.count) starts.push_back(starts.back() + count);

  // Until the end, `later` holds steps, which rise within each step's entries.
  later.resize(starts[n]);
  const Neighbours neighbours(graph);
  std::vector<Index> end = starts;
  for (State i = 0; i < n; ++i) {
    if (i % 65536 == 0) checkpoint();
    for (const State y : neighbours.of(order[i])) {
      for (State j = ordering.step[y]; j < i; j = ordering.parent[j]) {
        if (end[j] > starts[j] && later[end[j] - 1] == i) break;
        later[end[j]++] = i;
      }
    }
  }

  const auto entry = [&](State j, State i) {
    return std::lower_bound(later.begin() + starts[j], later.begin() + end[j], i) - later.begin();
  };
  for (const auto [x, y] : graph.edges) {
    const State j = ordering.step[x];
    const State i = ordering.step[y];
    slots.push_back(j < i ? 2 * entry(j, i) : 2 * entry(i, j) + 1);
  }
  targets.reserve(static_cast<std::size_t>((ordering.work - ordering.entries) / 2));
  for (State j = 0; j < n; ++j) {
    if (j % 4096 == 0) checkpoint();
    for (Index a = starts[j]; a < end[j]; ++a) {
      for (Index b = starts[j]; b < a; ++b) {
        targets.push_back(static_cast<State>(entry(later[b], later[a])));
      }
    }
  }
  for (State& step : later) step = order[step];
}

}  // namespace leastwork
