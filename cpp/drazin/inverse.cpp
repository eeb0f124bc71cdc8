#include "drazin/inverse.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <string>

#include "drazin/choice.hpp"
#include "drazin/factors.hpp"
#include "model/rates.hpp"
#include "runtime/errors.hpp"
#include "runtime/memory.hpp"
#include "runtime/threads.hpp"
#include "runtime/watch.hpp"

namespace leastwork {
namespace {

void require_room(Index n, Index edges) {
  require_memory(
      24 * static_cast<double>(n) * static_cast<double>(n) + 100 * static_cast<double>(edges),
      "the Drazin inverse of " + std::to_string(n) + " states",
      "it is a dense matrix; friction and spectrum(k=...) do without it");
}

void require_connected(const Graph& graph) {
  const std::vector<State> parts = components(graph.states, graph.edges);
  if (*std::max_element(parts.begin(), parts.end()) > 0) {
    throw InputError("the rate matrix is reducible; treat each connected part on its own");
  }
}

// Factors W with a leak from its most probable state, and returns that state and the stationary
// distribution. The state is found from where walkers are when a leak far slower than any
// relaxation takes them. Neither solve subtracts.
Index ground(Factors& factors, std::vector<double>& stationary) {
  const auto n = static_cast<Index>(stationary.size());
  std::vector<double> leak(n, 0x1p-1000);
  factors.factor(leak.data());
  stationary = leak;
  factors.solve_transposed(stationary.data(), 1);
  const Index state = std::max_element(stationary.begin(), stationary.end()) - stationary.begin();

  leak.assign(n, 0);
  leak[state] = 0x1p60;
  factors.factor(leak.data());
  stationary = leak;
  factors.solve_transposed(stationary.data(), 1);
  const double total = std::accumulate(stationary.begin(), stationary.end(), 0.0);
  for (double& p : stationary) p /= total;
  return state;
}

// Row y of W^D is -phi, where -W^T phi = e_y - pi[y] and phi has zero mean.
void fill_rows(const Factors& factors, Index ground_state, double unit, DrazinInverse& result) {
  constexpr Index kRowsPerTask = 16;
  const std::vector<double>& pi = result.stationary;
  const auto n = static_cast<Index>(pi.size());
  double elsewhere = 0;  // 1 - pi at the ground state, which may be far below rounding
  for (Index x = 0; x < n; ++x) elsewhere += x == ground_state ? 0 : pi[x];

  Stage stage("Drazin inverse", n);
  const Index tasks = (n + kRowsPerTask - 1) / kRowsPerTask;
  parallel_for(tasks, n > 100 ? thread_count() : 1, [&](Index task, int /*slot*/) {
    const Index first = task * kRowsPerTask;
    const Index width = std::min(kRowsPerTask, n - first);
    std::vector<double> phi(n * width);
    for (Index x = 0; x < n; ++x) {
      for (Index c = 0; c < width; ++c) phi[x * width + c] = -pi[first + c];
    }
    for (Index y = first; y < first + width; ++y) {
      phi[y * width + y - first] = y == ground_state ? elsewhere : 1 - pi[y];
    }
    factors.solve(phi.data(), width);
    for (Index c = 0; c < width; ++c) {
      double* row = &result.matrix[(first + c) * n];
      const double base = phi[ground_state * width + c];
      for (Index x = 0; x < n; ++x) row[x] = phi[x * width + c] - base;
      const double mean = std::inner_product(pi.begin(), pi.end(), row, 0.0);
      for (Index x = 0; x < n; ++x) row[x] = (mean - row[x]) * unit;
    }
    stage.advance(width);
  });
}

// From here on, a graph's `forward` and `backward` are the rates themselves.
// Changes to the unit of time in which the slowest state is left at a rate near 1, and returns it.
double rescale(Graph& graph) {
  std::vector<double> fastest(graph.states, 0);
  for (Index e = 0; e < graph.edge_count(); ++e) {
    const auto [x, y] = graph.edges[e];
    fastest[x] = std::max(fastest[x], graph.forward[e]);
    fastest[y] = std::max(fastest[y], graph.backward[e]);
  }
  const auto [least, most] = std::minmax_element(fastest.begin(), fastest.end());
  const double slow = std::max({*least, *most * 0x1p-960, std::numeric_limits<double>::min()});
  const double unit = std::ldexp(1.0, -std::ilogb(slow));
  for (double& rate : graph.forward) rate *= unit;
  for (double& rate : graph.backward) rate *= unit;
  return unit;
}

bool all_finite(const std::vector<double>& values) {
  return std::all_of(values.begin(), values.end(), [](double x) { return std::isfinite(x); });
}

DrazinInverse invert(Graph& graph) {
  const Index n = graph.states;
  const double unit = rescale(graph);
  const bool crowded = graph.edge_count() > n * n / 8;
  const auto factors =
      plan_factors(graph, crowded ? complete_ordering(n) : sparse_ordering(graph))();
  factors->set_rates(graph.forward.data(), graph.backward.data());
  DrazinInverse result{std::vector<double>(n * n), std::vector<double>(n)};
  fill_rows(*factors, ground(*factors, result.stationary), unit, result);
  if (!all_finite(result.matrix)) {
    throw InputError(
        "the Drazin inverse overflows: some relaxation takes about 1e300 times as long as a jump, "
        "as behind a barrier of 700 kT, or 1e308 units of time; lower the barrier or change the "
        "unit");
  }
  return result;
}

}  // namespace

DrazinInverse drazin_inverse(const double* rates, Index n) {
  require_room(n, std::count_if(rates, rates + n * n, [](double rate) { return rate > 0; }) / 2);
  Graph graph;
  graph.states = n;
  for (State x = 0; x < n; ++x) {
    if (x % 64 == 0) checkpoint();
    for (State y = 0; y < x; ++y) {
      if (rates[y * n + x] == 0 && rates[x * n + y] == 0) continue;
      graph.edges.push_back({x, y});
      graph.forward.push_back(rates[y * n + x]);
      graph.backward.push_back(rates[x * n + y]);
    }
  }
  require_connected(graph);
  return invert(graph);
}

DrazinInverse drazin_inverse(const Graph& graph, const double* energy) {
  require_room(graph.states, graph.edge_count());
  Buffer<portable::Transition<double>> rates(graph.edge_count());
  portable::edge_rates<double>(graph, energy, nullptr, rates.data());
  Graph rated = graph;
  for (Index e = 0; e < graph.edge_count(); ++e) {
    rated.forward[e] = rates[e].forward;
    rated.backward[e] = rates[e].backward;
  }
  return invert(rated);
}

std::vector<double> stationary_distribution(Graph graph) {
  require_connected(graph);
  rescale(graph);
  const auto factors =
      plan_factors(graph, ordering_or_refusal(graph, "estimate a reversible matrix instead"))();
  factors->set_rates(graph.forward.data(), graph.backward.data());
  std::vector<double> stationary(graph.states);
  ground(*factors, stationary);
  if (!all_finite(stationary)) {
    throw InputError(
        "the stationary distribution is out of reach: some states are left 1e300 times more "
        "slowly than others, or never; add a way out of them, or drop them");
  }
  return stationary;
}

}  // namespace leastwork
