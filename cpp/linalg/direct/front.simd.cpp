#include "linalg/direct/front.hpp"

#ifdef __SSE2__
#include <xmmintrin.h>
#endif

#include "runtime/noncopyable.hpp"
#include "runtime/threads.hpp"

namespace leastwork::LW_SIMD {
namespace {

constexpr Index kDepth = 128;  // of one pass of a product, so that a strip of b stays in cache
constexpr Index kRows = 128;   // of one task, so that its rows of a stay in cache
constexpr Index kLarge = 8'000'000;  // multiplications that are worth threads and a checkpoint

// Rates into a high tail underflow, and many processors take a hundred times longer over a
// subnormal number. While this lives, such results are 0.
class FlushToZero : NonCopyable {
#ifdef __SSE2__
 public:
  FlushToZero() { _mm_setcsr(saved_ | _MM_FLUSH_ZERO_ON); }
  ~FlushToZero() { _mm_setcsr(saved_); }

 private:
  unsigned saved_ = _mm_getcsr();
#endif
};

template <int Rows, int Packs>
void add_tile(Block c, Block a, const Pack* strip, Index depth) {
  Pack total[Rows][Packs];
  for (int i = 0; i < Rows; ++i) {
    __builtin_prefetch(c[i], 1);
    __builtin_prefetch(c[i] + Packs * kLanes - 1, 1);
    for (int j = 0; j < Packs; ++j) total[i][j] = Pack{};
  }
  Index k = 0;
  do {
    for (int i = 0; i < Rows; ++i) {
      for (int j = 0; j < Packs; ++j) total[i][j] += a[i][k] * strip[k * Packs + j];
    }
  } while (++k < depth);
  for (int i = 0; i < Rows; ++i) {
    for (int j = 0; j < Packs; ++j) store(c[i] + j * kLanes, load(c[i] + j * kLanes) + total[i][j]);
  }
}

template <int Packs>
void add_strip(Block c, Block a, Block b, Index rows, Index depth) {
  Pack strip[kDepth * Packs];
  for (Index k = 0; k < depth; ++k) {
    for (int j = 0; j < Packs; ++j) strip[k * Packs + j] = load(b[k] + j * kLanes);
  }
  Index i = 0;
  for (; i + 4 <= rows; i += 4) add_tile<4, Packs>(c.from(i, 0), a.from(i, 0), strip, depth);
  for (; i < rows; ++i) add_tile<1, Packs>(c.from(i, 0), a.from(i, 0), strip, depth);
}

void add_rows(Block c, Block a, Block b, Index rows, Index depth, Index columns) {
  [[maybe_unused]] const FlushToZero flush;
  for (Index k = 0; k < depth; k += kDepth) {
    const Index part = std::min(kDepth, depth - k);
    for (Index j = 0; j < columns; j += 3 * kLanes) {
      const Index left = columns - j;
      const auto add =
          left > 2 * kLanes ? add_strip<3> : (left > kLanes ? add_strip<2> : add_strip<1>);
      add(c.from(0, j), a.from(0, k), b.from(k, j), rows, part);
    }
  }
}

// Removes `Count` states whose rows and columns are up to date, and finishes those rows and
// columns. The pivots need only the sum of each row beyond the panel, which acts as a leak.
template <int Count>
void eliminate_panel(Block rate, Index size, double* dwell) {
  Pack sums[Count] = {};
  for (Index j = Count; j <= size; j += kLanes) {
    for (int i = 0; i < Count; ++i) sums[i] += load(rate[i] + j);
  }
  double beyond[Count];
  for (int i = 0; i < Count; ++i) beyond[i] = sum(sums[i]);

  for (int k = 0; k < Count; ++k) {
    double escape = beyond[k];
    for (int j = k + 1; j < Count; ++j) escape += rate[k][j];
    const double stay = dwell[k] = 1 / escape;
    for (int j = k + 1; j < Count; ++j) rate[k][j] *= stay;
    for (int i = k + 1; i < Count; ++i) {
      const double arrival = rate[i][k];
      beyond[i] += arrival * (beyond[k] * stay);
      for (int j = k + 1; j < Count; ++j) rate[i][j] += arrival * rate[k][j];
    }
  }

  for (Index j = Count; j <= size; j += kLanes) {
    Pack probability[Count];
    for (int i = 0; i < Count; ++i) {
      Pack total = load(rate[i] + j);
      for (int k = 0; k < i; ++k) total += rate[i][k] * probability[k];
      store(rate[i] + j, probability[i] = total * dwell[i]);
    }
  }

  if constexpr (Count > 1) {
    double reach[Count][kPanel] = {};  // the probability of passing through j on the way on from k
    for (int k = Count - 2; k >= 0; --k) {
      for (int i = k + 1; i < Count; ++i) {
        for (int j = 0; j < kPanel; ++j) reach[k][j] += rate[k][i] * reach[i][j];
      }
      for (int i = k + 1; i < Count; ++i) reach[k][i] += rate[k][i];
    }
    const Block below = rate.from(Count, 0);
    add_product(below, below, {reach[0], kPanel}, size - Count, Count - 1, Count);
  }
}

template <int Most>
void eliminate_panel(Block rate, Index size, Index count, double* dwell) {
  if (count == Most) return eliminate_panel<Most>(rate, size, dwell);
  if constexpr (Most > 1) eliminate_panel<Most - 1>(rate, size, count, dwell);
}

}  // namespace

void add_product(Block c, Block a, Block b, Index rows, Index depth, Index columns) {
  const auto task = [&](Index index, int /*slot*/) {
    const Index i = index * kRows;
    add_rows(c.from(i, 0), a.from(i, 0), b, std::min(kRows, rows - i), depth, columns);
  };
  const Index tasks = (rows + kRows - 1) / kRows;
  if (rows * depth * columns > kLarge) return parallel_for(tasks, thread_count(), task);
  for (Index index = 0; index < tasks; ++index) task(index, 0);
}

// Within a run of kDepth pivots each panel collects the updates of those before it, and the rest of
// the matrix is updated once per run. The short panel comes first, where it has none to collect.
void eliminate_front(Block rate, Index size, Index pivots, double* dwell) {
  for (Index first = 0; first < pivots; first += kDepth) {
    const Block run = rate.from(first, first);
    const Index n = size - first;
    const Index count = std::min(kDepth, pivots - first);
    for (Index a = 0, b = (count - 1) % kPanel + 1; a < count; a = b, b += kPanel) {
      if (a > 0) {
        add_product(run.from(a, a), run.from(a, 0), run.from(0, a), kPanel, a, n + 1 - a);
        add_product(run.from(b, a), run.from(b, 0), run.from(0, a), n - b, a, kPanel);
      }
      eliminate_panel<kPanel>(run.from(a, a), n - a, b - a, dwell + first + a);
    }
    add_product(run.from(count, count), run.from(count, 0), run.from(0, count), n - count, count,
                n + 1 - count);
  }
}

}  // namespace leastwork::LW_SIMD
