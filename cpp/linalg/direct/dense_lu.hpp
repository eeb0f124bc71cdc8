// Subtraction-free LU of a small rate matrix, in dense storage, with one matrix per lane.
//
// It solves   leak[x] phi[x] + sum_y w(x -> y) (phi[x] - phi[y]) = source[x],
// which is (diag(leak) - W^T) phi = source. Detailed balance is not needed. Removing a state
// reroutes its traffic, and each pivot is the sum of the rates that still leave the state
// (Grassmann, Taksar and Heyman), so every entry of the factors has full relative accuracy.
// Eigen's LU and Cholesky form a pivot by subtraction, which loses a digit for every 2.3 kT of a
// barrier, and they take one matrix at a time.
#pragma once

#include <vector>

#include "model/graph.hpp"
#include "runtime/simd.hpp"
#include "runtime/watch.hpp"

namespace leastwork {

// A minimum-degree order, and the entries that can be nonzero in it; the rest are skipped.
struct DensePlan {
  explicit DensePlan(const Graph& graph);

  std::vector<State> order;
  std::vector<Index> starts;  // later[starts[step]...] are the neighbours left at that step
  std::vector<State> later;
  std::vector<Index> earlier_starts;  // the same lists, transposed: the states eliminated before
  std::vector<State> earlier;
  std::vector<State> fill_in;  // x * n + y for the diagonal, and for the entries that are no edge
  double work = 0;             // multiplications in one factorisation
};

namespace LW_SIMD {

template <class T>
class DenseLU {
 public:
  using Real = T;
  using Plan = DensePlan;

  DenseLU(const Graph& graph, const Plan& plan)
      : graph_(&graph),
        plan_(&plan),
        n_(graph.states),
        rate_(n_ * n_),
        leak_(n_),
        dwell_(n_),
        row_(n_) {}

  // Every state must be able to reach a leak.
  [[gnu::noinline]] void factor(const Transition<T>* rates, const T* leak) {
    for (const State entry : plan_->fill_in) rate_[entry] = T{};
    for (Index x = 0; x < n_; ++x) leak_[x] = leak[x];
    for (Index e = 0; e < graph_->edge_count(); ++e) {
      const auto [x, y] = graph_->edges[e];
      rate_[x * n_ + y] = rates[e].forward;
      rate_[y * n_ + x] = rates[e].backward;
    }
    for (Index step = 0; step < n_; ++step) {
      const Pivot at = pivot(step);
      if (at.count == 0 || at.count > kShortRow) {
        eliminate(at, at.count, row_.data());
      } else {
        with_count<kShortRow>(at.count, [&](auto count) {
          T row[count];
          eliminate(at, count, row);
        });
      }
    }
  }

  // The inverse of the pivot of state x.
  T dwell(Index x) const { return dwell_[x]; }

  // The forward half of a solve, in place on an (n, width) array, ending with the division by the
  // pivots. Under detailed balance, sum_x pi source_i phi_j = sum_x pi z_i z_j / dwell for its z.
  [[gnu::noinline]] void reduce(T* z, Index width) const {
    for (Index done = 0, parts = (width + kColumns - 1) / kColumns; parts > 0; --parts) {
      const Index columns = (width - done) / parts;
      with_count<kColumns>(columns, [&](auto count) { reduce_columns<count>(z + done, width); });
      done += columns;
    }
  }

  // The backward half: turns the result of `reduce` into phi.
  void substitute(T* z, Index width) const {
    for (Index step = n_ - 1; step >= 0; --step) {
      const auto [k, next, count] = pivot(step);
      for (Index c = 0; c < width; ++c) {
        T total = z[k * width + c];
        for (Index a = 0; a < count; ++a) total += rate_[k * n_ + next[a]] * z[next[a] * width + c];
        z[k * width + c] = total;
      }
    }
  }

