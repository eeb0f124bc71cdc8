// Any number of Ising spins with sparse many-body couplings. No state is ever listed.
#pragma once

#include <optional>
#include <vector>

#include "model/graph.hpp"
#include "sampling/lattice.hpp"

namespace leastwork {

// beta V = -x . F for the reduced couplings x, where the forces are
//   F = sum_c couplings[c, :] * product of the spins in cluster c.
struct SpinNetwork {
  using Range = Neighbours::Range;

  // Cluster c is the next sizes[c] of `members`. The clusters are distinct.
  SpinNetwork(Index spin_count, const std::vector<State>& sizes, std::vector<State> members,
              std::vector<double> coupling_rows, RateLaw rate_law);

  Index cluster_count() const { return static_cast<Index>(cluster_starts.size()) - 1; }
  const double* couplings_of(Index cluster) const { return &couplings[cluster * terms]; }
  Range sites_of(Index cluster) const {
    return {sites.data() + cluster_starts[cluster], sites.data() + cluster_starts[cluster + 1]};
  }
  Range clusters_at(Index site) const {
    return {clusters.data() + site_starts[site], clusters.data() + site_starts[site + 1]};
  }

  // Whether no flip is faster than its attempts.
  bool has_bounded_rates() const { return law != RateLaw::arrhenius; }

  Index spins, terms;
  RateLaw law;
  std::vector<double> couplings;  // (clusters, terms)
  std::vector<Index> cluster_starts, site_starts;
  std::vector<State> sites, clusters;
  Index largest_cluster = 1;

  // (terms): the most that one flip can change each force.
  std::vector<double> largest_change;

  // The sites by colour, where no two of one colour share a cluster: on a square lattice, the even
  // ones and then the odd ones.
  std::vector<State> sweep_order;

  std::optional<Lattice> lattice;
};

// The rates along an edge and back, at unit attempt rate, for a rise in beta V.
inline portable::Transition<double> edge_transition(RateLaw law, double rise,
                                                    double load_sharing = 0.5) {
  portable::Transition<double> rates{};
  portable::with_rate_law(law, [&](auto constant) {
    rates = portable::transition<decltype(constant)::value>(rise, load_sharing);
  });
  return rates;
}

inline double dot_product(const double* a, const double* b, Index size) {
  double total = 0;
  for (Index k = 0; k < size; ++k) total += a[k] * b[k];
  return total;
}

}  // namespace leastwork
