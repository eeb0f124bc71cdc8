#include "sampling/lattice.hpp"

#include <algorithm>

#include "sampling/spin_network.hpp"

namespace leastwork {
namespace {

// Writes the kind and the neighbours of a site. False if it cannot be a site of a Lattice.
bool describe_site(const SpinNetwork& network, Index site, SiteKind& kind, State* neighbours) {
  kind.degree = 0;
  kind.field.assign(network.terms, 0.0);
  kind.bond.assign(network.terms, 0.0);
  for (const State cluster : network.clusters_at(site)) {
    const auto members = network.sites_of(cluster);
    const double* couplings = network.couplings_of(cluster);
    if (members.size() == 1) {
      std::copy_n(couplings, network.terms, kind.field.begin());
      continue;
    }
    if (members.size() > 2 || kind.degree == kMostNeighbours) return false;
    if (kind.degree > 0 && !std::equal(kind.bond.begin(), kind.bond.end(), couplings)) return false;
    std::copy_n(couplings, network.terms, kind.bond.begin());
    neighbours[kind.degree++] = members.first[members.first[0] == site ? 1 : 0];
  }
  return true;
}

// Puts each neighbour in the place where the previous site has the one before it.
void align_neighbours(const State* previous, State* neighbours, int degree) {
  for (int place = 0; place < degree; ++place) {
    State* found = std::find(neighbours, neighbours + degree, previous[place] + 1);
    if (found != neighbours + degree) std::swap(*found, neighbours[place]);
  }
}

void add_to_runs(SiteKind& kind, State site, const State* neighbours) {
  const Index rows = 1 + kind.degree;
  const Index place = kind.count++ % kRun;
  if (place == 0) {
    kind.runs.resize(kind.runs.size() + rows * kRun);
    kind.adjacent.resize(kind.adjacent.size() + rows);
  }
  for (Index row = 0; row < rows; ++row) {
    State* run = &*(kind.runs.end() - (rows - row) * kRun);
    run[place] = row == 0 ? site : neighbours[row - 1];
    if (place < kRun - 1) continue;
    const auto apart = [](State a, State b) { return b != a + 1; };
    *(kind.adjacent.end() - rows + row) = std::adjacent_find(run, run + kRun, apart) == run + kRun;
  }
}

}  // namespace

std::optional<Lattice> find_lattice(const SpinNetwork& network) {
  Lattice lattice;
  lattice.spins = network.spins;
  std::vector<State> neighbours(network.spins * kMostNeighbours);
  std::vector<const State*> previous;  // the neighbours of the last site of each kind
  SiteKind kind;
  for (State site = 0; site < network.spins; ++site) {
    State* around = &neighbours[site * Index{kMostNeighbours}];
    if (!describe_site(network, site, kind, around)) return std::nullopt;
    const auto same = [&](const SiteKind& other) {
      return other.degree == kind.degree && other.field == kind.field && other.bond == kind.bond;
    };
    auto& kinds = lattice.kinds;
    const Index k = std::find_if(kinds.begin(), kinds.end(), same) - kinds.begin();
    if (k == kMostKinds) return std::nullopt;
    if (k == static_cast<Index>(kinds.size())) {
      kinds.push_back(kind);
      previous.push_back(nullptr);
    } else {
      align_neighbours(previous[k], around, kind.degree);
    }
    previous[k] = around;
    add_to_runs(kinds[k], site, around);
    lattice.kind_of.push_back(static_cast<std::uint8_t>(k));
    lattice.stride = std::max<Index>(lattice.stride, kind.degree);
  }
  for (Index site = 0; site < network.spins; ++site) {
    const State* around = &neighbours[site * kMostNeighbours];
    lattice.neighbours.insert(lattice.neighbours.end(), around, around + lattice.stride);
  }
  return lattice;
}

}  // namespace leastwork
