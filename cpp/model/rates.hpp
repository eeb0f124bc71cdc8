// The rates on the stored edges of a graph, at one control point per lane.
#pragma once

#include <vector>

#include "model/equilibrium.hpp"
#include "model/graph.hpp"

namespace leastwork {

// The rate matrix W[y, x] in compressed columns, each sorted by row and with its diagonal.
struct RateMatrix {
  std::vector<std::int64_t> starts;
  std::vector<State> rows;
  std::vector<double> values;
};

// `energy` is beta V per state. It is filled in place, because Eigen's assembly from triplets holds
// three copies of the matrix and cannot be interrupted.
RateMatrix rate_matrix(const Graph& graph, const double* energy);

namespace LW_SIMD {

// Fills one Transition for each edge from `first` to `last`, attempt rates included. `boltzmann` is
// exp(-energy), which saves an exponential per edge; pass null where some of it underflows.
template <class T>
void edge_rates(const Graph& graph, Index first, Index last, const T* energy, const T* boltzmann,
                Transition<T>* __restrict rates) {
  with_rate_law(graph.law, [&](auto law) {
    constexpr RateLaw kLaw = decltype(law)::value;
    for (Index e = first; e < last; ++e) {
      const auto [x, y] = graph.edges[e];
      const T rise = energy[y] - energy[x];
      const double sharing = graph.load_sharing.empty() ? 0.5 : graph.load_sharing[e];
      const Transition<T> unit =
          boltzmann != nullptr
              ? transition<kLaw>(rise, boltzmann[x], boltzmann[y], sharing, graph.rounding)
              : transition<kLaw>(rise, sharing, graph.rounding);
      rates[e - first] = {unit.forward * graph.forward[e], unit.backward * graph.backward[e],
                          unit.share, unit.bend};
    }
  });
}

template <class T>
void edge_rates(const Graph& graph, const T* energy, const T* boltzmann, Transition<T>* rates) {
  edge_rates(graph, 0, graph.edge_count(), energy, boltzmann, rates);
}

template <class T>
void edge_rates(const Graph& graph, const Equilibrium<T>& at, Transition<T>* rates) {
  edge_rates(graph, at.energy.data(), at.underflows ? nullptr : at.boltzmann.data(), rates);
}

// c a b for an edge's conductance c. It is formed at the rarer end, from sqrt(pi), because c can
// underflow where the product does not.
template <class T>
T times_conductance(const Transition<T>& rate, T root_x, T root_y, T a, T b) {
  const T root = min(root_x, root_y);
  return (root * a) * max(rate.forward, rate.backward) * (root * b);
}

}  // namespace LW_SIMD
}  // namespace leastwork
