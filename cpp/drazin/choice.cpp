#include "drazin/choice.hpp"

#include <algorithm>

#include "runtime/memory.hpp"

namespace leastwork {
namespace {

// One dense block of that width: its two factors and its front.
double block_bytes(Index width) { return 16 * static_cast<double>(width * width); }

// The outline's width can be some times too large, so this counts a block of half of it.
bool may_fit(const Outline& shape, double work) {
  const Index width = shape.width / 2;
  return static_cast<double>(width * width) * static_cast<double>(width) / 3 <= work &&
         block_bytes(width) <= memory_limit();
}

std::optional<Ordering> ordering_within(const Graph& graph, const Outline& shape, double work) {
  if (!may_fit(shape, work)) return std::nullopt;
  Ordering ordering = sparse_ordering(graph);
  if (ordering.work > work || factor_bytes(ordering) > memory_limit() / 2) return std::nullopt;
  return ordering;
}

}  // namespace

std::optional<Ordering> ordering_if_affordable(const Graph& graph) {
  return ordering_within(graph, outline(graph), 1e11);
}

// Conjugate gradients need some iterations per level of the graph, and each passes every edge.
std::optional<Ordering> ordering_if_preferred(const Graph& graph) {
  constexpr double kWorkPerEdge = 20;  // multiplications that LU does in the time of such a pass
  const Outline shape = outline(graph);
  const auto passes = static_cast<double>(graph.edge_count() * (20 + 3 * shape.depth));
  return ordering_within(graph, shape, kWorkPerEdge * passes);
}

Ordering ordering_or_refusal(const Graph& graph, const std::string& remedy) {
  constexpr Index kQuickToOrder = 200'000;  // edges
  const std::string what = "a sparse LU of these " + std::to_string(graph.states) + " states";
  if (graph.edge_count() > kQuickToOrder) {
    require_memory(block_bytes(outline(graph).width), what, remedy);
  }
  Ordering ordering = sparse_ordering(graph);
  require_memory(factor_bytes(ordering), what, remedy);
  return ordering;
}

bool fills_little(const Ordering& ordering, Index lanes) {
  if (ordering.complete) return false;
  const auto states = static_cast<double>(ordering.order.size());
  if (lanes > 1 && ordering.work <= 1e6) return true;  // then all the lanes' factors stay in cache
  return ordering.work <= 60 * static_cast<double>(lanes) * states && ordering.entries < 1e9;
}

double factor_bytes(const Ordering& ordering) {
  const Index widest = *std::max_element(ordering.count.begin(), ordering.count.end());
  return 20 * ordering.entries + block_bytes(widest) +
         100 * static_cast<double>(ordering.order.size());
}

}  // namespace leastwork
