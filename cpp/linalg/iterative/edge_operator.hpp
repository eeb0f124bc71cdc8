// The rate matrix of any graph, with a stored rate per direction of each edge. It is an Operator
// of conjugate_gradients.hpp and spanning_tree.hpp. Unlike a product with Eigen's sparse matrix,
// `apply` sums rates times differences, which keeps its digits where the vector is nearly flat.
#pragma once

#include "linalg/iterative/edge_plan.hpp"
#include "linalg/iterative/spanning_tree.hpp"
#include "model/rates.hpp"

namespace leastwork::LW_SIMD {

class EdgeOperator {
 public:
  using Row = double;
  using Scalar = double;
  using Plan = EdgePlan;
  using Point = Equilibrium<double>;

  EdgeOperator(const Graph& graph, const Plan& plan)
      : rows(graph.states),
        kept(plan.kept),
        chunk(std::max<Index>(256, kEntriesPerChunk * rows / (2 * graph.edge_count()))),
        graph_(&graph),
        plan_(&plan),
        energy_(rows),
        boltzmann_(rows),
        root_(rows),
        escape_(rows),
        fastest_(rows),
        rate_(2 * graph.edge_count()) {
    energy_.fill(0);
  }

  static Point make_point(const System& system, const Plan& /*plan*/) {
    return {*system.landscape, system.graph->degeneracy};
  }

  static double bytes(const Graph& graph) {
    return static_cast<double>(40 * graph.states + 16 * graph.edge_count());
  }

  // Returns whether every rate is a number.
  bool prepare(const Point& at) {
    at_ = &at;
    ground = plan_->row[at.ground[0]];
    moved = 0;
    for (Index x = 0; x < rows; ++x) {
      moved = max(moved, abs(at.energy[state(x)] - energy_[x]));
      energy_[x] = at.energy[state(x)];
      boltzmann_[x] = at.boltzmann[state(x)];
      root_[x] = at.root[state(x)];
    }
    double total = 0;
    sum_chunks(0, rows, chunk, 1, &total, [&](Index first, Index last, double* out) {
      with_rate_law(graph_->law, [&](auto law) {
        constexpr RateLaw kLaw = decltype(law)::value;
        *out = at.underflows ? set_rates<kLaw, true>(first, last)
                             : set_rates<kLaw, false>(first, last);
      });
    });
    return std::isfinite(total);
  }

  Index state(Index x) const { return plan_->state[x]; }
  const Row* root() const { return root_.data(); }
  const Row* escape() const { return escape_.data(); }

  template <int C>
  void apply(Index first, Index last, const Row* v, Row* out) const {
    constexpr int kWays = C == 1 ? 4 : 2;  // independent sums, which hide their latency
    const State* neighbour = plan_->neighbour.data();
    const double* rate = rate_.data();
    for (Index x = first; x < last; ++x, out += C) {
      Block<C> own;
      std::memcpy(&own, v + x * C, sizeof own);
      Block<C> total[kWays] = {shift * own};
      const auto add = [&](Index i, Block<C>& to) {
        Block<C> other;
        std::memcpy(&other, v + Index{neighbour[i]} * C, sizeof other);
        to += rate[i] * (own - other);
      };
      Index i = plan_->starts[x];
      const Index end = plan_->starts[x + 1];
      for (; i + kWays <= end; i += kWays) {
        for (int w = 0; w < kWays; ++w) add(i + w, total[w]);
      }
      for (; i < end; ++i) add(i, total[0]);
      for (int w = 1; w < kWays; ++w) total[0] += total[w];
      std::memcpy(out, total, sizeof own);
    }
  }

  // The quickest way down, unless some way up is over 16 times as quick.
  void steepest_descent(double* height, State* parent) const {
    for (Index x = 0; x < rows; ++x) height[x] = energy_[x] + plan_->height[x];
    for_chunks(0, rows, chunk, [&](Index first, Index last) {
      for (Index x = first; x < last; ++x) {
        double best = fastest_[x] / 16;
        auto choice = static_cast<State>(x);
        for (Index i = plan_->starts[x]; i < plan_->starts[x + 1]; ++i) {
          const State y = plan_->neighbour[i];
          if (rate_[i] > best && height[y] < height[x]) {
            best = rate_[i];
            choice = y;
          }
        }
        parent[x] = choice;
      }
    });
  }

