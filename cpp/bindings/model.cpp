#include <array>

#include "bindings/common.hpp"
#include "model/automorphisms.hpp"
#include "model/landscape.hpp"
#include "model/rates.hpp"

namespace leastwork::bindings {
namespace {

std::vector<Edge> to_edges(Index states, const ArrayOf<State>& pairs) {
  require(pairs.ndim() == 2 && pairs.shape(1) == 2, "edges must have shape (edges, 2)");
  std::vector<Edge> edges(pairs.shape(0));
  const State* pair = pairs.data();
  for (Edge& edge : edges) {
    edge = {pair[0], pair[1]};
    require(std::min(edge.x, edge.y) >= 0 && std::max(edge.x, edge.y) < states,
            "an edge names a state that does not exist");
    pair += 2;
  }
  return edges;
}

Graph make_graph(Index states, RateLaw law, const ArrayOf<State>& edges, const Array& forward,
                 const Array& backward, const Array& load_sharing) {
  Graph graph{states,
              law,
              to_edges(states, edges),
              to_vector(forward),
              to_vector(backward),
              to_vector(load_sharing),
              {}};
  const Index count = graph.edge_count();
  require(count > 0 && forward.size() == count && backward.size() == count &&
              (load_sharing.size() == count || load_sharing.size() == 0),
          "a graph needs edges, and one rate for each");
  return graph;
}

Landscape linear_landscape(const Array& energy, const Array& force) {
  require(force.ndim() == 2 && force.shape(0) == energy.size(), "forces must have shape (n, m)");
  return {energy.size(), force.shape(1), to_vector(energy), to_vector(force), nullptr};
}

TableFactors to_factors(const py::tuple& pair, Index count, Index width) {
  const Array left = as_array(pair[0]);
  const Array right = as_array(pair[1]);
  const Index terms = right.size() / width;
  require(terms > 0 && left.size() == count * terms && right.size() == terms * width,
          "the factors of a landscape table have the wrong size");
  return {terms, to_vector(left), to_vector(right)};
}

// `function(u, v, depth, accepts_factors)` returns the first depth + 1 arrays of LandscapeTables.
// If factors are accepted, a tuple of two may stand for any but the energy.
Landscape function_landscape(Index states, Index controls, py::object function) {
  auto fill = [=, shared = share(std::move(function))](const double* u, const double* v,
                                                       Index count, Depth depth,
                                                       LandscapeTables& tables) {
    with_gil([&] {
      const py::object velocity =
          v != nullptr ? py::object(copy_rows(v, count, controls)) : py::none();
      const int level = static_cast<int>(depth);
      const py::sequence arrays = call_python(*shared, copy_rows(u, count, controls), velocity,
                                              level, tables.accepts_factors);
      const std::array targets = {&tables.energy, &tables.force, &tables.coupling,
                                  &tables.coupling_rate};
      const std::array<Index, 4> widths = {1, controls, controls * controls, controls * controls};
      for (int i = 0; i <= level; ++i) {
        tables.factors[i].terms = 0;
        if (i > 0 && tables.accepts_factors && py::isinstance<py::tuple>(arrays[i])) {
          tables.factors[i] = to_factors(arrays[i], count, states * widths[i]);
          continue;
        }
        const Array array = as_array(arrays[i]);
        require(array.size() == count * states * widths[i], "a landscape table has the wrong size");
        targets[i]->assign(array.data(), array.data() + array.size());
      }
    });
  };
  return {states, controls, {}, {}, std::move(fill)};
}

System make_system(std::shared_ptr<Graph> graph, std::shared_ptr<Landscape> landscape,
                   double beta) {
  require(graph->states == landscape->states, "graph and landscape differ in size");
  return {std::move(graph), std::move(landscape), beta};
}

System rounded(const System& system, double width) {
  auto graph = std::make_shared<Graph>(*system.graph);
  graph->rounding = width;
  return {std::move(graph), system.landscape, system.beta};
}

py::tuple assemble(const Graph& graph, const Array& energy, const py::object& watcher) {
  require(energy.size() == graph.states, "there must be one energy per state");
  RateMatrix matrix = run_released(watcher, [&] { return rate_matrix(graph, energy.data()); });
  return py::make_tuple(to_array(std::move(matrix.values)), to_array(std::move(matrix.rows)),
                        to_array(std::move(matrix.starts)));
}

// For spins a term is a sorted cluster, whose labels a flip negates. Otherwise it is a tuple.
py::tuple signed_symmetries(int points, std::vector<std::vector<int>> terms,
                            const ArrayOf<std::int64_t>& labels,
                            const ArrayOf<std::int64_t>& exchanged, bool spins, Index most) {
  const auto count = static_cast<Index>(terms.size());
  require(points >= 0 && labels.size() == 2 * count && exchanged.size() == 2 * count,
          "there must be two labels per term");
  // One number for a pair, which changes sign with it.
  const auto joined = [](const std::int64_t* pair) {
    constexpr std::int64_t kBound = std::int64_t{1} << 30;
    require(std::min(pair[0], pair[1]) > -kBound && std::max(pair[0], pair[1]) < kBound,
            "a label is too large");
    return pair[0] * 2 * kBound + pair[1];
  };
  Hypergraph graph{points, {}, !spins, spins};
  for (Index t = 0; t < count; ++t) {
    for (const int p : terms[t]) require(p >= 0 && p < points, "a point does not exist");
    graph.terms.push_back(
        {std::move(terms[t]), {joined(labels.data() + 2 * t), joined(exchanged.data() + 2 * t)}});
  }
  const auto group =
      run_released(py::none(), [&] { return AutomorphismSearch(std::move(graph)).elements(most); });
  const auto order = static_cast<Index>(group.size());
  std::vector<int> image;
  std::vector<int> sign;
  ArrayOf<bool> reverses(order);
  for (Index g = 0; g < order; ++g) {
    image.insert(image.end(), group[g].image.begin(), group[g].image.end());
    sign.insert(sign.end(), group[g].sign.begin(), group[g].sign.end());
    reverses.mutable_at(g) = group[g].reverses;
  }
  return py::make_tuple(to_array(std::move(image), {order, points}),
                        to_array(std::move(sign), {order, points}), reverses);
}

}  // namespace

void bind_model(py::module_& module) {
  py::enum_<RateLaw>(module, "RateLaw")
      .value("glauber", RateLaw::glauber)
      .value("arrhenius", RateLaw::arrhenius)
      .value("metropolis", RateLaw::metropolis);

  py::class_<Graph, std::shared_ptr<Graph>>(module, "Graph")
      .def(py::init(&make_graph), "states"_a, "law"_a, "edges"_a, "forward"_a, "backward"_a,
           "load_sharing"_a)
      .def_readonly("states", &Graph::states)
      .def_property_readonly("edge_count", &Graph::edge_count)
      .def("rate_matrix", &assemble, "energy"_a, "watcher"_a = py::none());

  py::class_<Landscape, std::shared_ptr<Landscape>>(module, "Landscape")
      .def_static("linear", &linear_landscape, "energy"_a, "force"_a)
      .def_static("from_function", &function_landscape, "states"_a, "controls"_a, "function"_a);

  py::class_<System>(module, "System")
      .def(py::init(&make_system), "graph"_a, "landscape"_a, "beta"_a)
      .def("rounded", &rounded, "width"_a);

  module.def(
      "hypercube",
      [](int spins, RateLaw law) {
        require(spins >= 1 && spins <= 30, "a hypercube has 1 to 30 spins");
        return run_released(py::none(), [&] { return hypercube(spins, law); });
      },
      "spins"_a, "law"_a);
  module.def(
      "components",
      [](Index states, const ArrayOf<State>& edges) {
        return to_array(components(states, to_edges(states, edges)));
      },
      "states"_a, "edges"_a);
  module.def("signed_symmetries", &signed_symmetries, "points"_a, "terms"_a, "labels"_a,
             "exchanged"_a, "spins"_a, "most"_a);
}

}  // namespace leastwork::bindings
