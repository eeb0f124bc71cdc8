#include "sampling/phases.hpp"

#include <algorithm>
#include <utility>

namespace leastwork {
namespace {

int product_of(const SpinNetwork& network, Index cluster, const Spins& spins) {
  int product = 1;
  for (const State site : network.sites_of(cluster)) product *= spins[site];
  return product;
}

double energy_of(const SpinNetwork& network, const std::vector<double>& coupling,
                 const Spins& spins) {
  double energy = 0;
  for (Index c = 0; c < network.cluster_count(); ++c) {
    energy -= coupling[c] * product_of(network, c, spins);
  }
  return energy;
}

Spins along_fields(const SpinNetwork& network, const std::vector<double>& coupling) {
  Spins spins(network.spins, 1);
  for (Index c = 0; c < network.cluster_count(); ++c) {
    const auto sites = network.sites_of(c);
    if (sites.size() == 1 && coupling[c] < 0) spins[*sites.first] = -1;
  }
  return spins;
}

// Satisfies the bonds of a spanning forest, and turns each tree to suit the fields on it.
Spins along_bonds(const SpinNetwork& network, const std::vector<double>& coupling) {
  Spins spins(network.spins, 0);
  std::vector<State> tree;
  for (State root = 0; root < network.spins; ++root) {
    if (spins[root] != 0) continue;
    spins[root] = 1;
    tree.assign(1, root);
    double field = 0;
    for (std::size_t next = 0; next < tree.size(); ++next) {
      const State site = tree[next];
      for (const State c : network.clusters_at(site)) {
        const auto sites = network.sites_of(c);
        if (sites.size() == 1) field += coupling[c] * spins[site];
        if (sites.size() != 2 || coupling[c] == 0) continue;
        const State other = sites.first[sites.first[0] == site ? 1 : 0];
        if (spins[other] != 0) continue;
        spins[other] = static_cast<std::int8_t>(coupling[c] > 0 ? spins[site] : -spins[site]);
        tree.push_back(other);
      }
    }
    if (field >= 0) continue;
    for (const State site : tree) spins[site] = static_cast<std::int8_t>(-spins[site]);
  }
  return spins;
}

Spins reversed(Spins spins) {
  for (std::int8_t& spin : spins) spin = static_cast<std::int8_t>(-spin);
  return spins;
}

}  // namespace

Phases::Phases(const SpinNetwork& network, const double* x)
    : starts{Start::lowest, Start::opposite}, force_gap(network.terms, 0.0) {
  std::vector<double> coupling(network.cluster_count());
  for (Index c = 0; c < network.cluster_count(); ++c) {
    coupling[c] = dot_product(x, network.couplings_of(c), network.terms);
  }
  const Spins ordered = along_bonds(network, coupling);
  const Spins polarised = along_fields(network, coupling);
  double least = HUGE_VAL;
  for (const Spins& guess : {ordered, polarised, reversed(ordered), reversed(polarised)}) {
    const double energy = energy_of(network, coupling, guess);
    if (energy >= least) continue;
    least = energy;
    lowest = guess;
  }
  opposite = reversed(lowest);

  bool simple = true;
  std::vector<double> fall(network.cluster_count());  // the coupling times the product of spins
  for (Index c = 0; c < network.cluster_count(); ++c) {
    const Index size = network.sites_of(c).size();
    const int product = product_of(network, c, opposite);
    fall[c] = coupling[c] * product;
    simple = simple && (size == 1 || coupling[c] == 0 || (size == 2 && fall[c] > 0));
    if (size % 2 == 0) continue;
    for (Index k = 0; k < network.terms; ++k) {
      force_gap[k] -= 2 * product * network.couplings_of(c)[k];
    }
  }
  if (!simple) starts.push_back(Start::random);
  gap = dot_product(x, force_gap.data(), network.terms);

  double height = 0;
  for (Index site = 0; site < network.spins; ++site) {
    for (const State c : network.clusters_at(site)) height += 2 * std::exchange(fall[c], -fall[c]);
    barrier = std::max(barrier, height);
  }
}

double chance_of_second_flip(const SpinNetwork& network, const double* x, const Spins& lowest) {
  // A flip lowers a neighbour's rise by at most 4 times the couplings that they share. Under
  // Arrhenius rates the pair then also outlives a lone flip, by the root of that factor.
  const double exponent = network.has_bounded_rates() ? 4 : 6;
  std::vector<double> shared(network.spins, 0.0);
  double most = 0;
  double least_rise = HUGE_VAL;
  double greatest_rise = 0;
  for (Index site = 0; site < network.spins; ++site) {
    double rise = 0;
    for (const State c : network.clusters_at(site)) {
      const double coupling = dot_product(x, network.couplings_of(c), network.terms);
      rise += 2 * coupling * product_of(network, c, lowest);
      for (const State other : network.sites_of(c)) shared[other] += std::abs(coupling);
    }
    shared[site] = 0;
    double help = 1;  // the sum over its neighbours of how much each one's flip favours its own
    for (const State c : network.clusters_at(site)) {
      for (const State other : network.sites_of(c)) {
        if (shared[other] > 0) help += std::exp(exponent * std::exchange(shared[other], 0.0));
      }
    }
    const double chance = std::exp(std::log(help) - rise);
    most = std::max(most, chance < 1 ? chance : 1);
    least_rise = std::min(least_rise, rise);
    greatest_rise = std::max(greatest_rise, rise);
  }
  // An Arrhenius flip is undone at the rate exp(rise / 2). One trial function cannot fit them all.
  return network.has_bounded_rates() ? most : std::max(most, (greatest_rise - least_rise) / 2);
}

void Phases::start(Group& group, Index first, Index replicas) const {
  std::vector<const Spins*> states;
  for (Index r = first; r < first + replicas; ++r) {
    const Start from = starts[start_of(r)];
    states.push_back(from == Start::lowest ? &lowest
                                           : (from == Start::opposite ? &opposite : nullptr));
  }
  group.start(states);
}

}  // namespace leastwork
