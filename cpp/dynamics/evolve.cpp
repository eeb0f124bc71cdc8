#include "dynamics/evolve.hpp"

#include <algorithm>
#include <optional>
#include <string>

#include "dynamics/master_equation.hpp"
#include "dynamics/stepper.hpp"
#include "dynamics/trap.hpp"
#include "linalg/ordering/choice.hpp"
#include "runtime/memory.hpp"
#include "runtime/threads.hpp"

namespace leastwork {
namespace {

template <class Make>
std::vector<Trajectory> integrate_all(const std::vector<Drive>& drives, int threads, Make make) {
  const auto count = static_cast<Index>(drives.size());
  std::vector<Trajectory> results(count);
  Stage stage("dynamics", count * kDriveProgress);
  parallel_for(count, threads,
               [&](Index i, int /*slot*/) { results[i] = integrate(*make(), drives[i], stage); });
  return results;
}

// With an ordering by LU, and without one by conjugate gradients.
std::vector<Trajectory> evolve_by(const System& system, const std::optional<Ordering>& ordering,
                                  const std::vector<Drive>& drives) {
  const Graph& graph = *system.graph;
  const Index m = system.landscape->controls;
  const Index tables = system.landscape->linear() ? 0 : 2 * tableau::kStages * (1 + m);
  const double bytes =
      8 * static_cast<double>(graph.states * (Stepper::kVectors + 18 + m + tables)) +
      64 * static_cast<double>(graph.edge_count()) + (ordering ? factor_bytes(*ordering) : 0);
  require_memory(bytes, "the dynamics of " + std::to_string(graph.states) + " states",
                 "use a smaller system");
  // A landscape function may be called on this thread alone.
  const int threads = system.landscape->linear() ? threads_that_fit(bytes) : 1;
  const FactorsMaker factors = ordering ? plan_factors(graph, *ordering) : nullptr;
  return integrate_all(drives, threads,
                       [&] { return master_equation(system, factors ? factors() : nullptr); });
}

}  // namespace

std::vector<Trajectory> evolve(const Dynamics& dynamics, const std::vector<Drive>& drives) {
  if (const auto& trap = dynamics.trap) {
    return integrate_all(drives, 1, [&] { return std::make_unique<DrivenTrap>(*trap); });
  }
  std::vector<Trajectory> results;
  with_solver(*dynamics.system.graph, dynamics.solver, [&](const auto& ordering) {
    results = evolve_by(dynamics.system, ordering, drives);
  });
  return results;
}

}  // namespace leastwork
