#include "dynamics/dynamics.hpp"

#include "linalg/ordering/choice.hpp"
#include "runtime/errors.hpp"

namespace leastwork {

void with_solver(const Graph& graph, Solver solver,
                 FunctionRef<const std::optional<Ordering>&> run) {
  if (solver == Solver::iterative) return run(std::nullopt);
  if (solver != Solver::automatic) return run(ordering_or_refusal(graph, kOtherSolvers));
  if (const auto ordering = ordering_if_preferred(graph)) return run(ordering);
  try {
    run(std::nullopt);
  } catch (const ConvergenceError&) {
    const auto ordering = ordering_if_affordable(graph);
    if (!ordering) throw;
    run(ordering);
  }
}

}  // namespace leastwork
