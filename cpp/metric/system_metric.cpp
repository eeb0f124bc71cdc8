#include "metric/system_metric.hpp"

#include <algorithm>
#include <atomic>
#include <string>
#include <utility>

#include "linalg/ordering/choice.hpp"
#include "metric/iterative_metric.hpp"
#include "model/aggregation.hpp"
#include "runtime/errors.hpp"
#include "runtime/memory.hpp"
#include "runtime/threads.hpp"

namespace leastwork {
namespace {

constexpr Index kAlwaysDense = 32;    // states, up to which "auto" analyses nothing
constexpr Index kDenseInLanes = 128;  // states, up to which a Pack of dense matrices fits in cache

// A Metric that forwards each call to another, for subclasses that add something to it.
class ForwardingMetric : public Metric {
 public:
  explicit ForwardingMetric(std::shared_ptr<Metric> inner)
      : Metric(inner->controls()), inner_(std::move(inner)) {}

  void power(const double* u, const double* v, Index count, Order order, double tolerance,
             double* out) const override {
    forward([&](const Metric& to) { to.power(u, v, count, order, tolerance, out); });
  }
  void friction(const double* u, Index count, double* out) const override {
    forward([&](const Metric& to) { to.friction(u, count, out); });
  }
  void friction_gradient(const double* u, Index count, double* out) const override {
    forward([&](const Metric& to) { to.friction_gradient(u, count, out); });
  }
  bool calls_back() const override { return inner_->calls_back(); }
  double work() const override { return inner_->work(); }
  std::shared_ptr<const PowerSource> rounded(double width) const override {
    return inner_->rounded(width);
  }
  std::shared_ptr<const PowerSource> approximation() const override {
    return inner_->approximation();
  }

 protected:
  using Call = FunctionRef<const Metric&>;
  virtual void forward(Call call) const { call(*inner_); }

 private:
  std::shared_ptr<Metric> inner_;
};

// Each thread holds factors of its own, so this uses no more threads than memory has room for.
class MemoryLimited : public ForwardingMetric {
 public:
  MemoryLimited(std::shared_ptr<Metric> metric, double bytes_per_thread)
      : ForwardingMetric(std::move(metric)), bytes_(bytes_per_thread) {}

 private:
  void forward(Call call) const override {
    struct Limit {
      int previous;
      ~Limit() { exchange_thread_limit(previous); }
    };
    const Limit limit{exchange_thread_limit(threads_that_fit(bytes_))};
    ForwardingMetric::forward(call);
  }

  double bytes_;
};

// What the kernels hold for one point, beside the factors.
double kernel_bytes(const System& system) {
  const auto m = static_cast<double>(system.landscape->controls);
  const double per_state = 10 + 4 * m + (system.landscape->linear() ? 0 : 2 * m * m);
  return 8 * (static_cast<double>(system.graph->states) * per_state +
              static_cast<double>(system.graph->edge_count()) * (4 + m));
}

std::shared_ptr<Metric> ordered_metric(const System& system, const Ordering& ordering) {
  constexpr double kNegligible = 4e6;  // bytes
  const Index lanes = LW_SIMD_SELECT(lane_count)();
  const double bytes = factor_bytes(ordering) + kernel_bytes(system);
  const double wide_bytes = bytes * static_cast<double>(lanes);
  const bool wide = fills_little(ordering, lanes) && wide_bytes < memory_limit() / 4;
  require_memory(bytes, "an LU of these " + std::to_string(system.graph->states) + " states",
                 kOtherSolvers);
  auto metric = wide ? LW_SIMD_SELECT(sparse_metric)(system, ordering)
                     : LW_SIMD_SELECT(frontal_metric)(system, ordering);
  if (bytes < kNegligible) return metric;
  return std::make_shared<MemoryLimited>(std::move(metric), wide ? wide_bytes : bytes);
}

std::shared_ptr<Metric> forced_dense_metric(const System& system) {
  const Index n = system.graph->states;
  if (n <= kDenseInLanes) return LW_SIMD_SELECT(dense_metric)(system);
  const Ordering ordering = complete_ordering(n);
  require_memory(factor_bytes(ordering), "a dense LU of " + std::to_string(n) + " states",
                 R"(use solver="sparse", "iterative" or "auto")");
  return ordered_metric(system, ordering);
}

// Conjugate gradients refuse a very slow relaxation, which LU can solve. They are tried
// first every time, so that no result depends on earlier calls.
class WithFallback : public ForwardingMetric {
 public:
  explicit WithFallback(const System& system)
      : ForwardingMetric(iterative_metric(system)), system_(system) {}

