#include <algorithm>

#include "bindings/common.hpp"
#include "dynamics/evolve.hpp"

namespace leastwork::bindings {
namespace {

// `evolve_all` turns a batch of drives into their trajectories.
template <class Evolve>
Array final_work(const Spline& curve, const Array& durations, double rtol,
                 const py::object& watcher, Evolve evolve_all) {
  std::vector<Drive> drives;
  for (const double duration : to_vector(durations)) drives.push_back({&curve, duration, rtol});
  std::vector<double> work;
  for (const Trajectory& result : run_released(watcher, [&] { return evolve_all(drives); })) {
    work.push_back(result.work.back());
  }
  return to_array(std::move(work));
}

void require_controls(const Spline& curve, Index controls) {
  require(curve.controls == controls, "curve and model differ in their controls");
}

Array excess_work(const System& system, Solver solver, const Spline& curve, const Array& durations,
                  double rtol, const py::object& watcher) {
  require_controls(curve, system.landscape->controls);
  return final_work(curve, durations, rtol, watcher,
                    [&](const auto& drives) { return evolve(system, solver, drives); });
}

Array trap_excess_work(double gamma, double beta, const Spline& curve, const Array& durations,
                       double rtol, const py::object& watcher) {
  require_controls(curve, 2);
  return final_work(curve, durations, rtol, watcher,
                    [&](const auto& drives) { return evolve_trap(gamma, beta, drives); });
}

// The work and the probabilities at the scaled times `s`.
py::tuple trajectory(const System& system, Solver solver, const Spline& curve, double duration,
                     const Array& s, double rtol, const py::object& watcher) {
  require_controls(curve, system.landscape->controls);
  const std::vector<double> times = to_vector(s);
  require(!times.empty() && std::is_sorted(times.begin(), times.end()) && times.front() >= 0 &&
              times.back() <= 1,
          "scaled times rise from 0 to 1");
  Trajectory result = run_released(watcher, [&] {
    return std::move(evolve(system, solver, {{&curve, duration, rtol, times, true}}).front());
  });
  return py::make_tuple(to_array(std::move(result.work)),
                        to_array(std::move(result.states), {s.size(), system.graph->states}));
}

}  // namespace

void bind_dynamics(py::module_& module) {
  module.def("excess_work", &excess_work, "system"_a, "solver"_a, "curve"_a, "durations"_a,
             "rtol"_a, "watcher"_a = py::none());
  module.def("trap_excess_work", &trap_excess_work, "gamma"_a, "beta"_a, "curve"_a, "durations"_a,
             "rtol"_a, "watcher"_a = py::none());
  module.def("trajectory", &trajectory, "system"_a, "solver"_a, "curve"_a, "duration"_a, "s"_a,
             "rtol"_a, "watcher"_a = py::none());
}

}  // namespace leastwork::bindings
