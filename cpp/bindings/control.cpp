#include "bindings/registration.hpp"
#include "control/optimum.hpp"

namespace leastwork::bindings {
namespace {

// The breaks and Bezier points of the optimum, its work and error, and the control that runs away
// (or -1) with its sign. Each guess is a path, whether it is a start, and whether it is a rival.
// The last is the single jump.
py::tuple optimal_schedule(const Dynamics& dynamics,
                           const std::vector<std::tuple<Path, bool, bool>>& guesses,
                           const Array& limits, const Array& steps, double duration, double rtol,
                           Index starts, std::uint64_t seed, const py::object& watcher) {
  const Index m = dynamics.controls();
  require(!guesses.empty() && limits.size() == 2 * m, "there must be a guess, and 2 m bounds");
  const double* upper = limits.data() + m;
  control::Task task{
      {},  {limits.data(), upper}, {upper, upper + m}, to_vector(steps), duration, rtol, starts,
      seed};
  for (const auto& [path, start, rival] : guesses) {
    require(path.controls() == m && path.elements() == path.piece_count(),
            "a guess has the model's controls, and one cubic in each piece");
    task.guesses.push_back({path, start, rival});
  }
  const control::Optimum best =
      run_released(watcher, [&] { return control::find_optimum(dynamics, task); });
  std::vector<double> breaks = {0};
  std::vector<double> points;
  for (const Spline& piece : best.path.pieces) {
    breaks.push_back(piece.breaks.back());
    points.insert(points.end(), piece.coefficients.begin(), piece.coefficients.end());
  }
  return py::make_tuple(to_array(std::move(breaks)),
                        to_array(std::move(points), {best.path.piece_count(), 4, m}), best.work,
                        best.error, best.runaway_control, best.runaway_sign);
}

py::tuple discrete_work(const Dynamics& dynamics, const Path& path, double duration) {
  require(path.controls() == dynamics.controls() && path.elements() == path.piece_count(),
          "the path has the model's controls, and one cubic in each piece");
  std::vector<double> gradient;
  const double work = run_released(
      py::none(), [&] { return control::discrete_work(dynamics, path, duration, gradient); });
  return py::make_tuple(work, to_array(std::move(gradient)));
}

void bind_control(py::module_& module) {
  module.def("optimal_schedule", &optimal_schedule, "dynamics"_a, "guesses"_a, "limits"_a,
             "steps"_a, "duration"_a, "rtol"_a, "starts"_a, "seed"_a, "watcher"_a);
  module.def("discrete_work", &discrete_work, "dynamics"_a, "path"_a, "duration"_a);
}

const Registration kControl(bind_control);

}  // namespace
}  // namespace leastwork::bindings
