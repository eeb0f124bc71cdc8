#include "linalg/ordering/ordering.hpp"

#include <Eigen/OrderingMethods>
#include <chrono>
#include <cmath>
#include <future>
#include <memory>
#include <numeric>
#include <thread>
#include <utility>

#include "linalg/ordering/dissection.hpp"
#include "runtime/watch.hpp"

namespace leastwork {
namespace {

std::vector<State> identity(Index size) {
  std::vector<State> values(size);
  std::iota(values.begin(), values.end(), 0);
  return values;
}

std::vector<State> inverse(const std::vector<State>& permutation) {
  std::vector<State> result(permutation.size());
  for (std::size_t i = 0; i < result.size(); ++i) result[permutation[i]] = static_cast<State>(i);
  return result;
}

// Eigen hashes a state by the sum of its neighbours' numbers, in its index type. With 32 bits that
// overflows at a well-connected state of a large graph.
std::vector<State> minimum_degree_order(const Neighbours& neighbours, Index n) {
  const auto shared = std::make_shared<Eigen::SparseMatrix<float, Eigen::ColMajor, Index>>(n, n);
  auto& pattern = *shared;
  pattern.reserve(static_cast<Index>(neighbours.states.size()) / 2 + n);
  std::vector<State> column;
  for (State x = 0; x < n; ++x) {
    column.assign(1, x);
    for (const State y : neighbours.of(x)) {
      if (y > x) column.push_back(y);
    }
    std::sort(column.begin(), column.end());
    pattern.startVec(x);
    for (const State y : column) pattern.insertBack(y, x) = 1;
  }
  pattern.finalize();

  // Eigen cannot be stopped, so a long ordering runs on a thread that an interrupt leaves behind.
  constexpr Index kQuickEntries = 100'000;  // are ordered within some tens of milliseconds
  const bool quick = pattern.nonZeros() < kQuickEntries;
  std::packaged_task<std::vector<State>()> task([shared] {
    Eigen::AMDOrdering<Index>::PermutationType permutation;
    Eigen::AMDOrdering<Index>()(shared->selfadjointView<Eigen::Lower>(), permutation);
    return std::vector<State>(permutation.indices().begin(), permutation.indices().end());
  });
  auto order = task.get_future();
  if (quick) {
    task();
  } else {
    std::thread(std::move(task)).detach();
  }
  while (order.wait_for(std::chrono::milliseconds(50)) != std::future_status::ready) checkpoint();
  return order.get();
}

std::vector<State> elimination_tree(const Neighbours& neighbours, const Ordering& ordering) {
  const auto n = static_cast<State>(ordering.order.size());
  std::vector<State> parent(n, -1);
  std::vector<State> top = identity(n);
  for (State i = 0; i < n; ++i) {
    for (const State y : neighbours.of(ordering.order[i])) {
      if (ordering.step[y] > i) continue;
      const State root = find_root(top, ordering.step[y]);
      if (root != i) parent[root] = top[root] = i;
    }
  }
  return parent;
}

// Renumbers the steps so that every subtree is a run of them. That changes no fill.
void postorder(Ordering& ordering) {
  const auto n = static_cast<State>(ordering.order.size());
  const std::vector<State> parent = ordering.parent;
  const std::vector<State> order = ordering.order;
  std::vector<State> size(n, 1);
  for (State j = 0; j + 1 < n; ++j) size[parent[j]] += size[j];
  std::vector<State> place(n, n - 1);
  std::vector<State> free(n, n - 2);  // the last place left for a step's descendants
  for (State j = n - 2; j >= 0; --j) {
    place[j] = free[parent[j]];
    free[parent[j]] -= size[j];
    free[j] = place[j] - 1;
    ordering.order[place[j]] = order[j];
    ordering.parent[place[j]] = place[parent[j]];
  }
  ordering.step = inverse(ordering.order);
}

// Step i is linked to the steps on the tree's paths up to it from its earlier neighbours. Marking
// +1 where such a path starts and -1 where it joins another makes each count a sum over a subtree.
std::vector<State> link_counts(const Neighbours& neighbours, const Ordering& ordering) {
  const auto n = static_cast<State>(ordering.order.size());
  std::vector<State> count(n, 0);
  std::vector<State> previous = identity(n);
  std::vector<State> top = identity(n);
  for (State j = 0; j + 1 < n; ++j) {
    for (const State y : neighbours.of(ordering.order[j])) {
      const State i = ordering.step[y];
      if (i < j) continue;
      ++count[j];
      --count[find_root(top, previous[i])];
      previous[i] = j;
    }
    top[j] = ordering.parent[j];
    count[top[j]] += count[j];
  }
  return count;
}

void add_totals(Ordering& ordering) {
  for (const double count : ordering.count) {
    ordering.entries += count;
    ordering.work += count * count;
  }
}

Ordering analyse(const Neighbours& neighbours, std::vector<State> order) {
  Ordering ordering;
  ordering.order = std::move(order);
  checkpoint();
  ordering.step = inverse(ordering.order);
  ordering.parent = elimination_tree(neighbours, ordering);
  postorder(ordering);
  checkpoint();
  ordering.count = link_counts(neighbours, ordering);
  add_totals(ordering);
  return ordering;
}

}  // namespace

Ordering sparse_ordering(const Graph& graph) {
  const Neighbours neighbours(graph);
  Ordering ordering = analyse(neighbours, minimum_degree_order(neighbours, graph.states));
  // Dissecting takes about as long as this many multiplications, so below it nothing is saved.
  const double dissection_work = 1e5 + 100 * static_cast<double>(graph.states);
  if (ordering.work < dissection_work) return ordering;
  std::vector<State> dissected = dissection_order(neighbours);
  if (dissected.empty()) return ordering;
  Ordering other = analyse(neighbours, std::move(dissected));
  return other.work < ordering.work ? other : ordering;
}

Ordering complete_ordering(Index states) {
  Ordering ordering;
  ordering.complete = true;
  ordering.order = ordering.step = identity(states);
  for (State j = 0; j < states; ++j) {
    ordering.parent.push_back(j + 1 < states ? j + 1 : -1);
    ordering.count.push_back(static_cast<State>(states - 1 - j));
  }
  add_totals(ordering);
  return ordering;
}

// Removing the levels from the far end links the states of a level that are connected through it
// and those beyond it. The width is the largest such group, so a tree's is 1. Hubs are left out:
// they would put everything on one level, yet cost little when they are removed last.
LevelStructure level_structure(const Graph& graph) {
  const Index n = graph.states;
  const Neighbours neighbours(graph);
  constexpr State kUnseen = -1;
  constexpr State kHub = -2;
  const auto hub_degree = static_cast<Index>(10 * std::sqrt(static_cast<double>(n)));  // as in AMD
  std::vector<State> level(n);
  for (State x = 0; x < n; ++x) level[x] = neighbours.of(x).size() > hub_degree ? kHub : kUnseen;
  const Index hubs = std::count(level.begin(), level.end(), kHub);

  std::vector<State> queue;
  for (State origin = 0; origin < n; ++origin) {
    if (level[origin] != kUnseen) continue;
    level[origin] = 0;
    queue.push_back(origin);
    for (std::size_t head = queue.size() - 1; head < queue.size(); ++head) {
      if (head % 65536 == 0) checkpoint();
      const State x = queue[head];
      for (const State y : neighbours.of(x)) {
        if (level[y] != kUnseen) continue;
        level[y] = level[x] + 1;
        queue.push_back(y);
      }
    }
  }

  LevelStructure result;
  std::vector<State> top = identity(n);
  std::vector<State> members(n, 0);
  for (auto first = queue.rbegin(); first != queue.rend();) {
    const State here = level[*first];
    const auto last = std::find_if(first, queue.rend(), [&](State x) { return level[x] != here; });
    if (last - first > 1024) checkpoint();
    for (auto x = first; x != last; ++x) {
      State root = find_root(top, *x);
      for (const State y : neighbours.of(*x)) {
        if (level[y] >= here) root = top[root] = find_root(top, y);
      }
    }
    for (auto x = first; x != last; ++x) {
      result.width = std::max<Index>(result.width, ++members[find_root(top, *x)]);
    }
    for (; first != last; ++first) members[find_root(top, *first)] = 0;
    result.depth = std::max<Index>(result.depth, here + 1);
  }
  result.width += hubs;
  return result;
}

}  // namespace leastwork
