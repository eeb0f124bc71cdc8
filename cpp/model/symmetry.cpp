#include "model/symmetry.hpp"

#include <algorithm>
#include <map>
#include <utility>

namespace leastwork {
namespace {

// The clusters that have any coupling, labelled alike where all their couplings are equal.
Hypergraph coupled_clusters(const SpinSystem& system) {
  const Index m = system.controls;
  Hypergraph graph{system.spins, {}};
  std::map<std::vector<double>, std::int64_t> labels;
  for (Index c = 0; c < system.cluster_count(); ++c) {
    std::vector<double> row(&system.force[c * m], &system.force[c * m] + m);
    row.push_back(system.energy[c]);
    if (std::all_of(row.begin(), row.end(), [](double w) { return w == 0; })) continue;
    const std::int64_t label = labels.emplace(std::move(row), c).first->second;
    graph.terms.push_back({{}, {label, label}});
    for (int i = 0; i < system.spins; ++i) {
      if ((system.clusters[c] >> i & 1) != 0) graph.terms.back().points.push_back(i);
    }
  }
  return graph;
}

}  // namespace

double SiteSymmetry::order() const {
  double total = class_permutations;
  for (const std::vector<int>& sites : twins) {
    for (std::size_t k = 2; k <= sites.size(); ++k) total *= static_cast<double>(k);
  }
  return total;
}

double SiteSymmetry::occupations() const {
  double total = 1;
  for (const std::vector<int>& sites : twins) total *= static_cast<double>(sites.size() + 1);
  return total;
}

SiteSymmetry find_symmetry(const SpinSystem& system) {
  AutomorphismSearch search(coupled_clusters(system));
  SiteSymmetry found;
  // Numbering the twins within each class leaves the search only the permutations of whole classes.
  AutomorphismSearch::Colours number(system.spins);
  for (int i = 0; i < system.spins; ++i) {
    const auto joins = [&](const std::vector<int>& twins) {
      if (search.colours()[twins[0]] != search.colours()[i]) return false;
      Automorphism swap = Automorphism::identity(system.spins);
      std::swap(swap.image[twins[0]], swap.image[i]);
      return search.is_automorphism(swap);
    };
    auto twins = std::find_if(found.twins.begin(), found.twins.end(), joins);
    if (twins == found.twins.end()) twins = found.twins.emplace(twins);
    number[i] = twins->size();
    twins->push_back(i);
  }
  found.class_permutations = search.add_generators(number, found.generators);
  return found;
}

}  // namespace leastwork
