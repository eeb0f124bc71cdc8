#include "model/aggregation.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "model/walsh.hpp"
#include "runtime/watch.hpp"

namespace leastwork {
namespace {

constexpr Index kStatesBetweenChecks = 1 << 14;

class Classes {
 public:
  // `sizes` are those of the energy and of each force. They tell which differences are rounding.
  Classes(std::vector<double> sizes, Index most)
      : sizes_(std::move(sizes)), most_(most), key_(sizes_.size()) {
    landscape_.controls = static_cast<Index>(sizes_.size()) - 1;
  }

  // Adds `count` states with value(0) as their energy and value(1 + k) as force k. Returns false if
  // that makes too many classes.
  template <class Value>
  bool add_state(Value value, double count) {
    constexpr double kSteps = 1e9;  // into which each size is divided
    for (std::size_t i = 0; i < key_.size(); ++i) {
      key_[i] = sizes_[i] > 0 ? std::rint(kSteps * value(i) / sizes_[i]) : 0;
    }
    const auto [place, is_new] = numbers_.try_emplace(key_, static_cast<State>(numbers_.size()));
    if (is_new) {
      landscape_.energy.push_back(value(0));
      for (std::size_t i = 1; i < key_.size(); ++i) landscape_.force.push_back(value(i));
      counts_.push_back(0);
      links_.emplace_back();
    }
    counts_[place->second] += count;
    class_of_.push_back(place->second);
    return static_cast<Index>(numbers_.size()) <= most_;
  }

  // `attempts` is the attempt rate from x to y, times the number of states that x stands for.
  void add_edge(Index x, Index y, double attempts) {
    const auto [low, high] = std::minmax(class_of_[x], class_of_[y]);
    if (low == high) return;
    for (Link& link : links_[low]) {
      if (link.to != high) continue;
      link.attempts += attempts;
      return;
    }
    links_[low].push_back({high, attempts});
  }

  System system(RateLaw law, double rounding, double beta) {
    Graph graph;
    graph.states = landscape_.states = static_cast<Index>(counts_.size());
    graph.law = law;
    graph.rounding = rounding;
    graph.degeneracy = counts_;
    for (State x = 0; x < graph.states; ++x) {
      for (const Link& link : links_[x]) {
        graph.edges.push_back({x, link.to});
        graph.forward.push_back(link.attempts / counts_[x]);
        graph.backward.push_back(link.attempts / counts_[link.to]);
      }
    }
    return {std::make_shared<Graph>(std::move(graph)), std::make_shared<Landscape>(landscape_),
            beta};
  }

 private:
  struct Link {
    State to;
    double attempts;
  };

  std::vector<double> sizes_;
  Index most_;
  std::vector<double> key_;
  std::map<std::vector<double>, State> numbers_;
  std::vector<State> class_of_;
  std::vector<double> counts_;
  std::vector<std::vector<Link>> links_;  // to classes of higher number
  Landscape landscape_;
};

// The largest magnitude among the energies, and in each column of the forces.
std::vector<double> largest_values(const std::vector<double>& energy,
                                   const std::vector<double>& force, Index m) {
  std::vector<double> sizes(m + 1);
  for (const double value : energy) sizes[0] = std::max(sizes[0], std::abs(value));
  for (std::size_t i = 0; i < force.size(); ++i) {
    sizes[1 + i % m] = std::max(sizes[1 + i % m], std::abs(force[i]));
  }
  return sizes;
}

}  // namespace

std::optional<System> aggregate(const System& system, Index most) {
  const Graph& graph = *system.graph;
  const Landscape& landscape = *system.landscape;
  const auto is_even = [](double share) { return share == 0.5; };
  if (!landscape.linear() ||
      !std::all_of(graph.load_sharing.begin(), graph.load_sharing.end(), is_even)) {
    return std::nullopt;
  }
  const Index m = landscape.controls;
  const auto count = [&](Index x) { return graph.degeneracy.empty() ? 1 : graph.degeneracy[x]; };
  Classes classes(largest_values(landscape.energy, landscape.force, m), most);
  for (Index x = 0; x < graph.states; ++x) {
    if (x % kStatesBetweenChecks == 0) checkpoint();
    const auto value = [&](std::size_t i) {
      return i == 0 ? landscape.energy[x] : landscape.force[x * m + i - 1];
    };
    if (!classes.add_state(value, count(x))) return std::nullopt;
  }
  for (Index e = 0; e < graph.edge_count(); ++e) {
    if (e % kStatesBetweenChecks == 0) checkpoint();
    const Edge edge = graph.edges[e];
    classes.add_edge(edge.x, edge.y, count(edge.x) * graph.forward[e]);
  }
  return classes.system(graph.law, graph.rounding, system.beta);
}

std::optional<System> aggregate(const SpinSystem& spins, Index most) {
  const Index m = spins.controls;
  const Index tile = std::min(portable::kWalshTile, spins.states());
  Classes classes(largest_values(spins.energy, spins.force, m), most);
  std::vector<double> values(tile * (m + 1));
  for (Index first = 0; first < spins.states(); first += tile) {
    checkpoint();
    portable::walsh_tile(spins.clusters, spins.energy.data(), 1, first, tile, values.data());
    for (Index k = 0; k < m; ++k) {
      portable::walsh_tile(spins.clusters, &spins.force[k], m, first, tile,
                           &values[(k + 1) * tile]);
    }
    for (Index x = 0; x < tile; ++x) {
      const auto value = [&](std::size_t i) { return values[i * tile + x]; };
      if (!classes.add_state(value, 1)) return std::nullopt;
    }
  }
  for (Index x = 0; x < spins.states(); ++x) {
    if (x % kStatesBetweenChecks == 0) checkpoint();
    for (Index bit = 1; bit < spins.states(); bit *= 2) {
      if ((x & bit) == 0) classes.add_edge(x, x | bit, 1);
    }
  }
  return classes.system(spins.law, 0, spins.beta);
}

}  // namespace leastwork
