// Lets a file of bindings add itself to the module. Those that do are bound after the classes
// that module.cpp names, and must not need each other's classes.
#pragma once

#include <vector>

#include "bindings/common.hpp"

namespace leastwork::bindings {

struct Registration {
  using Bind = void (*)(py::module_&);

  explicit Registration(Bind bind) noexcept { all().push_back(bind); }

  static std::vector<Bind>& all() {
    static std::vector<Bind> binds;
    return binds;
  }
};

}  // namespace leastwork::bindings