 private:
  void forward(Call call) const override {
    try {
      ForwardingMetric::forward(call);
    } catch (const ConvergenceError&) {
      const std::shared_ptr<Metric> fallback = direct();
      if (!fallback) throw;
      call(*fallback);
    }
  }

  // No lock is held while analysing: that can call back into Python, and the process can fork.
  std::shared_ptr<Metric> direct() const {
    if (!analysed_) {
      if (const auto ordering = ordering_if_affordable(*system_.graph)) {
        std::atomic_store(&direct_, ordered_metric(system_, *ordering));
      }
      analysed_ = true;
    }
    return std::atomic_load(&direct_);
  }

  System system_;
  mutable std::shared_ptr<Metric> direct_;
  mutable std::atomic<bool> analysed_{false};
};

std::shared_ptr<Metric> solver_metric(const System& system, Solver solver) {
  const Graph& graph = *system.graph;
  if (solver == Solver::dense) return forced_dense_metric(system);
  if (solver == Solver::iterative) return iterative_metric(system);
  if (solver == Solver::sparse) {
    return ordered_metric(system, ordering_or_refusal(graph, kOtherSolvers));
  }
  if (graph.states <= kAlwaysDense) return forced_dense_metric(system);
  if (const auto ordering = ordering_if_preferred(graph)) return ordered_metric(system, *ordering);
  return std::make_shared<WithFallback>(system);
}

class MetropolisMetric : public ForwardingMetric {
 public:
  MetropolisMetric(const System& system, Solver solver)
      : ForwardingMetric(solver_metric(system, solver)), system_(system), solver_(solver) {}

  std::shared_ptr<const PowerSource> rounded(double width) const override {
    auto graph = std::make_shared<Graph>(*system_.graph);
    graph->rounding = width;
    return system_metric({std::move(graph), system_.landscape, system_.beta}, solver_);
  }

 private:
  System system_;
  Solver solver_;
};

std::shared_ptr<Metric> exact_metric(const System& system, Solver solver) {
  if (system.graph->law != RateLaw::metropolis) return solver_metric(system, solver);
  return std::make_shared<MetropolisMetric>(system, solver);
}

// `Source` is a System or a SpinSystem.
template <class Source>
class WithAggregation : public ForwardingMetric {
 public:
  WithAggregation(std::shared_ptr<Metric> metric, Source source, Index states)
      : ForwardingMetric(std::move(metric)), source_(std::move(source)), states_(states) {}

  std::shared_ptr<const PowerSource> approximation() const override {
    constexpr Index kMostClasses = 5000;
    constexpr Index kLeastReduction = 3;  // of the number of states
    constexpr double kLeastSaving = 8;    // of the work
    const auto small = aggregate(source_, std::min(kMostClasses, states_ / kLeastReduction));
    if (!small) return nullptr;
    auto metric = exact_metric(*small, Solver::automatic);
    return kLeastSaving * metric->work() < work() ? metric : nullptr;
  }

 private:
  Source source_;
  Index states_;
};

}  // namespace

int threads_that_fit(double bytes_each) {
  return static_cast<int>(std::clamp<double>(memory_limit() / 2 / bytes_each, 1, thread_count()));
}

std::shared_ptr<Metric> system_metric(const System& system, Solver solver) {
  auto metric = exact_metric(system, solver);
  if (system.graph->states <= kDenseInLanes) return metric;
  return std::make_shared<WithAggregation<System>>(std::move(metric), system, system.graph->states);
}

std::shared_ptr<Metric> system_metric(const SpinSystem& spins) {
  return std::make_shared<WithAggregation<SpinSystem>>(iterative_metric(spins), spins,
                                                       spins.states());
}

}  // namespace leastwork
