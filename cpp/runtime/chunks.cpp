#include "runtime/chunks.hpp"

#include <vector>

#include "runtime/threads.hpp"

namespace leastwork {

void for_chunks(Index first, Index last, Index chunk,
                const std::function<void(Index, Index)>& body) {
  if (last - first <= chunk) return body(first, last);
  parallel_for((last - first + chunk - 1) / chunk, thread_count(), [&](Index task, int /*slot*/) {
    const Index begin = first + task * chunk;
    body(begin, std::min(last, begin + chunk));
  });
}

void sum_chunks(Index first, Index last, Index chunk, Index width, double* totals,
                const std::function<void(Index, Index, double*)>& body) {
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
