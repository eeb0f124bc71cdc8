// A spanning tree of good conductors, which bounds the error of an iterative solve.
//
// The error of the variational friction is r . L^-1 r for the residual r: the dissipation of the
// currents that r drives through the network. Any other routing of those currents dissipates more
// (Thomson's principle), and on a tree the routing is unique and takes one pass. So the bound holds
// on every tree, however slow a mode the iteration has missed. It is tight within a modest factor
// if the tree runs downhill within each basin and joins the basins over their lowest barriers.
//
// States are numbered as the Operator stores them. It gives
//   steepest_descent(height, parent): a height for each state, and a lower neighbour or, at the
//     bottom of a basin, the state itself;
//   for_each_barrier(x, height, ceiling, visit): visit(y, height of the edge) for every neighbour,
//     unless all of the edges lie above the ceiling;
//   rate(x, y), odds(x, y): the rate from x to y, and pi[x] / pi[y];
//   underflows(): whether some pi is too small to divide by.
#pragma once

#include <limits>
#include <numeric>
#include <utility>
#include <vector>

#include "model/graph.hpp"
#include "runtime/chunks.hpp"
#include "runtime/simd.hpp"
#include "runtime/threads.hpp"
#include "runtime/watch.hpp"

namespace leastwork::LW_SIMD {

// Column c of state x in a (rows, columns) array of Row.
template <class Row>
double entry(const Row* vector, Index columns, Index x, Index c) {
  const Index within = x & (lanes_of<Row> - 1);
  return reinterpret_cast<const double*>(
      vector)[(x - within) * columns + c * lanes_of<Row> + within];
}

// Rises with x, lies within 0.06 of log(x), and is finite at 0.
inline double approximate_log(double x) {
  std::int64_t bits = 0;
  std::memcpy(&bits, &x, sizeof bits);
  return (static_cast<double>(bits) * 0x1p-52 - 1023) * 0.6931471805599453;
}

template <class Operator>
class SpanningTree {
 public:
  explicit SpanningTree(Index states)
      : states_(states), parent_(states), order_(states), resistance_(states) {}

  void build(const Operator& op) {
    double* height = resistance_.data();
    op.steepest_descent(height, parent_.data());
    join_basins(op, height);
    make_root(op.ground);
    // The sort takes one thread, so another does the rest meanwhile.
    parallel_for(2, states_ > kChunk ? thread_count() : 1, [&](Index task, int /*slot*/) {
      task == 0 ? sort_leaves_first() : update_resistances(op);
    });
  }

  // Keeps the shape, which still suits a point nearby.
  void update_resistances(const Operator& op) {
    for_chunks(0, states_, kChunk, [&](Index first, Index last) {
      for (Index x = first; x < last; ++x) {
        resistance_[x] = x == parent_[x] ? 0 : 1 / op.rate(x, parent_[x]);
      }
    });
  }

  // The dissipation of each column of a (rows, C) residual. `flow` is scratch of the same size. It
  // holds currents, or where weights underflow, currents divided by pi.
  template <int C, class Row>
  void dissipation(const Operator& op, const Row* residual, double* flow, double* out) const {
    const bool divided = op.underflows();
    const auto* root = reinterpret_cast<const double*>(op.root());
    for_chunks(0, states_, kChunk, [&](Index first, Index last) {
      for (Index x = first; x < last; ++x) {
        const double factor = divided ? 1 : root[x];
        for (int c = 0; c < C; ++c) flow[x * C + c] = factor * entry(residual, C, x, c) * factor;
      }
    });
    for_states(states_ - 1, [&](Index k) {
      if (k + 2 * kAhead < states_ - 1) {
        __builtin_prefetch(&parent_[order_[k + 2 * kAhead]]);
        __builtin_prefetch(&flow[Index{order_[k + kAhead]} * C]);
        __builtin_prefetch(&flow[Index{parent_[order_[k + kAhead]]} * C]);
      }
      const Index x = order_[k];
      const Index y = parent_[x];
      const double odds = divided ? op.odds(x, y) : 1;
      for (int c = 0; c < C; ++c) flow[y * C + c] += odds * flow[x * C + c];
    });
    sum_chunks(0, states_, kChunk, C, out, [&](Index first, Index last, double* sums) {
      double total[C] = {};
      for (Index x = first; x < last; ++x) {
        const double weight =
            divided ? max(root[x], std::numeric_limits<double>::min()) : 1 / root[x];
        for (int c = 0; c < C; ++c) {
          total[c] += (weight * flow[x * C + c]) * resistance_[x] * (weight * flow[x * C + c]);
        }
      }
      std::copy_n(total, C, sums);
    });
  }

