#include "bindings/common.hpp"
#include "metric/system_metric.hpp"
#include "model/lumping.hpp"

namespace leastwork::bindings {
namespace {

SpinSystem make_spins(int spins, std::vector<Sites> clusters, const Array& energy,
                      const Array& force, RateLaw law, double beta) {
  require(spins >= 1 && spins <= kMostSpins, "a spin system has 1 to 30 spins");
  const auto count = static_cast<Index>(clusters.size());
  require(count > 0 && energy.size() == count && force.ndim() == 2 && force.shape(0) == count &&
              force.shape(1) > 0,
          "a spin system needs clusters, and couplings for each");
  for (const Sites cluster : clusters) require(cluster >> spins == 0, "a site does not exist");
  return {spins, force.shape(1), std::move(clusters), to_vector(energy), to_vector(force), law,
          beta};
}

py::tuple tables(const SpinSystem& spins) {
  Landscape table = run_released(py::none(), [&] { return tabulate(spins); });
  return py::make_tuple(to_array(std::move(table.energy)),
                        to_array(std::move(table.force), {table.states, table.controls}));
}

// A spin system with its symmetry, so that the two cannot be mismatched.
struct Lumping {
  SpinSystem spins;
  SiteSymmetry symmetry;
};

Lumping make_lumping(const SpinSystem& spins) {
  return {spins, run_released(py::none(), [&] { return find_symmetry(spins); })};
}

}  // namespace

void bind_spins(py::module_& module) {
  py::class_<SpinSystem>(module, "SpinSystem")
      .def(py::init(&make_spins), "spins"_a, "clusters"_a, "energy"_a, "force"_a, "law"_a, "beta"_a)
      .def("tables", &tables)
      .def("flip_metric", [](const SpinSystem& spins) { return system_metric(spins); });

  py::class_<Lumping>(module, "Lumping")
      .def(py::init(&make_lumping), "spins"_a)
      .def_property_readonly("order", [](const Lumping& of) { return of.symmetry.order(); })
      .def_property_readonly("fewest_orbits",
                             [](const Lumping& of) { return of.symmetry.fewest_orbits(); })
      .def_property_readonly("bytes",
                             [](const Lumping& of) { return lumping_bytes(of.spins, of.symmetry); })
      .def("system", [](const Lumping& of) {
        return run_released(py::none(), [&] { return lump(of.spins, of.symmetry); });
      });

  module.def("state_count", [](const System& system) { return system.graph->states; }, "system"_a);
}

}  // namespace leastwork::bindings
