#include "bindings/common.hpp"
#include "geodesic/spline.hpp"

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
}

}  // namespace leastwork::bindings