 private:
  static constexpr Index kChunk = 1 << 15;
  static constexpr Index kAhead = 24;  // states, in prefetching

  struct Barrier {
    double height = std::numeric_limits<double>::infinity();
    State from = -1, to = -1;
  };

  template <class Body>
  static void for_states(Index count, Body body) {
    for (Index first = 0; first < count; first += kChunk) {
      if (first > 0) checkpoint();
      const Index last = std::min(count, first + kChunk);
      for (Index x = first; x < last; ++x) body(x);
    }
  }

  // Numbers the trees of the forest, and returns their count.
  Index label_basins(State* basin) const {
    State count = 0;
    for_states(states_, [&](Index x) { basin[x] = parent_[x] == x ? ~count++ : parent_[x]; });
    if (count == 1) return 1;
    // A negative entry is a label. Any other is an ancestor, twice as far off after each sweep.
    // Threads may see an entry before or after its update; either leads to the same label.
    for (double pending = 1; pending > 0;) {
      sum_chunks(0, states_, kChunk, 1, &pending, [&](Index first, Index last, double* out) {
        State signs = -1;
        for (Index x = first; x < last; ++x) {
          const State next = __atomic_load_n(&basin[x], __ATOMIC_RELAXED);
          const State further = __atomic_load_n(&basin[next < 0 ? x : next], __ATOMIC_RELAXED);
          __atomic_store_n(&basin[x], further, __ATOMIC_RELAXED);
          signs &= further;
        }
        *out = signs >= 0 ? 1 : 0;
      });
    }
    for_chunks(0, states_, kChunk, [&](Index first, Index last) {
      for (Index x = first; x < last; ++x) basin[x] = ~basin[x];
    });
    return count;
  }

  // Boruvka's algorithm: each round, every group joins another over its lowest barrier.
  void join_basins(const Operator& op, const double* height) {
    State* basin = order_.data();
    const Index basins = label_basins(basin);
    std::vector<State> group(basins);
    std::iota(group.begin(), group.end(), 0);
    const auto find = [&](State b) { return find_root(group, b); };
    std::vector<Barrier> lowest;
    Index left = basins;
    while (left > 1) {
      // Each part of the states has its own list. The earliest of equal barriers wins, so the
      // number of parts does not show in the result.
      const Index parts = std::clamp<Index>(states_ / (kChunk + 16 * basins), 1, thread_count());
      lowest.assign(parts * basins, Barrier{});
      parallel_for(parts, static_cast<int>(parts), [&](Index part, int /*slot*/) {
        const Index first = states_ * part / parts;
        for_states(states_ * (part + 1) / parts - first, [&](Index k) {
          const Index x = first + k;
          const State own = group[basin[x]];
          Barrier& barrier = lowest[part * basins + own];
          op.for_each_barrier(x, height, barrier.height, [&](Index y, double top) {
            if (top < barrier.height && group[basin[y]] != own) {
              barrier = {top, static_cast<State>(x), static_cast<State>(y)};
            }
          });
        });
      });
      for (Index i = basins; i < parts * basins; ++i) {
        if (lowest[i].height < lowest[i % basins].height) lowest[i % basins] = lowest[i];
      }
      for_states(basins, [&](Index b) {
        const Barrier& barrier = lowest[b];
        if (barrier.from < 0 || find(basin[barrier.to]) == b) return;
        make_root(barrier.from);
        parent_[barrier.from] = barrier.to;
        group[b] = find(basin[barrier.to]);
        --left;
      });
      for_states(basins, [&](Index b) { group[b] = find(b); });
    }
  }

  // Reverses the path from x to its root.
  void make_root(State x) {
    for (State child = x; true;) {
      const State next = std::exchange(parent_[x], child);
      if (next == x) return;
      child = std::exchange(x, next);
    }
  }

  // The root counts itself as a child, so it is never ready, and comes last.
  void sort_leaves_first() {
    Buffer<State> waiting(states_);
    for_chunks(0, states_, kChunk,
               [&](Index first, Index last) { std::fill_n(&waiting[first], last - first, 0); });
    for_states(states_, [&](Index x) { ++waiting[parent_[x]]; });
    Index end = 0;
    for_states(states_, [&](Index x) {
      order_[end] = static_cast<State>(x);
      end += waiting[x] == 0;
    });
    for_states(states_ - 1, [&](Index k) {
      const State y = order_[end] = parent_[order_[k]];
      end += --waiting[y] == 0;
    });
  }

  Index states_;
  Buffer<State> parent_, order_;
  Buffer<double> resistance_;  // the inverse of the rate to the parent
};

}  // namespace leastwork::LW_SIMD
