// The two errors that reach users. The bindings turn them into the Python classes of these names.
#pragma once

#include <stdexcept>

namespace leastwork {

// The request cannot be met as posed. The message names the cause and the remedy.
class InputError : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

// A computation did not reach its tolerance.
class ConvergenceError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace leastwork
