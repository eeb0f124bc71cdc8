#include "bindings/common.hpp"
#include "runtime/control_group.hpp"
#include "runtime/dispatch.hpp"
#include "runtime/memory.hpp"
#include "runtime/threads.hpp"

namespace leastwork::bindings {
namespace {

void translate(std::exception_ptr thrown) {  // NOLINT(performance-unnecessary-value-param)
  const auto raise = [](const char* type, const std::exception& error) {
    py::set_error(py::module_::import("leastwork.errors").attr(type), error.what());
  };
  try {
    if (thrown) std::rethrow_exception(thrown);
  } catch (const InputError& error) {
    raise("InputError", error);
  } catch (const ConvergenceError& error) {
    raise("ConvergenceError", error);
  }
}

}  // namespace

void bind_runtime(py::module_& module) {
  py::register_local_exception_translator(translate);
  module.def("set_thread_count", &set_thread_count, "count"_a);
  module.def("thread_count", &thread_count);
  module.def("exchange_thread_limit", &exchange_thread_limit, "limit"_a);
  module.def(
      "control_group_limits",
      [](const std::string& root) {
        return std::pair(control_group_cpus(root), control_group_bytes(root));
      },
      "root"_a);
  module.def("memory_limit", &memory_limit);
  module.def("require_memory", &require_memory, "bytes"_a, "what"_a, "remedy"_a);
  module.def("instruction_set", &instruction_set_name);
  module.def("available_instruction_sets", &available_instruction_sets);
  module.def("use_instruction_set", &use_instruction_set, "name"_a);
}

}  // namespace leastwork::bindings
