#include "metric/system_metric.hpp"

#include <algorithm>
#include <atomic>
#include <functional>
#include <string>
#include <utility>

#include "drazin/choice.hpp"
#include "metric/iterative_metric.hpp"
#include "runtime/errors.hpp"
#include "runtime/memory.hpp"
#include "runtime/threads.hpp"

namespace leastwork {
namespace {

constexpr Index kAlwaysDense = 32;    // states, up to which "auto" analyses nothing
constexpr Index kDenseInLanes = 128;  // states, up to which a Pack of dense matrices fits in cache

// A Metric that hands each call on to others.
class Relay : public Metric {
 public:
  using Metric::Metric;

  void power(const double* u, const double* v, Index count, Order order, double tolerance,
             double* out) const override {
    relay([&](const Metric& to) { to.power(u, v, count, order, tolerance, out); });
  }
  void friction(const double* u, Index count, double* out) const override {
    relay([&](const Metric& to) { to.friction(u, count, out); });
  }
  void friction_gradient(const double* u, Index count, double* out) const override {
    relay([&](const Metric& to) { to.friction_gradient(u, count, out); });
  }

 protected:
  using Call = std::function<void(const Metric&)>;
  virtual void relay(const Call& call) const = 0;
};

// Each thread holds factors of its own, so this uses no more threads than memory has room for.
class Rationed : public Relay {
 public:
  Rationed(std::shared_ptr<Metric> metric, double bytes_per_thread)
      : Relay(metric->controls()), metric_(std::move(metric)), bytes_(bytes_per_thread) {}

 private:
  void relay(const Call& call) const override {
    struct Limit {
      int previous;
      ~Limit() { exchange_thread_limit(previous); }
    };
    const Limit limit{exchange_thread_limit(threads_that_fit(bytes_))};
    call(*metric_);
  }

  std::shared_ptr<Metric> metric_;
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
  return std::make_shared<Rationed>(std::move(metric), wide ? wide_bytes : bytes);
}

std::shared_ptr<Metric> forced_dense_metric(const System& system) {
  const Index n = system.graph->states;
  if (n <= kDenseInLanes) return LW_SIMD_SELECT(dense_metric)(system);
  const Ordering ordering = complete_ordering(n);
  require_memory(factor_bytes(ordering), "a dense LU of " + std::to_string(n) + " states",
                 R"(use solver="sparse", "iterative" or "auto")");
  return ordered_metric(system, ordering);
}

// Conjugate gradients refuse a very slow relaxation, which LU takes in its stride. They are tried
// first every time, so that no result depends on earlier calls.
class WithFallback : public Relay {
 public:
  explicit WithFallback(const System& system)
      : Relay(system.landscape->controls), system_(system), iterative_(iterative_metric(system)) {}

 private:
  void relay(const Call& call) const override {
    try {
      call(*iterative_);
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
  std::shared_ptr<Metric> iterative_;
  mutable std::shared_ptr<Metric> direct_;
  mutable std::atomic<bool> analysed_{false};
};

}  // namespace

int threads_that_fit(double bytes_each) {
  return static_cast<int>(std::clamp<double>(memory_limit() / 2 / bytes_each, 1, thread_count()));
}

std::shared_ptr<Metric> system_metric(const System& system, Solver solver) {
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

}  // namespace leastwork
