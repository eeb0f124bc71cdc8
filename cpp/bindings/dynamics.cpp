#include "bindings/common.hpp"

namespace leastwork::bindings {

void bind_dynamics(py::module_& /*module*/) {}

}  // namespace leastwork::bindings
