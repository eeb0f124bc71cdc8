#include "linalg/direct/dense_lu.hpp"

#include <algorithm>

namespace leastwork {

DensePlan::DensePlan(const Graph& graph) : starts{0}, earlier_starts{0} {
  const Index n = graph.states;
  std::vector<char> linked(n * n, 0);
  std::vector<Index> degree(n, 0);
  const auto link = [&](Index x, Index y) {
    degree[x] += static_cast<Index>(x != y && linked[x * n + y] == 0);
    linked[x * n + y] = 1;
  };
  for (const auto [x, y] : graph.edges) {
    link(x, y);
    link(y, x);
  }
  const Index eliminated = 2 * n;
  for (Index step = 0; step < n; ++step) {
    checkpoint();
    const Index k = std::min_element(degree.begin(), degree.end()) - degree.begin();
    const bool complete = degree[k] == n - step - 1;  // then there is nothing left to fill in
    degree[k] = eliminated;
    for (State y = 0; y < n; ++y) {
      if (linked[k * n + y] != 0 && degree[y] != eliminated) later.push_back(y);
    }
    const auto end = static_cast<Index>(later.size());
    for (Index a = starts.back(); a < end; ++a) {
      --degree[later[a]];
      for (Index b = starts.back(); b < end && !complete; ++b) link(later[a], later[b]);
    }
    work += static_cast<double>((end - starts.back()) * (end - starts.back()));
    order.push_back(static_cast<State>(k));
    starts.push_back(end);
  }

  std::vector<std::vector<State>> before(n);
  for (Index step = 0; step < n; ++step) {
    for (Index a = starts[step]; a < starts[step + 1]; ++a) before[later[a]].push_back(order[step]);
  }
  for (const State x : order) {
    earlier.insert(earlier.end(), before[x].begin(), before[x].end());
    earlier_starts.push_back(static_cast<Index>(earlier.size()));
  }
  for (const auto [x, y] : graph.edges) linked[x * n + y] = linked[y * n + x] = 0;
  for (State entry = 0; entry < n * n; ++entry) {
    if (linked[entry] != 0 || entry % (n + 1) == 0) fill_in.push_back(entry);
  }
}

}  // namespace leastwork
