// Every rate law is monotonic in the rise, so the larger of a rate's values at the two ends of a
// segment bounds it. Attempts come at that bound, and are accepted in the ratio of the true rate.
#include "sampling/walkers.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "runtime/chunks.hpp"
#include "runtime/watch.hpp"
#include "sampling/spin_network.hpp"
#include "sampling/variates.hpp"

namespace leastwork {

Walkers::Walkers(std::shared_ptr<const Graph> graph, const std::vector<State>& states,
                 std::uint64_t seed)
    : graph_(std::move(graph)),
      starts_(graph_->states + 1, 0),
      exits_(2 * graph_->edges.size()),
      bounds_(exits_.size()),
      total_bounds_(graph_->states) {
  walkers_.reserve(states.size());
  for (const State state : states) {
    Random random = stream(seed, static_cast<Index>(walkers_.size()));
    const double hazard = exponential(random);
    walkers_.push_back({random, hazard, 0, state});
  }
  for (const Edge& edge : graph_->edges) {
    ++starts_[edge.x + 1];
    ++starts_[edge.y + 1];
  }
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  std::vector<Index> next = starts_;
  for (Index e = 0; e < graph_->edge_count(); ++e) {
    const auto [x, y] = graph_->edges[e];
    exits_[next[x]++] = {y, e};
    exits_[next[y]++] = {x, e};
  }
}

double Walkers::rate(const Exit& exit, double rise) const {
  const Graph& graph = *graph_;
  const double sharing = graph.load_sharing.empty() ? 0.5 : graph.load_sharing[exit.edge];
  if (exit.to == graph.edges[exit.edge].y) {
    return graph.forward[exit.edge] * edge_transition(graph.law, rise, sharing).forward;
  }
  return graph.backward[exit.edge] * edge_transition(graph.law, -rise, sharing).backward;
}

void Walkers::bound_rates(const double* from, const double* to) {
  constexpr Index kStatesPerTask = 4096;
  for_chunks(0, states(), kStatesPerTask, [&](Index first, Index last) {
    for (Index x = first; x < last; ++x) {
      total_bounds_[x] = 0;
      for (Index i = starts_[x]; i < starts_[x + 1]; ++i) {
        const State y = exits_[i].to;
        bounds_[i] = rate(exits_[i], std::min(from[y] - from[x], to[y] - to[x]));
        total_bounds_[x] += bounds_[i];
      }
    }
  });
}

void Walkers::move(Walker& walker, double time, const double* from, const double* to) const {
  State& x = walker.state;
  walker.work += to[x] - from[x];
  double s = 0;
  for (Index attempts = 1;; ++attempts) {
    const double total = total_bounds_[x] * time;
    if (walker.hazard >= total * (1 - s)) {
      walker.hazard -= total * (1 - s);
      return;
    }
    if (attempts % (1 << 12) == 0) checkpoint();
    s += walker.hazard / total;
    walker.hazard = exponential(walker.random);
    double left = walker.random.uniform() * total_bounds_[x];
    Index i = starts_[x];
    for (; i + 1 < starts_[x + 1] && left >= bounds_[i]; ++i) left -= bounds_[i];
    const State y = exits_[i].to;
    const double before = from[y] - from[x];
    const double growth = to[y] - to[x] - before;
    if (left >= rate(exits_[i], before + s * growth)) continue;
    walker.work += (1 - s) * growth;
    x = y;
  }
}

std::vector<double> Walkers::advance(const double* times, const double* energy, Index nodes) {
  constexpr Index kWalkersPerTask = 256;
  const Index n = states();
  std::vector<double> occupancy(nodes * n, 0.0);
  Stage stage("simulating", nodes);
  for (Index node = 0; node < nodes; ++node, stage.advance()) {
    if (node > 0) {
      const double* to = energy + node * n;
      const double time = times[node] - times[node - 1];
      if (time > 0) bound_rates(to - n, to);
      const auto count = static_cast<Index>(walkers_.size());
      for_chunks(0, count, kWalkersPerTask, [&](Index first, Index last) {
        for (Index i = first; i < last; ++i) move(walkers_[i], time, to - n, to);
      });
    }
    for (const Walker& walker : walkers_) ++occupancy[node * n + walker.state];
  }
  return occupancy;
}

std::vector<double> Walkers::work() const {
  std::vector<double> work;
  work.reserve(walkers_.size());
  for (const Walker& walker : walkers_) work.push_back(walker.work);
  return work;
}

}  // namespace leastwork
