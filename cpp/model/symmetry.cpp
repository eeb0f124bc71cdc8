// Finds generators along a chain of stabilisers: mark a site, refine the sites' colours by those
// of their clusters, and search only among sites that the colours cannot tell apart.
#include "model/symmetry.hpp"

#include <algorithm>
#include <numeric>
#include <optional>
#include <utility>

#include "runtime/watch.hpp"

namespace leastwork {
namespace {

// Colours are hashes. A collision only widens the search, since every candidate is checked.
using Colour = std::uint64_t;
using Colours = std::vector<Colour>;

Colour mix(Colour a, Colour b = 0) {
  Colour x = (a + 1) * 0x9e3779b97f4a7c15 + b;
  for (int round = 0; round < 2; ++round) x = (x ^ x >> 31) * 0xd6e8feb86659fd93;
  return x ^ x >> 29;
}

template <class Visit>
void for_each_site(Sites sites, Visit visit) {
  for (; sites != 0; sites &= sites - 1) visit(__builtin_ctz(sites));
}

Colours sorted(Colours colours) {
  std::sort(colours.begin(), colours.end());
  return colours;
}

Index distinct(const Colours& colours) {
  Colours values = sorted(colours);
  return std::unique(values.begin(), values.end()) - values.begin();
}

// The sites that share a colour with the first site that shares its own; none if all differ.
std::vector<int> first_cell(const Colours& colours) {
  std::vector<int> cell;
  for (const Colour colour : colours) {
    if (std::count(colours.begin(), colours.end(), colour) == 1) continue;
    for (std::size_t i = 0; i < colours.size(); ++i) {
      if (colours[i] == colour) cell.push_back(static_cast<int>(i));
    }
    break;
  }
  return cell;
}

Sites orbit_of(int site, const std::vector<Permutation>& generators) {
  Sites orbit = Sites{1} << site;
  for (Sites before = 0; orbit != before;) {
    before = orbit;
    for (const Permutation& to : generators) {
      for_each_site(before, [&](int i) { orbit |= Sites{1} << to[i]; });
    }
  }
  return orbit;
}

class Search {
 public:
  explicit Search(const SpinSystem& system) : sites_(system.spins) {
    const Index m = system.controls;
    std::vector<std::pair<std::vector<double>, Sites>> rows;
    for (Index c = 0; c < system.cluster_count(); ++c) {
      std::vector<double> row(&system.force[c * m], &system.force[c * m] + m);
      row.push_back(system.energy[c]);
      if (std::any_of(row.begin(), row.end(), [](double w) { return w != 0; })) {
        rows.emplace_back(std::move(row), system.clusters[c]);
      }
    }
    std::sort(rows.begin(), rows.end());
    for (std::size_t c = 0, kind = 0; c < rows.size(); ++c) {
      if (rows[c].first != rows[kind].first) kind = c;
      terms_.emplace_back(rows[c].second, kind);
    }
    std::sort(terms_.begin(), terms_.end());
  }

  SiteSymmetry run() {
    Colours colours = refined(Colours(sites_));
    const Colours plain = colours;
    for (int i = 0; i < sites_; ++i) {
      const auto joins = [&](const std::vector<int>& twins) {
        return plain[twins[0]] == plain[i] && can_swap(twins[0], i);
      };
      auto twins = std::find_if(found_.twins.begin(), found_.twins.end(), joins);
      if (twins == found_.twins.end()) twins = found_.twins.emplace(twins);
      // Numbering the twins leaves the search only the permutations of whole classes.
      colours[i] = mix(colours[i], twins->size());
      twins->push_back(i);
    }
    stabilise(refined(colours));
    return std::move(found_);
  }

 private:
  Colours refined(Colours colours) const {
    for (Index before = 0, now = distinct(colours); now > before;) {
      checkpoint();
      Colours next(sites_);
      for (const auto& [cluster, kind] : terms_) {
        Colour members = 0;
        for_each_site(cluster, [&](int i) { members += mix(colours[i]); });
        const Colour whole = mix(members, kind);
        for_each_site(cluster, [&](int i) { next[i] += whole; });
      }
      for (int i = 0; i < sites_; ++i) colours[i] = mix(colours[i], next[i]);
      before = std::exchange(now, distinct(colours));
    }
    return colours;
  }

  Colours marked(Colours colours, int site) const {
    colours[site] = mix(colours[site], 1);
    return refined(std::move(colours));
  }

  bool is_symmetry(const Permutation& to) const {
    return std::all_of(terms_.begin(), terms_.end(), [&](Term term) {
      for_each_site(std::exchange(term.first, 0), [&](int i) { term.first |= Sites{1} << to[i]; });
      return std::binary_search(terms_.begin(), terms_.end(), term);
    });
  }

  bool can_swap(int a, int b) const {
    Permutation to(sites_);
    std::iota(to.begin(), to.end(), 0);
    std::swap(to[a], to[b]);
    return is_symmetry(to);
  }

  // A symmetry that carries one colouring into the other.
  std::optional<Permutation> match(const Colours& from, const Colours& onto) const {
    if (sorted(from) != sorted(onto)) return std::nullopt;
    const std::vector<int> cell = first_cell(from);
    if (cell.empty()) {
      Permutation to(sites_);
      for (int i = 0; i < sites_; ++i) {
        to[i] = static_cast<int>(std::find(onto.begin(), onto.end(), from[i]) - onto.begin());
      }
      return is_symmetry(to) ? std::optional(to) : std::nullopt;
    }
    const Colours finer = marked(from, cell[0]);
    for (int i = 0; i < sites_; ++i) {
      if (onto[i] != from[cell[0]]) continue;
      if (auto to = match(finer, marked(onto, i))) return to;
    }
    return std::nullopt;
  }

  // Adds generators until they give every symmetry that keeps the colours.
  void stabilise(const Colours& colours) {
    const std::vector<int> cell = first_cell(colours);
    if (cell.empty()) return;
    const Colours finer = marked(colours, cell[0]);
    stabilise(finer);
    Sites orbit = orbit_of(cell[0], found_.generators);
    for (const int site : cell) {
      if ((orbit >> site & 1) != 0) continue;
      if (auto to = match(finer, marked(colours, site))) {
        found_.generators.push_back(std::move(*to));
        orbit = orbit_of(cell[0], found_.generators);
      }
    }
    found_.class_permutations *= __builtin_popcount(orbit);
  }

  using Term = std::pair<Sites, Colour>;  // a cluster, and which couplings it has

  int sites_;
  std::vector<Term> terms_;
  SiteSymmetry found_;
};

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

SiteSymmetry find_symmetry(const SpinSystem& system) { return Search(system).run(); }

}  // namespace leastwork
