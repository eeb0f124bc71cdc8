#include "sampling/group.hpp"

#include <algorithm>

#include "sampling/lattice_kernels.hpp"

namespace leastwork {

Engine::Engine(const SpinNetwork& spins, const double* x, Index count, bool independent)
    : network(spins) {
  // Multi-spin coding attempts every flip at the fastest rate. Beyond this one it loses to the
  // general engine, which rejects next to nothing.
  constexpr double kFastestWorthwhile = 100;
  double rate = 1;
  if (network.lattice && !independent) {
    for (Index p = 0; p < count; ++p) {
      rate = std::max(rate, attempt_rate(network, x + p * network.terms));
    }
    multi_spin = rate <= kFastestWorthwhile;
  }
  const auto n = static_cast<double>(network.spins);
  const auto terms = static_cast<double>(network.terms);
  if (multi_spin) {
    replicas = kWordBits;
    bytes = 8 * n;
    seconds_per_time = 13e-9 * n * rate;
    seconds_per_observation = 5e-9 * n + 1e-6 * terms * terms;
  } else {
    replicas = 1;
    bytes = network.cluster_count() + n * (network.has_bounded_rates() ? 1 : 33);
    const double sweep = 20e-9 * n + 1e-9 * terms * static_cast<double>(network.sites.size());
    seconds_per_time = 2 * sweep;
    seconds_per_observation = sweep + 1e-7 * terms * terms;
  }
}

std::unique_ptr<Group> Engine::make_group(Random random) const {
  return multi_spin ? make_lattice_group(network, random) : make_cluster_group(network, random);
}

}  // namespace leastwork
