// What every binding needs: array views, and a call into the core without the GIL.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <memory>
#include <string>
#include <vector>

#include "bindings/gil.hpp"
#include "runtime/errors.hpp"
#include "runtime/watch.hpp"

namespace leastwork::bindings {

using namespace pybind11::literals;

template <class T>
using ArrayOf = py::array_t<T, py::array::c_style | py::array::forcecast>;
using Array = ArrayOf<double>;

// Python validates what users pass. These checks only keep a slip there from corrupting memory.
inline void require(bool condition, const char* what) {
  if (!condition) throw InputError(what);
}

template <class T>
std::vector<T> to_vector(const ArrayOf<T>& array) {
  return {array.data(), array.data() + array.size()};
}

// Hands a vector to NumPy without a copy. It is one-dimensional unless a shape is given.
template <class T>
ArrayOf<T> to_array(std::vector<T> values, std::vector<Index> shape = {}) {
  if (shape.empty()) shape.push_back(static_cast<Index>(values.size()));
  auto owned = std::make_unique<std::vector<T>>(std::move(values));
  const py::capsule owner(owned.get(), [](void* p) { delete static_cast<std::vector<T>*>(p); });
  return ArrayOf<T>(std::move(shape), owned.release()->data(), owner);
}

// The two conversions of a callback. NumPy's own copies can give up the GIL; see gil.hpp.
inline Array copy_rows(const double* data, Index rows, Index columns) {
  Array array({rows, columns});
  std::copy_n(data, rows * columns, array.mutable_data());
  return array;
}
inline Array as_array(const py::object& values) {
  return unless_exiting([&] { return Array(values); });
}

// A Python object that the core may copy and drop without holding the GIL.
inline std::shared_ptr<py::object> share(py::object object) {
  return {new py::object(std::move(object)),
          [](py::object* shared) { with_gil([&] { delete shared; }); }};
}

// Runs `work` without the GIL. Ctrl-C stops it, and so does an exception from `watcher`, which is
// None or is called as watcher(stage, done, total).
template <class Work>
auto run_released(const py::object& watcher, Work work) {
  const GilReleased released;
  const Watch watch([&watcher](const Progress& progress) {
    with_gil([&] {
      if (PyErr_CheckSignals() != 0) throw py::error_already_set();
      if (!watcher.is_none()) call_python(watcher, progress.stage, progress.done, progress.total);
    });
  });
  return work();
}

void bind_runtime(py::module_& module);
void bind_model(py::module_& module);
void bind_metric(py::module_& module);
void bind_geodesic(py::module_& module);
void bind_dynamics(py::module_& module);
void bind_drazin(py::module_& module);
void bind_spins(py::module_& module);

}  // namespace leastwork::bindings
