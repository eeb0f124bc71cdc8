#include "geodesic/geodesic.hpp"

#include "bindings/common.hpp"
#include "geodesic/quadrature.hpp"

namespace leastwork::bindings {
namespace {

Spline make_spline(const Array& breaks, const Array& coefficients) {
  require(
      breaks.size() >= 2 && coefficients.ndim() == 2 && coefficients.shape(0) == breaks.size() + 2,
      "a spline has two more coefficients than breaks");
  return {coefficients.shape(1), to_vector(breaks), to_vector(coefficients)};
}

Array evaluate(const Spline& curve, const Array& s, bool velocity) {
  std::vector<Index> shape(s.shape(), s.shape() + s.ndim());
  shape.push_back(curve.controls);
  Array result(std::move(shape));
  double* out = result.mutable_data();
  for (Index i = 0; i < s.size(); ++i, out += curve.controls) {
    curve.evaluate(s.data()[i], velocity ? nullptr : out, velocity ? out : nullptr);
  }
  return result;
}

Spline through(const Array& sites, const Array& points) {
  require(sites.size() >= 2 && points.ndim() == 2 && points.shape(0) == sites.size(),
          "there must be one point per site, and at least two");
  return interpolate(to_vector(sites), points.data(), points.shape(1));
}

Bounds make_bounds(const Metric& metric, const Spline& curve, const Array& limits) {
  const Index m = metric.controls();
  require(curve.controls == m && limits.size() == 2 * m, "curve, bounds and metric differ in size");
  return {{limits.data(), limits.data() + m}, {limits.data() + m, limits.data() + 2 * m}};
}

// `limits` is (2, m): the lower bounds, then the upper.
Geodesic find_geodesic(const Metric& metric, const std::vector<Spline>& guesses, bool relaxation,
                       double rtol, Index max_iterations, const Array& limits, Index random_starts,
                       bool screen, std::uint64_t seed, const py::object& watcher) {
  require(!guesses.empty(), "there must be a guess");
  GeodesicOptions options{rtol, max_iterations, {}, random_starts, screen, seed};
  for (const Spline& guess : guesses) options.bounds = make_bounds(metric, guess, limits);
  return run_released(watcher, [&] {
    return (relaxation ? relaxed_geodesic : newton_geodesic)(metric, guesses, options);
  });
}

std::tuple<double, double, double> cost(const Metric& metric, const Spline& curve, double rtol,
                                        const py::object& watcher) {
  require(curve.controls == metric.controls(), "curve and metric differ in size");
  const Integral found = run_released(watcher, [&] { return integrate_cost(metric, curve, rtol); });
  return {found.value, found.error, found.length};
}

Index index(const Metric& metric, const Spline& curve, const Array& limits,
            const py::object& watcher) {
  const Bounds bounds = make_bounds(metric, curve, limits);
  return run_released(watcher, [&] { return saddle_index(metric, curve, bounds); });
}

}  // namespace

void bind_geodesic(py::module_& module) {
  py::class_<Spline>(module, "Spline")
      .def(py::init(&make_spline), "breaks"_a, "coefficients"_a)
      .def_static("through", &through, "sites"_a, "points"_a)
      .def_property_readonly("breaks", [](const Spline& curve) { return to_array(curve.breaks); })
      .def_property_readonly("coefficients",
                             [](const Spline& curve) {
                               return to_array(curve.coefficients,
                                               {curve.elements() + 3, curve.controls});
                             })
      .def("evaluate", &evaluate, "s"_a, "velocity"_a = false);

  py::enum_<Outcome>(module, "Outcome")
      .value("converged", Outcome::converged)
      .value("iteration_limit", Outcome::iteration_limit)
      .value("stalled", Outcome::stalled)
      .value("singular", Outcome::singular)
      .value("runaway", Outcome::runaway);

  py::class_<Geodesic>(module, "Geodesic")
      .def_readonly("curve", &Geodesic::curve)
      .def_readonly("cost", &Geodesic::cost)
      .def_readonly("error", &Geodesic::error)
      .def_readonly("length", &Geodesic::length)
      .def_readonly("higher_minima", &Geodesic::higher_minima)
      .def_readonly("outcome", &Geodesic::outcome)
      .def_readonly("iterations", &Geodesic::iterations)
      .def_readonly("runaway_control", &Geodesic::runaway_control)
      .def_readonly("runaway_sign", &Geodesic::runaway_sign);

  module.def("geodesic", &find_geodesic, "metric"_a, "guesses"_a, "relaxation"_a, "rtol"_a,
             "max_iterations"_a, "limits"_a, "random_starts"_a, "screen"_a, "seed"_a, "watcher"_a);
  module.def("integrate_cost", &cost, "metric"_a, "curve"_a, "rtol"_a, "watcher"_a);
  module.def("saddle_index", &index, "metric"_a, "curve"_a, "limits"_a, "watcher"_a);
}

}  // namespace leastwork::bindings