  // out[e, c] = phi[x, c] - phi[y, c] on each edge, by back substitution on the differences
  // themselves. Inside a deep well they lie far below the rounding error of phi.
  [[gnu::noinline]] void drops(const T* z, const T* phi, Index width, T* out) {
    T* drop = drop_.reserve(n_ * n_);
    for (Index c = 0; c < width; ++c) {
      for (Index step = n_ - 1; step >= 0; --step) {
        const auto [k, next, count] = pivot(step);
        if (count > kLongRow) checkpoint();
        drop[k * n_ + k] = T{};
        for (Index a = 0; a < count; ++a) {
          const Index i = next[a];
          T total = z[k * width + c] - leak_[k] * phi[i * width + c];
          for (Index b = 0; b < count; ++b)
            total -= rate_[k * n_ + next[b]] * drop[i * n_ + next[b]];
          drop[k * n_ + i] = total;
          drop[i * n_ + k] = -total;
        }
      }
      for (Index e = 0; e < graph_->edge_count(); ++e) {
        out[e * width + c] = drop[graph_->edges[e].x * n_ + graph_->edges[e].y];
      }
    }
  }

 private:
  static constexpr Index kLongRow = 128;  // entries, from which a step is worth a checkpoint
  static constexpr Index kShortRow = 7;   // entries, up to which a row is kept in registers
  static constexpr Index kColumns = 6;    // of a solve, that are kept in registers

  // Calls action(count) with a count from 1 to Most as a compile-time constant.
  template <Index Most, class Action>
  [[gnu::always_inline]] static void with_count(Index count, Action action) {
    if constexpr (Most > 1) {
      if (count < Most) return with_count<Most - 1>(count, action);
    }
    action(std::integral_constant<Index, Most>{});
  }

  template <Index Columns>
  void reduce_columns(T* z, Index width) const {
    const State* earlier = plan_->earlier.data();
    for (Index step = 0; step < n_; ++step) {
      const Index x = plan_->order[step];
      const T* rates = &rate_[x * n_];
      T total[Columns];
      for (Index c = 0; c < Columns; ++c) total[c] = z[x * width + c];
      for (Index a = plan_->earlier_starts[step]; a < plan_->earlier_starts[step + 1]; ++a) {
        const T* from = z + earlier[a] * width;
        for (Index c = 0; c < Columns; ++c) total[c] += rates[earlier[a]] * from[c];
      }
      for (Index c = 0; c < Columns; ++c) z[x * width + c] = total[c] * dwell_[x];
    }
  }

  struct Pivot {
    Index state;
    const State* next;
    Index count;
  };

  Pivot pivot(Index step) const {
    const Index start = plan_->starts[step];
    return {plan_->order[step], plan_->later.data() + start, plan_->starts[step + 1] - start};
  }

  // Leaves the state's row, and its leak, as the probabilities of where it goes next.
  template <class Count>
  [[gnu::always_inline]] void eliminate(Pivot at, const Count count, T* __restrict row) {
    const Index k = at.state;
    const State* __restrict next = at.next;
    if (count > kLongRow) checkpoint();
    T* own = &rate_[k * n_];
    T escape = leak_[k];
    for (Index a = 0; a < count; ++a) escape += own[next[a]];
    const T dwell = dwell_[k] = 1.0 / escape;
    const T lost = leak_[k] *= dwell;
    for (Index a = 0; a < count; ++a) row[a] = own[next[a]] *= dwell;
    for (Index a = 0; a < count; ++a) {
      T* __restrict other = &rate_[next[a] * n_];
      const T rate = other[k];
      leak_[next[a]] += rate * lost;
      for (Index b = 0; b < count; ++b) other[next[b]] += rate * row[b];  // the diagonal is unused
    }
  }

  const Graph* graph_;
  const Plan* plan_;
  Index n_;
  Buffer<T> rate_, leak_, dwell_, row_, drop_;
};

}  // namespace LW_SIMD
}  // namespace leastwork
