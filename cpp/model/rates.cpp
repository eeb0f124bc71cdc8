#include "model/rates.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "runtime/watch.hpp"

namespace leastwork {

RateMatrix rate_matrix(const Graph& graph, const double* energy) {
  const Index n = graph.states;
  Buffer<portable::Transition<double>> rates(graph.edge_count());
  portable::edge_rates<double>(graph, energy, nullptr, rates.data());

  RateMatrix matrix;
  matrix.starts.assign(n + 1, 1);
  matrix.starts[0] = 0;
  for (const Edge& edge : graph.edges) {
    ++matrix.starts[edge.x + 1];
    ++matrix.starts[edge.y + 1];
  }
  std::partial_sum(matrix.starts.begin(), matrix.starts.end(), matrix.starts.begin());
  matrix.rows.resize(matrix.starts[n]);
  matrix.values.resize(matrix.starts[n]);

  std::vector<std::int64_t> next(matrix.starts.begin(), matrix.starts.end() - 1);
  const auto add = [&](State from, State to, double rate) {
    matrix.rows[next[from]] = to;
    matrix.values[next[from]++] = rate;
  };
  for (Index e = 0; e < graph.edge_count(); ++e) {
    if (e % 65536 == 0) checkpoint();
    add(graph.edges[e].x, graph.edges[e].y, rates[e].forward);
    add(graph.edges[e].y, graph.edges[e].x, rates[e].backward);
  }

  std::vector<std::pair<State, double>> column;
  for (State x = 0; x < n; ++x) {
    if (x % 65536 == 0) checkpoint();
    column.clear();
    double escape = 0;
    for (auto i = matrix.starts[x]; i < next[x]; ++i) {
      column.emplace_back(matrix.rows[i], matrix.values[i]);
      escape += matrix.values[i];
    }
    column.emplace_back(x, -escape);
    std::sort(column.begin(), column.end());
    next[x] = matrix.starts[x];
    for (const auto& [row, value] : column) add(x, row, value);
  }
  return matrix;
}

}  // namespace leastwork
