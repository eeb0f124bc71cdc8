#include "control/plants.hpp"

#include <algorithm>
#include <string>

#include "linalg/ordering/choice.hpp"
#include "runtime/memory.hpp"

namespace leastwork::control {
namespace {

constexpr double kMegabyte = 1 << 20;
constexpr double kWorkingVectors = 100;  // of the system's size, that an objective always holds

}  // namespace

void with_objectives(const Dynamics& dynamics, const Path& path, double duration,
                     FunctionRef<const Objectives&> run) {
  // The budget does not depend on the number of threads: what is kept changes the last digits.
  const double limit = memory_limit();
  const Budget budget{std::min(128 * kMegabyte, limit / 8), std::min(384 * kMegabyte, limit / 4)};
  Objectives objectives{nullptr, Matrix(2, path.controls()), duration, budget, 1};
  std::copy(path.start.begin(), path.start.end(), &objectives.ends(0, 0));
  std::copy(path.end.begin(), path.end.end(), &objectives.ends(1, 0));
  if (const auto& trap = dynamics.trap) {
    objectives.plant = [&] { return trap_plant(*trap); };
    return run(objectives);
  }
  const Graph& graph = *dynamics.system.graph;
  with_solver(graph, dynamics.solver, [&](const std::optional<Ordering>& ordering) {
    const FactorsMaker factors = ordering ? plan_factors(graph, *ordering) : nullptr;
    const double bytes = ordering ? factor_bytes(*ordering) : 0;
    objectives.plant = [&] { return jump_plant(dynamics.system, factors, bytes); };
    const double least = (kNodes + 2) * objectives.plant()->instant_bytes() +
                         8 * kWorkingVectors * static_cast<double>(graph.states);
    require_memory(2 * least,
                   "optimising the dynamics of " + std::to_string(graph.states) + " states",
                   "use a smaller system");
    // A system too large to keep its instants shares the threads within each solve instead.
    const bool serial = dynamics.calls_back() || 8 * least > budget.instants;
    objectives.threads = serial ? 1 : threads_that_fit(least + budget.instants + budget.stages);
    run(objectives);
  });
}

}  // namespace leastwork::control
