#include <algorithm>

#include "bindings/common.hpp"
#include "dynamics/evolve.hpp"

namespace leastwork::bindings {
namespace {

Path make_path(const Array& ends, const Array& breaks, const Array& points) {
  require(ends.ndim() == 2 && ends.shape(0) == 2 && breaks.size() >= 2 &&
              points.size() == 2 * (breaks.size() - 1) * ends.size(),
          "a path has two ends, and four points between each two breaks");
  const double* end = ends.data(1);
  return bezier_path({ends.data(), end}, {end, end + ends.shape(1)}, to_vector(breaks),
                     points.data());
}

Array evaluate_path(const Path& path, const Array& s, bool velocity) {
  std::vector<Index> shape(s.shape(), s.shape() + s.ndim());
  shape.push_back(path.controls());
  Array result(std::move(shape));
  double* out = result.mutable_data();
  for (Index i = 0; i < s.size(); ++i, out += path.controls()) {
    path.evaluate(s.data()[i], velocity ? nullptr : out, velocity ? out : nullptr);
  }
  return result;
}

Array excess_work(const Dynamics& dynamics, const Path& path, const Array& durations, double rtol,
                  const py::object& watcher) {
  require(path.controls() == dynamics.controls(), "path and model differ in their controls");
  std::vector<Drive> drives;
  for (const double duration : to_vector(durations)) drives.push_back({&path, duration, rtol});
  std::vector<double> work;
  for (const Trajectory& result : run_released(watcher, [&] { return evolve(dynamics, drives); })) {
    work.push_back(result.work.back());
  }
  return to_array(std::move(work));
}

// The work and the state at the scaled times `s`.
py::tuple trajectory(const Dynamics& dynamics, const Path& path, double duration, const Array& s,
                     double rtol, const py::object& watcher) {
  require(path.controls() == dynamics.controls(), "path and model differ in their controls");
  const std::vector<double> times = to_vector(s);
  require(!times.empty() && std::is_sorted(times.begin(), times.end()) && times.front() >= 0 &&
              times.back() <= 1,
          "scaled times rise from 0 to 1");
  Trajectory result = run_released(watcher, [&] {
    return std::move(evolve(dynamics, {{&path, duration, rtol, times, true}}).front());
  });
  const Index size = static_cast<Index>(result.states.size()) / s.size();
  return py::make_tuple(to_array(std::move(result.work)),
                        to_array(std::move(result.states), {s.size(), size}));
}

}  // namespace

void bind_dynamics(py::module_& module) {
  py::class_<Path>(module, "Path")
      .def(py::init(&make_path), "ends"_a, "breaks"_a, "points"_a)
      .def_static("smooth", &smooth_path, "curve"_a)
      .def("evaluate", &evaluate_path, "s"_a, "velocity"_a = false);

  py::class_<Dynamics>(module, "Dynamics")
      .def_static(
          "master_equation",
          [](const System& system, Solver solver) { return Dynamics{system, solver, {}}; },
          "system"_a, "solver"_a)
      .def_static(
          "trap", [](double gamma, double beta) { return Dynamics{{}, {}, Trap{gamma, beta}}; },
          "gamma"_a, "beta"_a);

  module.def("excess_work", &excess_work, "dynamics"_a, "path"_a, "durations"_a, "rtol"_a,
             "watcher"_a = py::none());
  module.def("trajectory", &trajectory, "dynamics"_a, "path"_a, "duration"_a, "s"_a, "rtol"_a,
             "watcher"_a = py::none());
}

}  // namespace leastwork::bindings
