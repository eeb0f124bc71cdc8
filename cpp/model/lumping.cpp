// A state's occupation counts its up spins in each class of twins. Occupations are numbered in
// mixed radix, and the only large table holds the orbit of each: four bytes per state at most.
#include "model/lumping.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "runtime/watch.hpp"

namespace leastwork {
namespace {

struct Member {
  Sites state;
  State occupation;
};

// A permutation of the sites. Both fields of a Member are sums over its up spins, so the image is
// a sum of one look-up per group of ten bits.
class Shuffle {
 public:
  Shuffle(const Permutation& to, const std::vector<State>& stride) {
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
    for (const Permutation& to : symmetry.generators) shuffles_.emplace_back(to, stride_);
    orbit_.reserve(size);
    for (State first = 0; first < size; first += kBetweenChecks) {
      checkpoint();
      std::fill_n(&orbit_[first], std::min(kBetweenChecks, size - first), -1);
    }
    Stage stage("lumping", size);
    for (State occupation = 0; occupation < size; ++occupation) {
      if (orbit_[occupation] < 0) add_orbit(occupation, stage);
    }
  }

  // Every edge is found from its end with fewer up spins.
  Graph graph(RateLaw law) const {
    Graph graph;
    graph.states = static_cast<Index>(firsts_.size());
    graph.law = law;
    graph.degeneracy = sizes_;
    std::size_t most = 0;
    for (const Member first : firsts_) most += stride_.size() - __builtin_popcount(first.state);
    graph.edges.reserve(most);
    graph.forward.reserve(most);
    graph.backward.reserve(most);
    Stage stage("lumping edges", graph.states);
    std::vector<State> above;
    for (State x = 0; x < graph.states; ++x, stage.advance()) {
      if (x % 4096 == 0) checkpoint();
      above.clear();
      for (std::size_t i = 0; i < stride_.size(); ++i) {
        if ((firsts_[x].state >> i & 1) != 0) continue;
        above.push_back(orbit_[firsts_[x].occupation + stride_[i]]);
      }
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
    states.reserve(firsts_.size());
    for (const Member first : firsts_) states.push_back(first.state);
    return states;
  }

 private:
  static constexpr State kBetweenChecks = 1 << 18;

  void add_orbit(State occupation, Stage& stage) {
    Sites state = 0;
    double arrangements = 1;
    for (const std::vector<int>& twins : symmetry_->twins) {
      const auto size = static_cast<int>(twins.size());
      const int up = occupation / stride_[twins[0]] % (size + 1);
      for (int k = 0; k < up; ++k) {
        state |= Sites{1} << twins[k];
        arrangements = arrangements * (size - k) / (k + 1);
      }
    }
    const auto label = static_cast<State>(firsts_.size());
    orbit_[occupation] = label;
    queue_.assign(1, state);
    for (std::size_t k = 0; k < queue_.size(); ++k) {
      if (++visited_ % 16384 == 0) checkpoint();
      for (const Shuffle& shuffle : shuffles_) {
        const Member image = shuffle(queue_[k]);
        if (orbit_[image.occupation] >= 0) continue;
        orbit_[image.occupation] = label;
        queue_.push_back(image.state);
      }
    }
    firsts_.push_back({state, occupation});
    sizes_.push_back(arrangements * static_cast<double>(queue_.size()));
    stage.advance(static_cast<Index>(queue_.size()));
  }

  const SiteSymmetry* symmetry_;
  std::vector<State> stride_;  // what each site adds to the number of an occupation
  std::vector<Shuffle> shuffles_;
  Buffer<State> orbit_;
  std::vector<Member> firsts_;
  std::vector<double> sizes_;
  std::vector<Sites> queue_;
  Index visited_ = 0;
};

}  // namespace

System lump(const SpinSystem& system, const SiteSymmetry& symmetry) {
  const Orbits orbits(system.spins, symmetry);
  return {std::make_shared<Graph>(orbits.graph(system.law)),
          std::make_shared<Landscape>(tabulate(system, orbits.representatives())), system.beta};
}

double lumping_bytes(const SpinSystem& system, const SiteSymmetry& symmetry) {
  const auto per_orbit = static_cast<double>(48 + 8 * system.controls + 12 * system.spins);
  return 4 * symmetry.occupations() + per_orbit * symmetry.fewest_orbits();
}

}  // namespace leastwork
