// Nested dissection, which orders a mesh better than minimum degree does.
#pragma once

#include <vector>

#include "model/graph.hpp"

namespace leastwork {

// The states, each cut after the parts that it separates. A cut is one level of a breadth-first
// search from a far end of the part. On a square grid that is a diagonal, the cheapest cut there
// is. The result is empty where the cuts are very uneven, as on a random network.
std::vector<State> dissection_order(const Neighbours& neighbours);

}  // namespace leastwork
