// The dense arithmetic of a multifrontal LU, vectorised along the rows of one matrix. It is
// compiled for each instruction set, which Eigen's products cannot be; see runtime/dispatch.hpp.
#pragma once

#include "runtime/simd.hpp"

namespace leastwork::LW_SIMD {

// Pivots that are removed together by scalar code.
constexpr Index kPanel = kLanes >= 4 ? 8 : 4;

// Part of a row-major matrix.
struct Block {
  double* data;
  Index stride;

  double* operator[](Index row) const { return data + row * stride; }
  Block from(Index row, Index column) const { return {data + row * stride + column, stride}; }
};

// c += a b, for a (rows, depth) and b (depth, columns). The columns are rounded up to whole Packs,
// so b needs zeros there. With at most kPanel columns, c may be a.
void add_product(Block c, Block a, Block b, Index rows, Index depth, Index columns);

// Removes the first `pivots` of `size` states. rate[x][y] is the rate from x to y and rate[x][size]
// the leak; the diagonal is unused. It leaves probabilities right of a pivot and rates below it.
void eliminate_front(Block rate, Index size, Index pivots, double* dwell);

}  // namespace leastwork::LW_SIMD
