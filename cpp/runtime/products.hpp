// Sums over states of outer products, blocked so that the accumulators stay in registers. The
// entries are Packs, one matrix per lane, which Eigen's products cannot take.
#pragma once

#include "runtime/simd.hpp"

namespace leastwork::LW_SIMD {
namespace detail {

template <int Rows, int Columns, class T>
void product_tile(const T* a, const T* b, Index count, Index width, T* out) {
  T total[Rows][Columns] = {};
  for (Index x = 0; x < count; ++x, a += width, b += width) {
    for (int i = 0; i < Rows; ++i) {
      for (int j = 0; j < Columns; ++j) total[i][j] += a[i] * b[j];
    }
  }
  for (int i = 0; i < Rows; ++i) {
    for (int j = 0; j < Columns; ++j) {
      const Index below = i * width + j;
      out[below] = total[i][j];
    }
  }
}

template <int Rows, class T>
void product_rows(const T* a, const T* b, Index count, Index width, Index first, T* out) {
  for (Index j = 0; j < first; j += 3) {
    product_tile<Rows, 3>(a + first, b + j, count, width, out + first * width + j);
  }
  product_tile<Rows, Rows>(a + first, b + first, count, width, out + first * width + first);
}

}  // namespace detail

// out[i, j] = sum_x a[x, i] b[x, j] for row-major (count, width) arrays whose product is known
// to be symmetric. The result is exactly symmetric.
template <class T>
void symmetric_product(const T* a, const T* b, Index count, Index width, T* out) {
  Index first = 0;
  for (; first + 3 <= width; first += 3) detail::product_rows<3>(a, b, count, width, first, out);
  if (width - first == 2) detail::product_rows<2>(a, b, count, width, first, out);
  if (width - first == 1) detail::product_rows<1>(a, b, count, width, first, out);
  for (Index i = 0; i < width; ++i) {
    for (Index j = 0; j < i; ++j) out[j * width + i] = out[i * width + j];
  }
}

}  // namespace leastwork::LW_SIMD
