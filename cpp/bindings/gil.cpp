#include "bindings/gil.hpp"

#include <chrono>
#include <thread>
#include <utility>

namespace leastwork::bindings {
namespace {

// Kept here because Python's own table of thread states is gone by the end of its exit.
thread_local PyThreadState* released_state = nullptr;

void restore_thread() {
  unless_exiting([] { return PyEval_RestoreThread(released_state), true; });
}

PyThreadState* running_state() {
#if PY_VERSION_HEX >= 0x030D0000
  return PyThreadState_GetUnchecked();
#else
  return _PyThreadState_UncheckedGet();
#endif
}

}  // namespace

void sleep_forever() {
  for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
}

GilReleased::GilReleased() : outer_(std::exchange(released_state, PyEval_SaveThread())) {}

GilReleased::~GilReleased() {
  restore_thread();
  released_state = outer_;
}

GilHeld::GilHeld() : restored_(released_state != nullptr && released_state != running_state()) {
  if (restored_) {
    restore_thread();
  } else {
    before_ = unless_exiting(PyGILState_Ensure);
  }
}

GilHeld::~GilHeld() {
  if (restored_) {
    PyEval_SaveThread();
  } else {
    PyGILState_Release(before_);
  }
}

}  // namespace leastwork::bindings
