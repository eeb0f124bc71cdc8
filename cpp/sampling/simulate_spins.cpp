#include "sampling/simulate_spins.hpp"

#include <algorithm>
#include <string>

#include "runtime/memory.hpp"
#include "runtime/threads.hpp"
#include "runtime/watch.hpp"
#include "sampling/variates.hpp"

namespace leastwork {
namespace {

void prepare(Group& group, const Engine& engine, const SpinSimulation& plan, const Phases& phases,
             Index first, Index count) {
  if (plan.states.empty()) {
    phases.start(group, first, engine.replicas);
    group.hold(plan.x.data());
    group.advance(plan.burn_in);
    return;
  }
  std::vector<Spins> states(count, Spins(engine.network.spins));
  std::vector<const Spins*> of_replica(engine.replicas, states.data());
  for (Index r = 0; r < count; ++r) {
    for (Index site = 0; site < engine.network.spins; ++site) {
      states[r][site] = (plan.states[first + r] >> site & 1) != 0 ? 1 : -1;
    }
    of_replica[r] = &states[r];
  }
  group.start(of_replica);
}

}  // namespace

SpinRuns simulate_spins(const SpinNetwork& network, const SpinSimulation& plan) {
  const auto nodes = static_cast<Index>(plan.times.size());
  const Index b = network.terms;
  const Engine engine(network, plan.x.data(), nodes, plan.sharing == 0);
  Phases phases(network, plan.x.data());
  phases.starts = plan.starts;
  SpinRuns runs;
  runs.sharing = std::clamp<Index>(plan.sharing, 1, engine.replicas);
  const Index groups = (plan.replicas + runs.sharing - 1) / runs.sharing;

  // Each task keeps its own sums of the forces, so that they are added in a fixed order.
  constexpr Index kMostSums = 1 << 22;
  const Index tasks = std::min(groups, std::clamp<Index>(kMostSums / (nodes * b), 8, 256));
  const int threads = thread_count();
  require_memory(engine.bytes * threads + 8.0 * (plan.replicas + tasks * nodes * b),
                 "simulating " + std::to_string(network.spins) + " spins", "use fewer spins");
  runs.work.resize(plan.replicas);
  dense::Matrix sums = dense::Matrix::Zero(tasks, nodes * b);
  Stage stage("simulating", groups * nodes);
  parallel_for(tasks, threads, [&](Index task, int /*slot*/) {
    for (Index g = task; g < groups; g += tasks) {
      checkpoint();
      const Index first = g * runs.sharing;
      const Index count = std::min(runs.sharing, plan.replicas - first);
      const auto group = engine.make_group(stream(plan.seed, g));
      prepare(*group, engine, plan, phases, first, count);
      Eigen::ArrayXd work = Eigen::ArrayXd::Zero(engine.replicas);
      auto snapshot = g == 0 ? plan.snapshot_nodes.begin() : plan.snapshot_nodes.end();
      constexpr Index kNodesPerReport = 64;
      for (Index node = 0; node < nodes; ++node) {
        const double* x = &plan.x[node * b];
        if (node > 0) {
          group->drive({x - b, x, plan.times[node - 1], plan.times[node]}, plan.update, work);
        }
        const PerReplica& forces = group->forces();
        for (Index k = 0; k < b; ++k) sums(task, node * b + k) += forces.col(k).head(count).sum();
        for (; snapshot != plan.snapshot_nodes.end() && *snapshot == node; ++snapshot) {
          for (Index site = 0; site < network.spins; ++site) {
            runs.snapshots.push_back(static_cast<std::int8_t>(group->spin(0, site)));
          }
        }
        if ((node + 1) % kNodesPerReport == 0) stage.advance(kNodesPerReport);
      }
      stage.advance(nodes % kNodesPerReport);
      std::copy_n(work.data(), count, &runs.work[first]);
    }
  });
  runs.forces.assign(nodes * b, 0.0);
  for (Index task = 0; task < tasks; ++task) {
    dense::view(runs.forces) += sums.row(task).transpose() / static_cast<double>(plan.replicas);
  }
  return runs;
}

std::vector<double> force_traces(const SpinNetwork& network, const double* x, Index count,
                                 double spacing, std::uint64_t seed) {
  const Engine engine(network, x, 1);
  const auto group = engine.make_group(stream(seed, 0));
  const Phases phases(network, x);
  group->start(std::vector<const Spins*>(engine.replicas, &phases.lowest));
  group->hold(x);
  std::vector<double> traces;
  for (Index i = 0; i < count; ++i) {
    group->advance(spacing);
    const PerReplica& forces = group->forces();
    traces.insert(traces.end(), forces.data(), forces.data() + forces.size());
  }
  return traces;
}

}  // namespace leastwork
