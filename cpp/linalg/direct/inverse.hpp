// The Drazin inverse as a dense matrix, by subtraction-free elimination.
#pragma once

#include <vector>

#include "model/graph.hpp"

namespace leastwork {

struct DrazinInverse {
  std::vector<double> matrix;  // W^D, row-major (n, n)
  std::vector<double> stationary;
};

// Of any irreducible row-major (n, n) matrix whose entry [y, x] is the rate from x to y. The
// diagonal is not read.
DrazinInverse drazin_inverse(const double* rates, Index n);

// Of the graph's rate matrix where beta V is `energy`.
DrazinInverse drazin_inverse(const Graph& graph, const double* energy);

// Of the irreducible process whose rates are the graph's `forward` and `backward` as they stand.
std::vector<double> stationary_distribution(Graph graph);

}  // namespace leastwork
