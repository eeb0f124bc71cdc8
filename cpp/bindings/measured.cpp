#include "bindings/registration.hpp"
#include "measured/table_metric.hpp"
#include "measured/zero_frequency.hpp"

namespace leastwork::bindings {
namespace {

// Each row of `axes` holds the members of a TableAxis.
Table table_of(const Array& axes, const Array& walls, const Array& coefficients) {
  require(axes.ndim() == 2 && axes.shape(1) == 5, "axes must have shape (m, 5)");
  Table table;
  for (Index a = 0; a < axes.shape(0); ++a) {
    const double* row = axes.data(a, 0);
    table.axes.push_back({row[0], row[1], row[2], row[3] != 0, row[4] != 0});
  }
  table.walls = to_vector(walls);
  table.coefficients = to_vector(coefficients);
  return table;
}

std::shared_ptr<Metric> spline_table(const Array& axes, const Array& walls,
                                     const Array& coefficients, const py::list& knots,
                                     const ArrayOf<Index>& degrees) {
  Table table = table_of(axes, walls, coefficients);
  for (const py::handle along : knots) table.knots.push_back(to_vector(along.cast<Array>()));
  table.degrees = to_vector(degrees);
  return table_metric(std::move(table));
}

std::shared_ptr<Metric> radial_table(const Array& axes, const Array& walls,
                                     const Array& coefficients, const Array& centres,
                                     int exponent) {
  Table table = table_of(axes, walls, coefficients);
  table.centres = to_vector(centres);
  table.exponent = exponent;
  return table_metric(std::move(table));
}

// The members of ZeroFrequency, in order.
py::tuple fit_zero_frequency(const Array& x, const Array& power, const Array& count) {
  require(x.size() > 0 && power.size() == x.size() && count.size() == x.size(),
          "a spectrum needs a power and a count for each frequency");
  const auto view = [](const Array& a) { return Eigen::ArrayXd::Map(a.data(), a.size()); };
  const ZeroFrequency fit =
      run_released(py::none(), [&] { return zero_frequency({view(x), view(power), view(count)}); });
  return py::make_tuple(fit.value, fit.variance, Array(fit.spectrum.size(), fit.spectrum.data()),
                        Array(fit.influence.size(), fit.influence.data()));
}

void bind_measured(py::module_& module) {
  module.def("zero_frequency", &fit_zero_frequency, "x"_a, "power"_a, "count"_a);
  module.def("spline_table", &spline_table, "axes"_a, "walls"_a, "coefficients"_a, "knots"_a,
             "degrees"_a);
  module.def("radial_table", &radial_table, "axes"_a, "walls"_a, "coefficients"_a, "centres"_a,
             "exponent"_a);
}

const Registration kMeasured(bind_measured);

}  // namespace
}  // namespace leastwork::bindings
