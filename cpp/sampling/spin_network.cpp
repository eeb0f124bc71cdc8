#include "sampling/spin_network.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

namespace leastwork {
namespace {

std::vector<State> order_by_colour(const SpinNetwork& network) {
  std::vector<State> colour(network.spins);
  std::vector<State> taken_around(network.spins + 1, -1);  // per colour, the last site that saw it
  for (State site = 0; site < network.spins; ++site) {
    for (const State cluster : network.clusters_at(site)) {
      for (const State other : network.sites_of(cluster)) {
        if (other < site) taken_around[colour[other]] = site;
      }
    }
    while (taken_around[colour[site]] == site) ++colour[site];
  }
  std::vector<State> order(network.spins);
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](State a, State b) { return colour[a] < colour[b]; });
  return order;
}

}  // namespace

SpinNetwork::SpinNetwork(Index spin_count, const std::vector<State>& sizes,
                         std::vector<State> members, std::vector<double> coupling_rows,
                         RateLaw rate_law)
    : spins(spin_count),
      terms(static_cast<Index>(coupling_rows.size() / sizes.size())),
      law(rate_law),
      couplings(std::move(coupling_rows)),
      cluster_starts(1, 0),
      site_starts(spins + 1, 0),
      sites(std::move(members)),
      clusters(sites.size()),
      largest_change(terms, 0.0) {
  for (const State size : sizes) {
    cluster_starts.push_back(cluster_starts.back() + size);
    largest_cluster = std::max<Index>(largest_cluster, size);
  }
  for (const State site : sites) ++site_starts[site + 1];
  std::partial_sum(site_starts.begin(), site_starts.end(), site_starts.begin());
  std::vector<Index> next = site_starts;
  for (State cluster = 0; cluster < cluster_count(); ++cluster) {
    for (const State site : sites_of(cluster)) clusters[next[site]++] = cluster;
  }
  for (Index site = 0; site < spins; ++site) {
    for (Index k = 0; k < terms; ++k) {
      double change = 0;
      for (const State at : clusters_at(site)) change += 2 * std::abs(couplings_of(at)[k]);
      largest_change[k] = std::max(largest_change[k], change);
    }
  }
  sweep_order = order_by_colour(*this);
  lattice = find_lattice(*this);
}

}  // namespace leastwork
