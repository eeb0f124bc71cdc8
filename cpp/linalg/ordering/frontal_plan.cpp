#include "linalg/ordering/frontal_plan.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "runtime/watch.hpp"

namespace leastwork {
namespace {

// Rough processor cycles for a front: a fixed part, assembly, storing the factors, and arithmetic.
double front_cost(double pivots, double rest) {
  const double size = pivots + rest;
  return 400 + 1.5 * size * size + 3 * (size * size - rest * rest) +
         (size * size * size - rest * rest * rest) / 18;
}

// The front of each step. A step joins its parent's where the zeros that this stores cost less
// than a front of its own.
std::vector<State> group_steps(const Ordering& ordering) {
  const auto n = static_cast<State>(ordering.order.size());
  std::vector<State> pivots(n, 1);
  std::vector<State> front(n, -1);
  State fronts = 0;
  for (State j = 0; j + 1 < n; ++j) {
    const State i = ordering.parent[j];
    const double apart =
        front_cost(pivots[j], ordering.count[j]) + front_cost(pivots[i], ordering.count[i]);
    if (front_cost(pivots[i] + pivots[j], ordering.count[i]) <= apart) {
      pivots[i] += pivots[j];
    } else {
      front[j] = fronts++;
    }
  }
  front[n - 1] = fronts;
  for (State j = n - 2; j >= 0; --j) {
    if (front[j] < 0) front[j] = front[ordering.parent[j]];
  }
  return front;
}

// Sizes the fronts, links them into a tree, and lists their pivots as steps.
void list_pivots(const Ordering& ordering, const std::vector<State>& front_of, FrontalPlan& plan) {
  const auto n = static_cast<State>(front_of.size());
  plan.fronts.resize(front_of[n - 1] + 1);
  Index total = 0;
  for (State j = 0; j < n; ++j) {
    Front& front = plan.fronts[front_of[j]];
    ++front.pivots;
    const State i = ordering.parent[j];
    if (i >= 0 && front_of[i] == front_of[j]) continue;
    front.size = front.pivots + ordering.count[j];
    front.states = total;
    total += front.size;
    if (i >= 0) front.sibling = std::exchange(plan.fronts[front_of[i]].child, front_of[j]);
  }
  plan.states.resize(total);
  plan.places.resize(total);
  std::vector<State> listed(plan.fronts.size(), 0);
  for (State j = 0; j < n; ++j) {
    plan.states[plan.fronts[front_of[j]].states + listed[front_of[j]]++] = j;
  }
}

// An edge enters the front that removes its earlier end. Its ends are listed as steps.
void list_edges(const Graph& graph, const Ordering& ordering, const std::vector<State>& front_of,
                FrontalPlan& plan) {
  const auto owner = [&](const Edge& edge) -> Front& {
    return plan.fronts[front_of[std::min(ordering.step[edge.x], ordering.step[edge.y])]];
  };
  for (const Edge& edge : graph.edges) ++owner(edge).edges_end;
  Index total = 0;
  for (Front& front : plan.fronts) {
    front.edges = total;
    total += std::exchange(front.edges_end, total);
  }
  plan.edges.resize(total);
  for (Index e = 0; e < total; ++e) {
    const Edge& edge = graph.edges[e];
    plan.edges[owner(edge).edges_end++] = {e, ordering.step[edge.x], ordering.step[edge.y]};
  }
}

// Completes each front with the steps that its edges and children bring, and turns those into rows.
void place_rows(Index n, FrontalPlan& plan) {
  std::vector<State> row(n);
  std::vector<const Front*> seen_in(n, nullptr);
  for (const Front& front : plan.fronts) {
    if (front.size > 64) checkpoint();
    const auto for_each_step = [&](auto visit) {
      for (Index e = front.edges; e < front.edges_end; ++e) {
        visit(plan.edges[e].x, plan.edges[e].x);
        visit(plan.edges[e].y, plan.edges[e].y);
      }
      for (Index c = front.child; c >= 0; c = plan.fronts[c].sibling) {
        const Front& child = plan.fronts[c];
        for (Index i = child.states + child.pivots; i < child.states + child.size; ++i) {
          visit(plan.states[i], plan.places[i]);
        }
      }
    };
    State* steps = &plan.states[front.states];
    Index size = front.pivots;
    for_each_step([&](State step, State& /*place*/) {
      if (step <= steps[front.pivots - 1] || seen_in[step] == &front) return;
      seen_in[step] = &front;
      steps[size++] = step;
    });
    std::sort(steps + front.pivots, steps + size);
    for (State i = 0; i < size; ++i) row[steps[i]] = i;
    for_each_step([&](State step, State& place) { place = row[step]; });
  }
}

// Fronts at even and odd depths of the tree use two stacks, so none overwrites its children.
void allot_memory(Index lanes, FrontalPlan& plan) {
  const auto count = static_cast<Index>(plan.fronts.size());
  std::vector<int> side(count, 0);
  for (Index f = count - 1; f >= 0; --f) {
    for (Index c = plan.fronts[f].child; c >= 0; c = plan.fronts[c].sibling) side[c] = 1 - side[f];
  }
  const auto round_up = [&](Index size) { return (size + lanes - 1) / lanes * lanes; };
  std::array<Index, 2> top = {0, 0};
  std::array<Index, 2> peak = {0, 0};
  for (Index f = 0; f < count; ++f) {
    Front& front = plan.fronts[f];
    front.stride = round_up(front.size + lanes);
    if (front.stride % 64 == 0) front.stride += lanes;  // or a column would share few cache sets
    plan.largest_stride = std::max(plan.largest_stride, front.stride);
    front.matrix = top[side[f]];
    top[side[f]] += front.size * front.stride;
    peak[side[f]] = std::max(peak[side[f]], top[side[f]]);
    for (Index c = front.child; c >= 0; c = plan.fronts[c].sibling) {
      top[side[c]] = plan.fronts[c].matrix;
    }
    front.factors = plan.factor_size;
    for (Index k = 0; k < front.pivots; ++k) {
      plan.factor_size += round_up(front.size) - k / lanes * lanes;
    }
  }
  for (Index f = 0; f < count; ++f) plan.fronts[f].matrix += side[f] * peak[0];
  plan.workspace = peak[0] + peak[1];
}

}  // namespace

FrontalPlan::FrontalPlan(const Graph& graph, const Ordering& ordering, Index lanes)
    : work(ordering.work) {
  const std::vector<State> front_of = group_steps(ordering);
  list_pivots(ordering, front_of, *this);
  list_edges(graph, ordering, front_of, *this);
  place_rows(graph.states, *this);
  for (State& step : states) step = ordering.order[step];
  allot_memory(lanes, *this);
}

}  // namespace leastwork
