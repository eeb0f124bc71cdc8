#include "runtime/chunks.hpp"

#include <vector>

#include "runtime/threads.hpp"
#include "runtime/watch.hpp"

namespace leastwork {

void for_chunks(Index first, Index last, Index chunk, FunctionRef<Index, Index> body) {
  if (last - first <= chunk) return body(first, last);
  // Threads take long runs of chunks, far apart: two that first touch one huge page both clear it.
  constexpr Index kRunsPerThread = 4;
  const Index count = (last - first + chunk - 1) / chunk;
  const int threads = static_cast<int>(std::min<Index>(thread_count(), count));
  const Index runs = threads * kRunsPerThread;
  parallel_for(runs, threads, [&](Index task, int /*slot*/) {
    const Index run = task % threads * kRunsPerThread + task / threads;
    for (Index k = count * run / runs; k < count * (run + 1) / runs; ++k) {
      checkpoint();
      body(first + k * chunk, std::min(last, first + (k + 1) * chunk));
    }
  });
}

void sum_chunks(Index first, Index last, Index chunk, Index width, double* totals,
                FunctionRef<Index, Index, double*> body) {
  if (last - first <= chunk) return body(first, last, totals);
  const Index count = (last - first + chunk - 1) / chunk;
  std::vector<double> sums(count * width);
  for_chunks(first, last, chunk, [&](Index begin, Index end) {
    body(begin, end, &sums[(begin - first) / chunk * width]);
  });
  std::fill_n(totals, width, 0.0);
  for (Index task = 0; task < count; ++task) {
    for (Index k = 0; k < width; ++k) totals[k] += sums[task * width + k];
  }
}

}  // namespace leastwork
