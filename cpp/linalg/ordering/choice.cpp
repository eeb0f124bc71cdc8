#include "linalg/ordering/choice.hpp"

#include <algorithm>

#include "runtime/memory.hpp"

namespace leastwork {
namespace {

// One dense block of that width: its two factors and its front.
double block_bytes(Index width) { return 16 * static_cast<double>(width * width); }

// The width can be a few times too large, so this counts a block of half that width.
bool may_fit(const LevelStructure& shape, double work) {
  const Index width = shape.width / 2;
  return static_cast<double>(width * width) * static_cast<double>(width) / 3 <= work &&
         block_bytes(width) <= memory_limit();
}

std::optional<Ordering> ordering_within(const Graph& graph, const LevelStructure& shape,
                                        double work) {
  if (!may_fit(shape, work)) return std::nullopt;
  Ordering ordering = sparse_ordering(graph);
  if (ordering.work > work || factor_bytes(ordering) > memory_limit() / 2) return std::nullopt;
  return ordering;
}

}  // namespace

std::optional<Ordering> ordering_if_affordable(const Graph& graph) {
  constexpr double kAffordableWork = 1e11;  // multiplications: some seconds
  return ordering_within(graph, level_structure(graph), kAffordableWork);
}

// Conjugate gradients take about 20 iterations, and 3 more per level of the graph. Each passes over
// every edge.
std::optional<Ordering> ordering_if_preferred(const Graph& graph) {
  constexpr double kWorkPerEdge = 20;  // multiplications that LU does in the time of such a pass
  const LevelStructure shape = level_structure(graph);
  const auto passes = static_cast<double>(graph.edge_count() * (20 + 3 * shape.depth));
  return ordering_within(graph, shape, kWorkPerEdge * passes);
}

Ordering ordering_or_refusal(const Graph& graph, const std::string& remedy) {
  constexpr Index kQuickToOrder = 200'000;  // edges
  const std::string what = "a sparse LU of these " + std::to_string(graph.states) + " states";
  if (graph.edge_count() > kQuickToOrder) {
    require_memory(block_bytes(level_structure(graph).width), what, remedy);
  }
  Ordering ordering = sparse_ordering(graph);
  require_memory(factor_bytes(ordering), what, remedy);
  return ordering;
}

bool fills_little(const Ordering& ordering, Index lanes) {
  if (ordering.complete) return false;
  const auto states = static_cast<double>(ordering.order.size());
  constexpr double kWorkInCache = 1e6;  // up to which all the lanes' factors stay in cache
  constexpr double kWorkPerState = 60;  // multiplications in the time that a front adds to a state
  constexpr double kMostEntries = 1e9;  // SparsePlan numbers them in 32 bits
  if (lanes > 1 && ordering.work <= kWorkInCache) return true;
  return ordering.work <= kWorkPerState * static_cast<double>(lanes) * states &&
         ordering.entries < kMostEntries;
}

// Two rates and an index per entry, the largest front, and about a dozen numbers per state.
double factor_bytes(const Ordering& ordering) {
  const Index widest = *std::max_element(ordering.count.begin(), ordering.count.end());
  return 20 * ordering.entries + block_bytes(widest) +
         100 * static_cast<double>(ordering.order.size());
}

}  // namespace leastwork
