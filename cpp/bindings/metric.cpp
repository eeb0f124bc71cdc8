#include <algorithm>
#include <cmath>

#include "bindings/common.hpp"
#include "geodesic/expansion.hpp"
#include "metric/system_metric.hpp"
#include "metric/tensor_metric.hpp"

namespace leastwork::bindings {
namespace {

Index point_count(const Metric& metric, const Array& u) {
  require(u.ndim() >= 1 && u.shape(u.ndim() - 1) == metric.controls(),
          "points must have shape (..., m)");
  return u.size() / metric.controls();
}

void require_finite(const Array& values, const Array& u, Index controls) {
  if (LW_SIMD_SELECT(all_finite)(values.data(), values.size())) return;
  const double* end = values.data() + values.size();
  const double* bad = std::find_if(values.data(), end, [](double x) { return !std::isfinite(x); });
  const Index point = (bad - values.data()) / (values.size() / (u.size() / controls));
  throw InputError(undefined_friction(u.data() + point * controls, controls));
}

// A tensor with `Rank` indices at each of a batch of points.
template <void (Metric::*Method)(const double*, Index, double*) const, int Rank>
Array tensor(const Metric& metric, const Array& u, const py::object& watcher) {
  const Index count = point_count(metric, u);
  std::vector<Index> shape(u.shape(), u.shape() + u.ndim());
  shape.insert(shape.end(), Rank - 1, metric.controls());
  Array result(std::move(shape));
  double* out = result.mutable_data();
  if (count > 0) run_released(watcher, [&] { (metric.*Method)(u.data(), count, out); });
  require_finite(result, u, metric.controls());
  return result;
}

// (count) values, or (count, record) with `hessian`.
Array power(const Metric& metric, const Array& u, const Array& v, bool hessian, double tolerance) {
  const Index count = point_count(metric, u);
  require(v.size() == u.size(), "there must be one velocity per point");
  Array result = hessian ? Array({count, PowerRecord(metric.controls()).size}) : Array(count);
  double* out = result.mutable_data();
  run_released(py::none(), [&] {
    metric.power(u.data(), v.data(), count, hessian ? Order::hessian : Order::value, tolerance,
                 out);
  });
  require_finite(result, u, metric.controls());
  return result;
}

// `function(u, order)` returns the tables of TensorMetric.
std::shared_ptr<Metric> tensor_metric(Index m, py::object function) {
  auto tabulate = [m, shared = share(std::move(function))](const double* u, Index count,
                                                           int order) {
    TensorMetric::Tables tables;
    with_gil([&] {
      const py::sequence arrays = call_python(*shared, copy_rows(u, count, m), order);
      for (Index i = 0, size = count * m * m; i <= order; ++i, size *= m) {
        tables.push_back(to_vector(as_array(arrays[i])));
        require(static_cast<Index>(tables.back().size()) == size, "a table has the wrong size");
      }
    });
    return tables;
  };
  return std::make_shared<TensorMetric>(m, std::move(tabulate));
}

}  // namespace

void bind_metric(py::module_& module) {
  py::enum_<Solver>(module, "Solver")
      .value("auto", Solver::automatic)
      .value("dense", Solver::dense)
      .value("sparse", Solver::sparse)
      .value("iterative", Solver::iterative);

  py::class_<Metric, std::shared_ptr<Metric>>(module, "Metric")
      .def("friction", &tensor<&Metric::friction, 2>, "u"_a, "watcher"_a = py::none())
      .def("friction_gradient", &tensor<&Metric::friction_gradient, 3>, "u"_a,
           "watcher"_a = py::none())
      .def("power", &power, "u"_a, "v"_a, "hessian"_a = false, "tolerance"_a = 1e-10);

  module.def("tensor_metric", &tensor_metric, "controls"_a, "function"_a);
  module.def(
      "system_metric",
      [](const System& system, Solver solver) {
        return run_released(py::none(), [&] { return system_metric(system, solver); });
      },
      "system"_a, "solver"_a);
}

}  // namespace leastwork::bindings
