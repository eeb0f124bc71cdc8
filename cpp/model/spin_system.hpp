// Ising spins with any many-body couplings, under single flips at unit attempt rate.
#pragma once

#include <cstdint>
#include <vector>

#include "model/landscape.hpp"

namespace leastwork {

constexpr int kMostSpins = 30;

// A set of sites, or a state: bit i is set where spin i is +1.
using Sites = std::uint32_t;

// beta V(u) = sum_c (energy[c] - force[c, :] . u) * product of the spins in clusters[c].
struct SpinSystem {
  int spins = 0;
  Index controls = 0;
  std::vector<Sites> clusters;  // distinct
  std::vector<double> energy;   // (clusters)
  std::vector<double> force;    // (clusters, m)
  RateLaw law = RateLaw::glauber;
  double beta = 1;

  Index states() const { return Index{1} << spins; }
  Index cluster_count() const { return static_cast<Index>(clusters.size()); }
};

// The energies and forces of all the states.
Landscape tabulate(const SpinSystem& system);

// The same for the given states, one after another.
Landscape tabulate(const SpinSystem& system, const std::vector<Sites>& states);

}  // namespace leastwork
