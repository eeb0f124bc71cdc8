#include "linalg/direct/frontal_lu.hpp"

#include "linalg/direct/sparse_lu.hpp"
#include "runtime/watch.hpp"

namespace leastwork::LW_SIMD {
namespace {

Index pack_start(Index k) { return k & -kLanes; }
Index padded_size(const Front& front) { return pack_start(front.size + kLanes - 1); }

// Where the factor after this front's starts.
Index factors_end(const FrontalPlan& plan, const Front& front) {
  return &front == &plan.fronts.back() ? plan.factor_size : (&front + 1)->factors;
}

// Calls `checkpoint` about once per million entries of the fronts that are added.
class CheckpointCounter {
 public:
  void add(const Front& front) {
    entries_ += front.size * front.stride;
    if (entries_ < 1'000'000) return;
    entries_ = 0;
    checkpoint();
  }

 private:
  Index entries_ = 0;
};

}  // namespace

FrontalLU::FrontalLU(const Graph& graph, const Plan& plan)
    : plan_(&plan),
      workspace_(plan.workspace),
      scratch_((kPanel + 1) * plan.largest_stride),
      probabilities_(plan.factor_size),
      arrivals_(plan.factor_size),
      lost_(graph.states),
      dwell_(graph.states) {}

void FrontalLU::factor(const Transition<double>* rates, const double* leak) {
  CheckpointCounter counter;
  for (const Front& front : plan_->fronts) {
    counter.add(front);
    assemble(front, rates, leak);
    eliminate_front(matrix(front), front.size, front.pivots, scratch_.data());
    keep_factors(front);
  }
}

Block FrontalLU::cleared(const Front& front) {
  const Block block = matrix(front);
  for (Index i = 0; i < front.size; i += 1024) {
    if (i > 0) checkpoint();
    std::fill(block[i], block[std::min(i + 1024, front.size)], 0.0);
  }
  return block;
}

void FrontalLU::assemble(const Front& front, const Transition<double>* rates, const double* leak) {
  const Block rate = cleared(front);
  for (Index k = 0; k < front.pivots; ++k) {
    rate[k][front.size] = leak[plan_->states[front.states + k]];
  }
  for (Index e = front.edges; e < front.edges_end; ++e) {
    const auto [edge, x, y] = plan_->edges[e];
    rate[x][y] = rates[edge].forward;
    rate[y][x] = rates[edge].backward;
  }
  for (Index c = front.child; c >= 0; c = plan_->fronts[c].sibling) {
    const Front& child = plan_->fronts[c];
    const Block rest = matrix(child).from(child.pivots, child.pivots);
    const State* place = &plan_->places[child.states + child.pivots];
    const Index count = child.size - child.pivots;
    for (Index i = 0; i < count; ++i) {
      const double* from = rest[i];
      double* to = rate[place[i]];
      Index j = 0;
      for (; j + kLanes <= count; j += kLanes) {
        if (place[j + kLanes - 1] - place[j] == kLanes - 1) {
          store(to + place[j], load(to + place[j]) + load(from + j));
        } else {
          for (Index l = j; l < j + kLanes; ++l) to[place[l]] += from[l];
        }
      }
      for (; j < count; ++j) to[place[j]] += from[j];
      to[front.size] += from[count];
    }
  }
}

void FrontalLU::keep_factors(const Front& front) {
  const Block rate = matrix(front);
  const Index end = padded_size(front);
  Pack index{};
  for (Index i = 0; i < kLanes; ++i) index[i] = static_cast<double>(i);
  Index offset = front.factors;
  for (Index k = 0; k < front.pivots; ++k) {
    if (k % 1024 == 1023) checkpoint();
    const State x = plan_->states[front.states + k];
    dwell_[x] = scratch_[k];
    lost_[x] = rate[k][front.size];
    const Index start = pack_start(k);
    double* probability = &probabilities_[offset];
    double* arrival = &arrivals_[offset];
    store(probability, index > static_cast<double>(k - start) ? load(rate[k] + start) : Pack{});
    for (Index j = start + kLanes; j < end; j += kLanes) {
      store(probability + j - start, load(rate[k] + j));
    }
    store(arrival, Pack{});
    store(arrival + end - start - kLanes, Pack{});
    for (Index i = k + 1; i < front.size; ++i) arrival[i - start] = rate[i][k];
    offset += end - start;
  }
}

void FrontalLU::reduce(double* z, Index width, bool transposed) const {
  Buffer<double> buffer(width * plan_->largest_stride);
  const double* row = (transposed ? probabilities_ : arrivals_).data();
  CheckpointCounter counter;
  for (const Front& front : plan_->fronts) {
    counter.add(front);
    const State* states = &plan_->states[front.states];
    const Index end = padded_size(front);
    const Block inflow{buffer.data(), end};
    std::fill_n(inflow.data, width * end, 0.0);
    for (Index k = 0; k < front.pivots; ++k) {
      const Index start = pack_start(k);
      const double scale = transposed ? 1 : dwell_[states[k]];
      double* own = z + states[k] * width;
      for (Index c = 0; c < width; ++c) {
        double* to = inflow[c];
        const double value = own[c] = (own[c] + to[k]) * scale;
        for (Index j = start; j < end; j += kLanes) {
          store(to + j, load(to + j) + value * load(row + j - start));
        }
      }
      row += end - start;
    }
    for (Index c = 0; c < width; ++c) {
      for (Index i = front.pivots; i < front.size; ++i) z[states[i] * width + c] += inflow[c][i];
    }
  }
}

void FrontalLU::substitute(double* z, Index width, bool transposed) const {
  Buffer<double> buffer(width * plan_->largest_stride);
  const double* row = (transposed ? arrivals_ : probabilities_).data() + plan_->factor_size;
  CheckpointCounter counter;
  for (auto front = plan_->fronts.rbegin(); front != plan_->fronts.rend(); ++front) {
    counter.add(*front);
    const State* states = &plan_->states[front->states];
    const Index end = padded_size(*front);
    const Block known{buffer.data(), end};
    std::fill_n(known.data, width * end, 0.0);
    for (Index c = 0; c < width; ++c) {
      for (Index i = front->pivots; i < front->size; ++i) known[c][i] = z[states[i] * width + c];
    }
    for (Index k = front->pivots - 1; k >= 0; --k) {
      const Index start = pack_start(k);
      row -= end - start;
      const double scale = transposed ? dwell_[states[k]] : 1;
      double* own = z + states[k] * width;
      for (Index c = 0; c < width; ++c) {
        Pack total{};
        for (Index j = end - kLanes; j >= start; j -= kLanes) {
          total += load(row + j - start) * load(known[c] + j);
        }
        known[c][k] = own[c] = (own[c] + sum(total)) * scale;
      }
    }
  }
}

void FrontalLU::symmetrise() {
  Index entry = 0;
  for (const Front& front : plan_->fronts) {
    for (Index k = 0; k < front.pivots; ++k) {
      if (k % 64 == 63) checkpoint();
      const double dwell = dwell_[plan_->states[front.states + k]];
      for (Index j = pack_start(k); j < padded_size(front); ++j, ++entry) {
        symmetrise_entry(probabilities_[entry], arrivals_[entry], dwell);
      }
    }
  }
}

// The factorisation in reverse: a front gets the drops among its later states from its parent.
void FrontalLU::drops(const double* z, const double* phi, Index width, double* out) {
  CheckpointCounter counter;
  for (Index column = 0; column < width; ++column) {
    cleared(plan_->fronts.back());
    for (auto front = plan_->fronts.rbegin(); front != plan_->fronts.rend(); ++front) {
      counter.add(*front);
      extend_drops(*front, z + column, phi + column, width);
      const Block drop = matrix(*front);
      for (Index e = front->edges; e < front->edges_end; ++e) {
        const auto [edge, x, y] = plan_->edges[e];
        out[edge * width + column] = drop[x][y];
      }
      for (Index c = front->child; c >= 0; c = plan_->fronts[c].sibling) {
        const Front& child = plan_->fronts[c];
        const Block inherited = cleared(child);
        const State* place = &plan_->places[child.states];
        for (Index i = child.pivots; i < child.size; ++i) {
          for (Index j = child.pivots; j < child.size; ++j) {
            inherited[i][j] = drop[place[i]][place[j]];
          }
        }
      }
    }
  }
}

// drop[k][j] = z[k] - lost[k] phi[j] + sum_i probability[k][i] drop[i][j] for each pivot k, over
// the later i and j. The terms with both beyond a panel of pivots are one matrix product.
void FrontalLU::extend_drops(const Front& front, const double* z, const double* phi, Index width) {
  const Index size = front.size;
  const State* states = &plan_->states[front.states];
  const Block drop = matrix(front);
  const Block probability{scratch_.data(), front.stride};
  double* level = probability[kPanel];
  for (Index j = 0; j < size; ++j) level[j] = phi[states[j] * width];
  const double* row = probabilities_.data() + factors_end(*plan_, front);
  for (Index b = front.pivots; b > 0; b -= kPanel) {
    const Index a = std::max<Index>(b - kPanel, 0);
    for (Index k = b - 1; k >= a; --k) {
      row -= padded_size(front) - pack_start(k);
      std::copy_n(row, size - pack_start(k), probability[k - a] + pack_start(k));
      const double own = z[states[k] * width];
      const double lost = lost_[states[k]];
      for (Index j = k + 1; j < size; ++j) drop[k][j] = own - lost * level[j];
    }
    add_product(drop.from(a, b), probability.from(0, b), drop.from(b, b), b - a, size - b,
                size - b);
    for (Index k = b - 1; k >= a; --k) {
      const double* next = probability[k - a];
      for (Index i = k + 1; i < b; ++i) {
        const double weight = next[i];
        for (Index j = k + 1; j < size; ++j) drop[k][j] += weight * drop[i][j];
        Pack total{};
        Index j = b;
        for (; j + kLanes <= size; j += kLanes) total += load(next + j) * load(drop[i] + j);
        for (; j < size; ++j) total[0] += next[j] * drop[i][j];
        drop[k][i] -= sum(total);
      }
      for (Index j = k + 1; j < size; ++j) drop[j][k] = -drop[k][j];
    }
  }
}

}  // namespace leastwork::LW_SIMD
