// The elimination of DenseLU on stored entries alone, with one matrix per lane. Every address is
// worked out in advance, which suits chains, trees and other graphs that fill in little.
#pragma once

#include <vector>

#include "linalg/ordering/ordering.hpp"
#include "runtime/simd.hpp"

namespace leastwork {

// An entry links the state of a step to a later one, in both directions.
struct SparsePlan {
  SparsePlan(const Graph& graph, const Ordering& ordering);

  std::vector<State> order;
  std::vector<Index> starts;   // the first entry of each step
  std::vector<State> later;    // by entry: the later state
  std::vector<Index> slots;    // by edge: twice its entry, plus 1 if its x is the later state
  std::vector<State> targets;  // for each step and each pair b < a of its entries: their entry
  double work = 0;             // multiplications in one factorisation
};

namespace LW_SIMD {

// Under detailed balance, the symmetric form of a pair of rates is their geometric mean.
template <class T>
void symmetrise_entry(T& probability, T& arrival, T dwell) {
  probability = sqrt(probability) * sqrt(arrival * dwell);
  arrival = probability / dwell;
}

template <class T>
class SparseLU {
 public:
  using Real = T;
  using Plan = SparsePlan;

  SparseLU(const Graph& graph, const Plan& plan)
      : plan_(&plan),
        n_(graph.states),
        edges_(graph.edge_count()),
        rate_(2 * plan.starts[n_]),
        leak_(n_),
        dwell_(n_) {}

  void factor(const Transition<T>* rates, const T* leak) {
    T* rate = rate_.data();
    if (rate_.size() > 2 * edges_) rate_.fill(T{});
    std::copy_n(leak, n_, leak_.data());
    for (Index e = 0; e < edges_; ++e) {
      rate[plan_->slots[e]] = rates[e].forward;
      rate[plan_->slots[e] ^ 1] = rates[e].backward;
    }
    const State* target = plan_->targets.data();
    for (Index step = 0; step < n_; ++step) {
      const auto [k, next, count, first] = pivot(step);
      T* own = rate + 2 * first;
      T escape = leak_[k];
      for (Index a = 0; a < count; ++a) escape += own[2 * a];
      const T dwell = dwell_[k] = 1.0 / escape;
      const T lost = leak_[k] *= dwell;
      for (Index a = 0; a < count; ++a) {
        const T probability = own[2 * a] *= dwell;
        const T arrival = own[2 * a + 1];
        leak_[next[a]] += arrival * lost;
        for (Index b = 0; b < a; ++b) {
          T* link = rate + 2 * Index{*target++};
          link[0] += own[2 * b + 1] * probability;
          link[1] += arrival * own[2 * b];
        }
      }
    }
  }

  T dwell(Index x) const { return dwell_[x]; }

  // With `transposed`, the two halves together solve (diag(leak) - W) p = source instead.
  void reduce(T* z, Index width, bool transposed = false) const {
    const T* rate = rate_.data() + (transposed ? 0 : 1);
    for (Index step = 0; step < n_; ++step) {
      const auto [k, next, count, first] = pivot(step);
      for (Index c = 0; c < width; ++c) {
        const T value = transposed ? z[k * width + c] : z[k * width + c] *= dwell_[k];
        for (Index a = 0; a < count; ++a) z[next[a] * width + c] += rate[2 * (first + a)] * value;
      }
    }
  }

  void substitute(T* z, Index width, bool transposed = false) const {
    const T* rate = rate_.data() + (transposed ? 1 : 0);
    for (Index step = n_ - 1; step >= 0; --step) {
      const auto [k, next, count, first] = pivot(step);
      for (Index c = 0; c < width; ++c) {
        T total = z[k * width + c];
        for (Index a = 0; a < count; ++a) total += rate[2 * (first + a)] * z[next[a] * width + c];
        z[k * width + c] = transposed ? total * dwell_[k] : total;
      }
    }
  }

  // See Factors::symmetrise.
  void symmetrise() {
    for (Index step = 0; step < n_; ++step) {
      const auto [k, next, count, first] = pivot(step);
      for (Index a = first; a < first + count; ++a) {
        symmetrise_entry(rate_[2 * a], rate_[2 * a + 1], dwell_[k]);
      }
    }
  }

  void drops(const T* z, const T* phi, Index width, T* out) {
    T* drop = drop_.reserve(plan_->starts[n_]);  // by entry, from the earlier state to the later
    for (Index c = 0; c < width; ++c) {
      const State* target = plan_->targets.data() + plan_->targets.size();
      for (Index step = n_ - 1; step >= 0; --step) {
        const auto [k, next, count, first] = pivot(step);
        const T* own = rate_.data() + 2 * first;
        T* row = drop + first;
        for (Index a = 0; a < count; ++a) {
          row[a] = z[k * width + c] - leak_[k] * phi[next[a] * width + c];
        }
        for (Index a = count - 1; a > 0; --a) {
          for (Index b = a - 1; b >= 0; --b) {
            const T between = drop[*--target];
            row[a] += own[2 * b] * between;
            row[b] -= own[2 * a] * between;
          }
        }
      }
      for (Index e = 0; e < edges_; ++e) {
        const Index slot = plan_->slots[e];
        out[e * width + c] = slot % 2 == 0 ? drop[slot / 2] : -drop[slot / 2];
      }
    }
  }

 private:
  struct Pivot {
    Index state;
    const State* next;
    Index count, first;
  };

  Pivot pivot(Index step) const {
    const Index first = plan_->starts[step];
    return {plan_->order[step], plan_->later.data() + first, plan_->starts[step + 1] - first,
            first};
  }

  const Plan* plan_;
  Index n_, edges_;
  Buffer<T> rate_;  // by entry: the probability of going to the later state, and the rate back
  Buffer<T> leak_, dwell_, drop_;
};

}  // namespace LW_SIMD
}  // namespace leastwork
