#include "bindings/common.hpp"
#include "linalg/direct/factors.hpp"
#include "linalg/direct/inverse.hpp"
#include "linalg/direct/pivoted_cholesky.hpp"
#include "linalg/ordering/choice.hpp"

namespace leastwork::bindings {
namespace {

py::tuple to_arrays(DrazinInverse inverse) {
  const auto n = static_cast<Index>(inverse.stationary.size());
  return py::make_tuple(to_array(std::move(inverse.matrix), {n, n}),
                        to_array(std::move(inverse.stationary)));
}

py::tuple drazin(const Array& matrix, const py::object& watcher) {
  require(matrix.ndim() == 2 && matrix.shape(0) == matrix.shape(1) && matrix.shape(0) >= 2,
          "a rate matrix is square, with two or more states");
  const Index n = matrix.shape(0);
  return to_arrays(run_released(watcher, [&] { return drazin_inverse(matrix.data(), n); }));
}

py::tuple system_drazin(const Graph& graph, const Array& energy, const py::object& watcher) {
  require(energy.size() == graph.states, "there must be one energy per state");
  return to_arrays(run_released(watcher, [&] { return drazin_inverse(graph, energy.data()); }));
}

Array stationary(const Graph& graph, const py::object& watcher) {
  return to_array(run_released(watcher, [&] { return stationary_distribution(graph); }));
}

Array cholesky(const Array& jumps, const py::object& watcher) {
  require(jumps.ndim() == 2 && jumps.shape(0) == jumps.shape(1) && jumps.shape(0) >= 2,
          "a rate matrix is square, with two or more states");
  const Index n = jumps.shape(0);
  auto factor = run_released(watcher, [&] { return pivoted_cholesky(jumps.data(), n); });
  return factor.empty() ? Array(0) : to_array(std::move(factor), {n, n - 1});
}

// Applies the inverse of shift - pi^(-1/2) W pi^(1/2).
struct ShiftedSolver {
  std::shared_ptr<const Graph> graph;
  std::unique_ptr<Factors> factors;
};

ShiftedSolver make_solver(const std::shared_ptr<Graph>& graph, const Array& energy, double shift,
                          const py::object& watcher) {
  require(energy.size() == graph->states && shift > 0,
          "there must be one energy per state, and a positive shift");
  return run_released(watcher, [&] {
    auto factors = plan_factors(*graph, ordering_or_refusal(*graph, "use a smaller system"))();
    factors->set_energies(energy.data());
    factors->factor(std::vector<double>(graph->states, shift).data());
    factors->symmetrise();
    return ShiftedSolver{graph, std::move(factors)};
  });
}

Array solve(const ShiftedSolver& solver, const Array& v, const py::object& watcher) {
  require(v.ndim() >= 1 && v.shape(0) == solver.graph->states, "there must be one row per state");
  Array result({v.shape(), v.shape() + v.ndim()}, v.data());
  double* z = result.mutable_data();
  const Index width = v.size() / v.shape(0);
  if (width > 0) run_released(watcher, [&] { solver.factors->solve(z, width); });
  return result;
}

}  // namespace

void bind_drazin(py::module_& module) {
  module.def("drazin", &drazin, "matrix"_a, "watcher"_a = py::none());
  module.def("system_drazin", &system_drazin, "graph"_a, "energy"_a, "watcher"_a = py::none());
  module.def("pivoted_cholesky", &cholesky, "jumps"_a, "watcher"_a = py::none());
  module.def("stationary", &stationary, "graph"_a, "watcher"_a = py::none());
  module.def(
      "prefers_lu",
      [](const Graph& graph) {
        return run_released(py::none(), [&] { return ordering_if_preferred(graph).has_value(); });
      },
      "graph"_a);
  py::class_<ShiftedSolver>(module, "ShiftedSolver")
      .def(py::init(&make_solver), "graph"_a, "energy"_a, "shift"_a, "watcher"_a = py::none())
      .def("solve", &solve, "v"_a, "watcher"_a = py::none());
}

}  // namespace leastwork::bindings
