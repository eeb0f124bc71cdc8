// Releasing and retaking the GIL. Use these in place of pybind11's scoped guards.
//
// Once the interpreter is exiting, Python ends any other thread that asks for the GIL by unwinding
// its stack. That aborts the process at the first noexcept frame, and on the way there runs
// destructors that need the GIL. So here such a thread sleeps until the process ends.
#pragma once

#include <pybind11/pybind11.h>

#include <exception>

#include "runtime/noncopyable.hpp"

namespace leastwork::bindings {

namespace py = pybind11;

[[noreturn]] void sleep_forever();

// Returns call(), which may ask for the GIL. If Python ends the thread in there, it never returns.
template <class Call>
[[gnu::noinline]] auto unless_exiting(Call call) {
  struct Guard {
    int exceptions = std::uncaught_exceptions();
    bool returned = false;
    ~Guard() {
      if (!returned && std::uncaught_exceptions() == exceptions) sleep_forever();
    }
  } guard;
  auto result = call();
  guard.returned = true;
  return result;
}

// While this lives, the thread does not hold the GIL.
class GilReleased : NonCopyable {
 public:
  GilReleased();
  ~GilReleased();

 private:
  PyThreadState* outer_;
};

// While this lives, the thread holds the GIL, which it may have held before.
class GilHeld : NonCopyable {
 public:
  GilHeld();
  ~GilHeld();

 private:
  bool restored_;
  PyGILState_STATE before_ = PyGILState_LOCKED;
};

// Runs `body` with the GIL, from any thread.
template <class Body>
void with_gil(Body body) {
  const GilHeld held;
  unless_exiting([&] { return body(), true; });
}

// function(arguments...). Python code gives up the GIL and asks for it again at any time.
template <class... Arguments>
py::object call_python(const py::object& function, Arguments&&... arguments) {
  const py::tuple tuple = py::make_tuple(std::forward<Arguments>(arguments)...);
  PyObject* result =
      unless_exiting([&] { return PyObject_CallObject(function.ptr(), tuple.ptr()); });
  if (result == nullptr) throw py::error_already_set();
  return py::reinterpret_steal<py::object>(result);
}

}  // namespace leastwork::bindings
