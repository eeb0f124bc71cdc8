#include "bindings/registration.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace leastwork::bindings;
  module.doc() = "The compiled core of leastwork. It is private: use the package's functions.";
  bind_runtime(module);
  bind_model(module);
  bind_metric(module);
  bind_geodesic(module);
  bind_dynamics(module);
  bind_drazin(module);
  bind_spins(module);
  for (const Registration::Bind bind : Registration::all()) bind(module);
}
