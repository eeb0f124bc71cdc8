// The order in which a sparse LU removes the states, and how much that fills in.
#pragma once

#include <vector>

#include "model/graph.hpp"

namespace leastwork {

// Step j removes the state order[j]. The steps are a postorder of the elimination tree.
struct Ordering {
  std::vector<State> order;
  std::vector<State> step;    // the inverse of `order`
  std::vector<State> parent;  // by step: the first later step that it is linked to, or -1
  std::vector<State> count;   // by step: how many later steps it is linked to
  double entries = 0;         // in one triangular factor
  double work = 0;            // multiplications in one factorisation
  bool complete = false;      // whether the counts include links that the graph never makes
};

// The better of approximate minimum degree and nested dissection.
Ordering sparse_ordering(const Graph& graph);

// The states as they are numbered, with every pair taken as linked.
Ordering complete_ordering(Index states);

// What a breadth-first search tells of a graph, at a small part of the cost of ordering it.
struct LevelStructure {
  Index depth = 0;  // the number of levels
  Index width = 0;  // a guess at the largest dense block in the factors
};

LevelStructure level_structure(const Graph& graph);

}  // namespace leastwork
