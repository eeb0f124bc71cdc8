// A state's occupation counts its up spins in each class of twins. Occupations are numbered in
// mixed radix, and the only large table holds the orbit of each: four bytes per state at most.
#include "model/lumping.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "runtime/watch.hpp"

namespace leastwork {
namespace {

// A state of an orbit, with the number of its occupation.
struct Member {
  Sites state;
  State occupation;
};

// A permutation of the sites. Both fields of a Member are sums over its up spins, so the image is
// a sum of one look-up per group of ten bits.
class StatePermutation {
 public:
  StatePermutation(const std::vector<int>& to, const std::vector<State>& stride) {
    for (auto& table : tables_) table.push_back({0, 0});
    for (std::size_t i = 0; i < to.size(); ++i) {
      std::vector<Member>& table = tables_[i / 10];
      for (std::size_t k = 0, size = table.size(); k < size; ++k) {
        table.push_back({table[k].state | Sites{1} << to[i], table[k].occupation + stride[to[i]]});
      }
    }
  }

  Member operator()(Sites state) const {
    const Member a = tables_[0][state & 1023];
    const Member b = tables_[1][state >> 10 & 1023];
    const Member c = tables_[2][state >> 20];
    return {a.state | b.state | c.state, a.occupation + b.occupation + c.occupation};
  }

 private:
  std::array<std::vector<Member>, kMostSpins / 10> tables_;
};

class Orbits {
 public:
  Orbits(int spins, const SiteSymmetry& symmetry) : symmetry_(&symmetry), stride_(spins) {
    State size = 1;
    for (const std::vector<int>& twins : symmetry.twins) {
      for (const int site : twins) stride_[site] = size;
      size *= static_cast<State>(twins.size() + 1);
    }
    for (const Automorphism& map : symmetry.generators)
      generators_.emplace_back(map.image, stride_);
    orbit_.reserve(size);
    seen_.resize(size / 64 + 1);
    wanted_.resize(size);
    // Breadth first, which keeps an orbit's neighbours close in memory.
    Stage stage("lumping", size);
    add_orbit({0, 0}, stage);
    for (std::size_t x = 0; x < representatives_.size(); ++x) {
      for_each_up_flip(representatives_[x], [&](Member next) {
        if (!mark(next.occupation)) add_orbit(next, stage);
      });
    }
  }

  // Every edge is found from its end with fewer up spins.
  Graph graph(RateLaw law) const {
    Graph graph;
    graph.states = static_cast<Index>(representatives_.size());
    graph.law = law;
    graph.degeneracy = sizes_;
    std::size_t most = 0;
    for (const Member first : representatives_)
      most += stride_.size() - __builtin_popcount(first.state);
    graph.edges.reserve(most);
    graph.forward.reserve(most);
    graph.backward.reserve(most);
    Stage stage("lumping edges", graph.states);
    std::vector<State> above;
    for (State x = 0; x < graph.states; ++x, stage.advance()) {
      if (x % 4096 == 0) checkpoint();
      above.clear();
      for_each_up_flip(representatives_[x],
                       [&](Member next) { above.push_back(orbit_[next.occupation]); });
      std::sort(above.begin(), above.end());
      for (auto y = above.begin(); y != above.end();) {
        const auto end = std::upper_bound(y, above.end(), *y);
        const auto flips = static_cast<double>(end - y);
        graph.edges.push_back({x, *y});
        graph.forward.push_back(flips);
        graph.backward.push_back(flips * sizes_[x] / sizes_[*y]);
        y = end;
      }
    }
    return graph;
  }

  std::vector<Sites> representatives() const {
    std::vector<Sites> states;
    states.reserve(representatives_.size());
    for (const Member first : representatives_) states.push_back(first.state);
    return states;
  }

 private:
  template <class Visit>
  void for_each_up_flip(Member from, Visit visit) const {
    for (std::size_t i = 0; i < stride_.size(); ++i) {
      const Sites site = Sites{1} << i;
      if ((from.state & site) == 0) visit(Member{from.state | site, from.occupation + stride_[i]});
    }
  }

  // Returns whether it was marked before. Unlike the table of orbits, the marks fit in cache.
  bool mark(State occupation) {
    const std::uint64_t bit = std::uint64_t{1} << (occupation & 63);
    std::uint64_t& word = seen_[occupation >> 6];
    return (std::exchange(word, word | bit) & bit) != 0;
  }

  // How many states have the same occupation as this one.
  double arrangements(Sites state) const {
    double count = 1;
    for (const std::vector<int>& twins : symmetry_->twins) {
      double up = 0;
      for (const int site : twins) {
        if ((state >> site & 1) == 0) continue;
        count = count * (static_cast<double>(twins.size()) - up) / (up + 1);
        ++up;
      }
    }
    return count;
  }

  void add_orbit(Member first, Stage& stage) {
    mark(first.occupation);
    queue_.resize(std::max<std::size_t>(queue_.size(), 1));
    queue_[0] = first;
    std::size_t size = 1;
    for (std::size_t k = 0; k < size; ++k) {
      if (++visited_ % 1024 == 0) checkpoint();
      if (queue_.size() < size + generators_.size()) queue_.resize(2 * size + generators_.size());
      const Member member = queue_[k];
      if (wanted_[member.occupation])
        orbit_[member.occupation] = static_cast<State>(representatives_.size());
      for (const StatePermutation& generator : generators_) {
        const Member image = queue_[size] = generator(member.state);
        size += mark(image.occupation) ? 0 : 1;
      }
    }
    for_each_up_flip(first, [&](Member next) { wanted_[next.occupation] = true; });
    representatives_.push_back(first);
    sizes_.push_back(arrangements(first.state) * static_cast<double>(size));
    stage.advance(static_cast<Index>(size));
  }

  const SiteSymmetry* symmetry_;
  std::vector<State> stride_;  // what each site adds to the number of an occupation
  std::vector<StatePermutation> generators_;
  Buffer<State> orbit_;
  std::vector<std::uint64_t> seen_;
  std::vector<bool>
      wanted_;  // the occupations that an edge leads to; `orbit_` is set for no others
  std::vector<Member> representatives_;
  std::vector<double> sizes_;
  std::vector<Member> queue_;
  Index visited_ = 0;
};

}  // namespace

System lump(const SpinSystem& system, const SiteSymmetry& symmetry) {
  const Orbits orbits(system.spins, symmetry);
  return {std::make_shared<Graph>(orbits.graph(system.law)),
          std::make_shared<Landscape>(tabulate(system, orbits.representatives())), system.beta};
}

double lumping_bytes(const SpinSystem& system, const SiteSymmetry& symmetry) {
  // Six numbers and the forces, and 24 bytes for each of about spins / 2 edges.
  const auto per_orbit = static_cast<double>(48 + 8 * system.controls + 12 * system.spins);
  return 4 * symmetry.occupations() + per_orbit * symmetry.fewest_orbits();
}

}  // namespace leastwork
