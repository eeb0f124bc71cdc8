// The metric of a jump process: runs the kernels over a batch of points, for any Network.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "metric/friction_kernel.hpp"
#include "metric/metric.hpp"
#include "metric/power_kernel.hpp"
#include "metric/system_metric.hpp"
#include "runtime/memory.hpp"
#include "runtime/threads.hpp"
#include "runtime/watch.hpp"

namespace leastwork::LW_SIMD {

template <class Network>
class NetworkMetric : public Metric {
 public:
  using T = typename Network::Real;
  using Plan = typename Network::Plan;

  NetworkMetric(System system, std::shared_ptr<const Plan> plan)
      : Metric(system.landscape->controls), system_(std::move(system)), plan_(std::move(plan)) {}

  void power(const double* u, const double* v, Index count, Order order, double tolerance,
             double* out) const override {
    if (order == Order::value) {
      evaluate({u, v, count, Depth::force, tolerance, 1, out}, [](Workspace& w) {
        w.power.value(w.at, w.network, w.velocity.data(), w.result.data());
      });
    } else {
      const Index width = PowerRecord(controls()).size;
      evaluate({u, v, count, Depth::coupling_rate, tolerance, width, out}, [](Workspace& w) {
        w.power.hessian(w.at, w.network, w.velocity.data(), w.result.data());
      });
    }
  }

  void friction(const double* u, Index count, double* out) const override {
    evaluate({u, nullptr, count, Depth::force, kFrictionTolerance, controls() * controls(), out},
             [](Workspace& w) { w.friction.friction(w.at, w.network, w.result.data()); });
  }

  void friction_gradient(const double* u, Index count, double* out) const override {
    const Index width = controls() * controls() * controls();
    evaluate({u, nullptr, count, Depth::coupling, kGradientTolerance, width, out},
             [](Workspace& w) { w.friction.gradient(w.at, w.network, w.result.data()); });
  }

  bool calls_back() const override { return !system_.landscape->linear(); }

  // A plan counts one factorisation, or one iterative solve. A record takes 2 m + 1 solves.
  double work() const override {
    const Index m = controls();
    const Index solves = 2 * m + 1;
    const Index passes =
        system_.graph->states * m * m * 3 + system_.graph->edge_count() * solves * 3;
    return plan_->work * static_cast<double>(is_iterative<Network> ? solves : 1) +
           static_cast<double>(passes);
  }

 private:
  // The gradient's error is linear in that of phi, where the friction's is quadratic.
  static constexpr double kFrictionTolerance = 1e-8;
  static constexpr double kGradientTolerance = 1e-16;
  static constexpr double kWorkPerTask = 3e4;  // multiplications: some tens of microseconds
  static constexpr double kWorkForThreads = 6 * kWorkPerTask;  // repays waking the pool
  static constexpr Index kTableEntries = Index{1} << 23;       // per call of a landscape function
  static constexpr Index kCachedEnergies = Index{1} << 16;     // the same, to stay in the cache
  static constexpr Index kFewestCachedPoints = 64;             // so that the threads have work

  struct Batch {
    const double* u;
    const double* v;
    Index count;
    Depth depth;
    double tolerance;
    Index width;  // of one point's result
    double* out;
  };

  static auto make_point(const System& system, [[maybe_unused]] const Plan& plan) {
    if constexpr (is_iterative<Network>) {
      return Network::make_point(system, plan);
    } else {
      return Equilibrium<T>(*system.landscape, system.graph->degeneracy);
    }
  }

  struct Workspace {
    Workspace(const System& system, const Plan& plan, Index width)
        : at(make_point(system, plan)),
          network(system, plan),
          velocity(at.controls),
          result(width) {}

    decltype(make_point(std::declval<System>(), std::declval<Plan>())) at;
    Network network;
    PowerKernel<Network> power;
    FrictionKernel<Network> friction;
    Buffer<T> velocity, result;
  };

  using Kernel = void (*)(Workspace&);

