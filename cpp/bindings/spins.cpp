#include "bindings/common.hpp"

namespace leastwork::bindings {

void bind_spins(py::module_& /*module*/) {}

}  // namespace leastwork::bindings
