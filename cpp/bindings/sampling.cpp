#include <algorithm>
#include <numeric>

#include "bindings/registration.hpp"
#include "model/temperature.hpp"
#include "sampling/sampled_friction.hpp"
#include "sampling/simulate_spins.hpp"
#include "sampling/walkers.hpp"

namespace leastwork::bindings {
namespace {

template <class T>
bool all_below(const ArrayOf<T>& values, Index limit) {
  return std::all_of(values.data(), values.data() + values.size(),
                     [&](T value) { return value >= 0 && value < limit; });
}

std::shared_ptr<SpinNetwork> make_network(Index spins, const ArrayOf<State>& sizes,
                                          const ArrayOf<State>& sites, const Array& couplings,
                                          RateLaw law) {
  require(couplings.ndim() == 2 && couplings.size() > 0 && couplings.shape(0) == sizes.size(),
          "a spin network needs clusters, and couplings for each");
  const Index members = std::accumulate(sizes.data(), sizes.data() + sizes.size(), Index{0});
  require(all_below(sizes, spins + 1) && members == sites.size() && all_below(sites, spins),
          "a site does not exist");
  return run_released(py::none(), [&] {
    return std::make_shared<SpinNetwork>(spins, to_vector(sizes), to_vector(sites),
                                         to_vector(couplings), law);
  });
}

Array array_of(const dense::Matrix& matrix) {
  return Array({matrix.rows(), matrix.cols()}, matrix.data());
}

py::list frictions(const SpinNetwork& network, const Array& x, const Array& jacobians,
                   const ArrayOf<std::uint64_t>& seeds, double rtol, double seconds,
                   double patience, double longest, bool rough, double pooled,
                   const py::object& watcher) {
  const Index count = seeds.size();
  require(x.size() == count * network.terms && jacobians.ndim() == 3 &&
              jacobians.shape(0) == count && jacobians.shape(1) == network.terms,
          "each point needs couplings, a Jacobian and a seed");
  const auto results = run_released(watcher, [&] {
    return sample_frictions(network, x.data(), jacobians.data(), count, jacobians.shape(2),
                            {rtol, seconds, patience, longest, rough, pooled}, seeds.data());
  });
  py::list rows;
  for (const SampledFriction& found : results) {
    py::list starts;
    for (const Start start : found.starts) starts.append(static_cast<int>(start));
    const CorrelationIntegral& integral = found.integral;
    rows.append(py::make_tuple(
        static_cast<int>(found.outcome), array_of(integral.value), array_of(integral.error),
        array_of(integral.covariance), Array(found.mean_forces.size(), found.mean_forces.data()),
        integral.relaxation_time, found.seconds, found.time, starts, found.burn_in));
  }
  return rows;
}

py::tuple simulate(const SpinNetwork& network, const Array& times, const Array& x,
                   bool checkerboard, Index replicas, std::uint64_t seed, Index sharing,
                   const ArrayOf<std::int64_t>& states, const ArrayOf<Index>& starts,
                   double burn_in, const ArrayOf<Index>& snapshots, const py::object& watcher) {
  require(times.size() > 0 && x.size() == times.size() * network.terms && replicas > 0,
          "a simulation needs replicas, and couplings at each time");
  require(states.size() > 0 ? states.size() == replicas && network.spins < 64
                            : starts.size() > 0 && all_below(starts, 3),
          "each replica needs a start");
  SpinSimulation plan{to_vector(times),
                      to_vector(x),
                      checkerboard ? Update::checkerboard : Update::random,
                      replicas,
                      seed,
                      sharing,
                      to_vector(states),
                      {},
                      burn_in,
                      to_vector(snapshots)};
  for (const Index start : to_vector(starts)) plan.starts.push_back(static_cast<Start>(start));
  SpinRuns runs = run_released(watcher, [&] { return simulate_spins(network, plan); });
  const auto pictures = static_cast<Index>(runs.snapshots.size()) / network.spins;
  return py::make_tuple(to_array(std::move(runs.work)),
                        to_array(std::move(runs.forces), {times.size(), network.terms}),
                        to_array(std::move(runs.snapshots), {pictures, network.spins}),
                        runs.sharing);
}

Array traces(const SpinNetwork& network, const Array& x, Index count, double spacing,
             std::uint64_t seed) {
  require(x.size() == network.terms && count > 0, "traces need couplings and a length");
  auto values = run_released(py::none(),
                             [&] { return force_traces(network, x.data(), count, spacing, seed); });
  const Index replicas = static_cast<Index>(values.size()) / (count * network.terms);
  return to_array(std::move(values), {count, network.terms, replicas});
}

Walkers make_walkers(std::shared_ptr<Graph> graph, const ArrayOf<State>& states,
                     std::uint64_t seed) {
  require(all_below(states, graph->states), "a state does not exist");
  return {std::move(graph), to_vector(states), seed};
}

Array advance_walkers(Walkers& walkers, const Array& times, const Array& energy,
                      const py::object& watcher) {
  require(energy.size() == times.size() * walkers.states(), "each time needs energies");
  const auto advance = [&] { return walkers.advance(times.data(), energy.data(), times.size()); };
  return to_array(run_released(watcher, advance), {times.size(), walkers.states()});
}

void bind_sampling(py::module_& module) {
  py::class_<SpinNetwork, std::shared_ptr<SpinNetwork>>(module, "SpinNetwork")
      .def(py::init(&make_network), "spins"_a, "sizes"_a, "sites"_a, "couplings"_a, "law"_a)
      .def_property_readonly("is_lattice",
                             [](const SpinNetwork& of) { return of.lattice.has_value(); })
      .def_property_readonly("has_bounded_rates", &SpinNetwork::has_bounded_rates)
      .def("frictions", &frictions, "x"_a, "jacobians"_a, "seeds"_a, "rtol"_a, "seconds"_a,
           "patience"_a, "longest"_a, "rough"_a, "pooled"_a, "watcher"_a)
      .def("force_traces", &traces, "x"_a, "count"_a, "spacing"_a, "seed"_a)
      .def("simulate", &simulate, "times"_a, "x"_a, "checkerboard"_a, "replicas"_a, "seed"_a,
           "sharing"_a, "states"_a, "starts"_a, "burn_in"_a, "snapshots"_a, "watcher"_a);

  py::class_<Walkers>(module, "Walkers")
      .def(py::init(&make_walkers), "graph"_a, "states"_a, "seed"_a)
      .def("advance", &advance_walkers, "times"_a, "energy"_a, "watcher"_a)
      .def("work", [](const Walkers& walkers) { return to_array(walkers.work()); });

  module.def(
      "heated_landscape",
      [](const std::shared_ptr<Landscape>& inner) { return heated_landscape(inner, 1); },
      "inner"_a);
  module.def("with_temperature", &with_temperature, "system"_a);
}

const Registration kSampling(bind_sampling);

}  // namespace
}  // namespace leastwork::bindings