  void evaluate(const Batch& batch, Kernel kernel) const {
    const Landscape& landscape = *system_.landscape;
    const Index m = controls();
    // A lone iterative solve reports its iterations instead.
    std::optional<Stage> stage;
    if (!is_iterative<Network> || batch.count > 1) stage.emplace("friction", batch.count);
    LandscapeTables tables;
    if (landscape.linear()) return run_tasks(batch, tables, kernel, stage);

    const Index entries = landscape.states * (batch.depth > Depth::force ? 2 * m * m + m : m);
    const Index cached = std::max(kCachedEnergies / landscape.states, kFewestCachedPoints);
    const Index most = std::max<Index>(std::min(kTableEntries / entries, cached) / 8, 1) * 8;
    tables.accepts_factors = true;
    for (Index first = 0; first < batch.count; first += most) {
      Batch part = batch;
      part.u += first * m;
      if (part.v != nullptr) part.v += first * m;
      part.out += first * batch.width;
      part.count = std::min(most, batch.count - first);
      landscape.function(part.u, part.depth == Depth::coupling_rate ? part.v : nullptr, part.count,
                         part.depth, tables);
      run_tasks(part, tables, kernel, stage);
    }
  }

  void run_tasks(const Batch& batch, const LandscapeTables& tables, Kernel kernel,
                 std::optional<Stage>& stage) const {
    const Index m = controls();
    const double work =
        plan_->work + static_cast<double>(system_.landscape->states * (batch.width + 10 * m + 30));
    const Index run =
        std::max(Network::run_length(*plan_), static_cast<Index>(kWorkPerTask / work));
    const Index points = run * lanes_of<T>;
    const Index tasks = (batch.count + points - 1) / points;
    const bool worth_threads =
        tasks > 1 && work * static_cast<double>(tasks * run) > kWorkForThreads;
    int threads = worth_threads ? thread_count() : 1;
    if constexpr (is_iterative<Network>) threads = workspace_count(batch, tasks, threads);

    std::vector<std::unique_ptr<Workspace>> workspaces(threads);
    parallel_for(tasks, threads, [&](Index task, int slot) {
      auto& owned = workspaces[slot];
      if (!owned) owned = std::make_unique<Workspace>(system_, *plan_, batch.width);
      Workspace& w = *owned;
      w.network.begin_run(batch.tolerance);
      const Index end = std::min(batch.count, (task + 1) * points);
      for (Index first = task * points; first < end; first += lanes_of<T>) {
        w.at.move_to(batch.u, tables, batch.depth, first, end);
        if (batch.v != nullptr) gather_rows(batch.v, m, first, end, w.velocity.data());
        w.network.prepare(w.at);
        kernel(w);
        scatter_rows(w.result.data(), 1 / system_.beta, batch.width, first, end, batch.out);
        if (is_iterative<Network> && stage) stage->advance();
      }
      if (!is_iterative<Network>) stage->advance(end - task * points);
    });
  }

  // How many runs to solve at once. A large system has one at a time, with the threads inside it.
  int workspace_count(const Batch& batch, Index tasks, int threads) const {
    constexpr Index kThreadsHelpInside = 1 << 15;    // states, from which one solve can use threads
    constexpr Index kThreadsAlwaysInside = 1 << 19;  // and from which that saves much memory
    const Index n = system_.graph->states;
    const Index m = controls();
    Index columns = batch.v != nullptr ? 1 : m;
    Index numbers = 2 + m + (batch.v != nullptr ? 1 : 0);  // per state, outside the Network
    if (batch.depth > Depth::force) {
      if (batch.v != nullptr) columns = 2 * m;
      numbers += batch.v != nullptr ? 6 + 3 * m : 1 + 2 * m;
      if (!system_.landscape->linear()) numbers += 2 * m * m;
    }
    const double bytes = Network::bytes(system_, columns) + static_cast<double>(8 * n * numbers);
    require_memory(bytes,
                   "this iterative solve on " + std::to_string(n) + " states with " +
                       std::to_string(m) + (m > 1 ? " controls" : " control"),
                   "use fewer states or controls, or couplings that have a symmetry");
    if (n >= kThreadsAlwaysInside || (n >= kThreadsHelpInside && 2 * tasks <= threads)) return 1;
    return std::min(threads, threads_that_fit(bytes));
  }

  System system_;
  std::shared_ptr<const Plan> plan_;
};

}  // namespace leastwork::LW_SIMD
