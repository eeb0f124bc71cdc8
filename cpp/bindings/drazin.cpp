#include "bindings/common.hpp"

namespace leastwork::bindings {

void bind_drazin(py::module_& /*module*/) {}

}  // namespace leastwork::bindings