  // An edge's height is -log(conductance).
  template <class Visit>
  void for_each_barrier(Index x, const double* height, double ceiling, Visit visit) const {
    if (height[x] - approximate_log(fastest_[x]) >= ceiling) return;
    for (Index i = plan_->starts[x]; i < plan_->starts[x + 1]; ++i) {
      visit(plan_->neighbour[i], height[x] - approximate_log(rate_[i]));
    }
  }

  double rate(Index x, Index y) const {
    Index i = plan_->starts[x];
    while (plan_->neighbour[i] != y) ++i;
    return rate_[i];
  }

  bool underflows() const { return at_->underflows; }

  double odds(Index x, Index y) const {
    const std::vector<double>& count = graph_->degeneracy;
    return std::exp(energy_[y] - energy_[x]) *
           (count.empty() ? 1 : count[state(x)] / count[state(y)]);
  }

  // Calls visit(x, y, transition) once per edge, with states numbered as in the graph.
  template <class Visit>
  void for_each_edge(Visit visit) const {
    const Graph& graph = *graph_;
    Transition<double> rates[kBatch];
    for (Index first = 0; first < graph.edge_count(); first += kBatch) {
      if (first % kEntriesPerChunk == 0) checkpoint();
      const Index count = std::min(kBatch, graph.edge_count() - first);
      batch_rates(first, count, rates);
      for (Index k = 0; k < count; ++k) {
        visit(graph.edges[first + k].x, graph.edges[first + k].y, rates[k]);
      }
    }
  }

  Index rows, kept, chunk;
  Index ground = 0;
  double moved = 0;  // the largest change of an energy in the last `prepare`
  double shift = 0;  // set it before `prepare`

 private:
  static constexpr Index kEntriesPerChunk = 1 << 16;
  static constexpr Index kBatch = 256;

  using Two = double __attribute__((vector_size(16)));
  using Four = double __attribute__((vector_size(32)));
  template <int C>
  using Block = std::conditional_t<C == 1, double, std::conditional_t<C == 2, Two, Four>>;

  [[gnu::noinline]] void batch_rates(Index first, Index count, Transition<double>* rates) const {
    const double* boltzmann = at_->underflows ? nullptr : at_->boltzmann.data();
    edge_rates(*graph_, first, first + count, at_->energy.data(), boltzmann, rates);
  }

  // Returns a sum that is finite if all is well.
  template <RateLaw Law, bool Underflows>
  double set_rates(Index first, Index last) {
    const State* neighbour = plan_->neighbour.data();
    const double* attempt = plan_->attempt.data();
    const double* sharing = plan_->load_sharing.empty() ? nullptr : plan_->load_sharing.data();
    double* __restrict rate = rate_.data();
    double check = 0;
    for (Index x = first; x < last; ++x) {
      double total = shift;
      double fastest = 0;
      for (Index i = plan_->starts[x]; i < plan_->starts[x + 1]; ++i) {
        const State y = neighbour[i];
        const double rise = energy_[y] - energy_[x];
        const double share = sharing != nullptr ? sharing[i] : 0.5;
        const Transition<double> unit =
            Underflows
                ? transition<Law>(rise, share, graph_->rounding)
                : transition<Law>(rise, boltzmann_[x], boltzmann_[y], share, graph_->rounding);
        total += rate[i] = unit.forward * attempt[i];
        fastest = max(fastest, rate[i]);
      }
      escape_[x] = max(std::numeric_limits<double>::min(), total);
      fastest_[x] = fastest;
      check += 0 * total + 0 * energy_[x] + root_[x];
    }
    return check;
  }

  const Graph* graph_;
  const Plan* plan_;
  const Point* at_ = nullptr;
  Buffer<double> energy_, boltzmann_, root_, escape_, fastest_;  // per row
  Buffer<double> rate_;                                          // per entry
};

}  // namespace leastwork::LW_SIMD
