// A Cholesky factor of a reversible rate matrix, from which every relaxation rate can be had to
// full relative accuracy.
#pragma once

#include <vector>

#include "runtime/buffer.hpp"

namespace leastwork {

// G, row-major (n, n - 1), with G G^T = -pi^(-1/2) W pi^(1/2). `jumps` is row-major (n, n), with
// the rate from x to y at [x, y] and a zero diagonal. The result is empty if the rates underflow.
std::vector<double> pivoted_cholesky(const double* jumps, Index n);

}  // namespace leastwork
