#include "linalg/direct/inverse.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <string>

#include "linalg/direct/factors.hpp"
#include "linalg/ordering/choice.hpp"
#include "model/rates.hpp"
#include "runtime/errors.hpp"
#include "runtime/matrix.hpp"
#include "runtime/memory.hpp"
#include "runtime/threads.hpp"
#include "runtime/watch.hpp"

namespace leastwork {
namespace {

void require_inverse_memory(Index n, Index edges) {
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
// distribution. A uniform leak far slower than any relaxation gives that distribution well enough
// to find the state. Neither solve subtracts.
Index ground(Factors& factors, std::vector<double>& stationary) {
  constexpr double kSlowLeak = 0x1p-1000;  // near the least normal number
  constexpr double kFastLeak = 0x1p60;     // beyond rounding, for rates near 1
  auto pi = dense::view(stationary);
  const auto solve = [&] {  // with `pi` as the leak and as the source
    factors.factor(pi.data());
    factors.solve_transposed(pi.data(), 1);
  };
  pi.setConstant(kSlowLeak);
  solve();
  const Index state = std::max_element(pi.begin(), pi.end()) - pi.begin();
  pi.setZero()[state] = kFastLeak;
  solve();
  pi /= pi.sum();
  return state;
}

// Row y of W^D is -phi, where -W^T phi = e_y - pi[y] and phi has zero mean.
void fill_rows(const Factors& factors, Index ground_state, double unit, DrazinInverse& result) {
  constexpr Index kRowsPerTask = 16;
  constexpr Index kWorthThreads = 100;  // states
  const auto pi = dense::view(result.stationary);
  const Index n = pi.size();
  // 1 - pi at the ground state, which may be far below rounding.
  const double elsewhere = pi.head(ground_state).sum() + pi.tail(n - ground_state - 1).sum();

  Stage stage("Drazin inverse", n);
  const Index tasks = (n + kRowsPerTask - 1) / kRowsPerTask;
  parallel_for(tasks, n > kWorthThreads ? thread_count() : 1, [&](Index task, int /*slot*/) {
    const Index first = task * kRowsPerTask;
    const Index width = std::min(kRowsPerTask, n - first);
    dense::Matrix phi(n, width);
    phi.rowwise() = -pi.segment(first, width).transpose();
    for (Index y = first; y < first + width; ++y) {
      phi(y, y - first) = y == ground_state ? elsewhere : 1 - pi[y];
    }
    factors.solve(phi.data(), width);
    for (Index c = 0; c < width; ++c) {
      auto row = dense::view(&result.matrix[(first + c) * n], n);
      row = phi.col(c).array() - phi(ground_state, c);
      row = (pi.dot(row) - row.array()) * unit;
    }
    stage.advance(width);
  });
}

// From here on, a graph's `forward` and `backward` are the rates themselves.
// Changes to the unit of time in which the slowest state is left at a rate near 1, and returns it.
double rescale(Graph& graph) {
  dense::Vector fastest = dense::Vector::Zero(graph.states);
  for (Index e = 0; e < graph.edge_count(); ++e) {
    const auto [x, y] = graph.edges[e];
    fastest[x] = std::max(fastest[x], graph.forward[e]);
    fastest[y] = std::max(fastest[y], graph.backward[e]);
  }
  constexpr double kWidestRange = 0x1p-960;  // keeps the fastest rate from overflowing
  const double slow = std::max(
      {fastest.minCoeff(), fastest.maxCoeff() * kWidestRange, std::numeric_limits<double>::min()});
  const double unit = std::ldexp(1.0, -std::ilogb(slow));
  dense::view(graph.forward) *= unit;
  dense::view(graph.backward) *= unit;
  return unit;
}

DrazinInverse invert(Graph& graph) {
  const Index n = graph.states;
  const double unit = rescale(graph);
  const bool fills_in = graph.edge_count() > n * n / 8;  // a quarter of all pairs
  const auto factors =
      plan_factors(graph, fills_in ? complete_ordering(n) : sparse_ordering(graph))();
  factors->set_rates(graph.forward.data(), graph.backward.data());
  DrazinInverse result{std::vector<double>(n * n), std::vector<double>(n)};
  fill_rows(*factors, ground(*factors, result.stationary), unit, result);
  if (!dense::view(result.matrix).allFinite()) {
    throw InputError(
        "the Drazin inverse overflows: some relaxation takes about 1e300 times as long as a jump, "
        "as behind a barrier of 700 kT, or 1e308 units of time; lower the barrier or change the "
        "unit");
  }
  return result;
}

}  // namespace

DrazinInverse drazin_inverse(const double* rates, Index n) {
  require_inverse_memory(
      n, std::count_if(rates, rates + n * n, [](double rate) { return rate > 0; }) / 2);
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
  require_inverse_memory(graph.states, graph.edge_count());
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
  if (!dense::view(stationary).allFinite()) {
    throw InputError(
        "the stationary distribution is out of reach: some states are left 1e300 times more "
        "slowly than others, or never; add a way out of them, or drop them");
  }
  return stationary;
}

}  // namespace leastwork
