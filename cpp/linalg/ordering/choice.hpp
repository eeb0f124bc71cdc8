// When an LU factorisation is the way to solve on a graph, and which one.
#pragma once

#include <optional>
#include <string>

#include "linalg/ordering/ordering.hpp"

namespace leastwork {

// The ordering, if LU is likely to be about as quick as conjugate gradients and to fit in memory.
// A graph that will plainly fill in is not ordered.
std::optional<Ordering> ordering_if_preferred(const Graph& graph);

// The same, if a factorisation takes some seconds at most: for where conjugate gradients failed.
std::optional<Ordering> ordering_if_affordable(const Graph& graph);

// The ordering. Throws InputError, ending with `remedy`, if the factors cannot fit in memory.
Ordering ordering_or_refusal(const Graph& graph, const std::string& remedy);

// Whether SparseLU, with that many matrices at once, is quicker per matrix than FrontalLU.
bool fills_little(const Ordering& ordering, Index lanes);

// About what one factorisation holds.
double factor_bytes(const Ordering& ordering);

}  // namespace leastwork
