// Loops over a long range, in chunks that threads share and that Ctrl-C can come between.
#pragma once

#include "runtime/buffer.hpp"
#include "runtime/function_ref.hpp"

namespace leastwork {

// Calls body(begin, end) for pieces of [first, last) that are at most `chunk` long.
void for_chunks(Index first, Index last, Index chunk, FunctionRef<Index, Index> body);

// The same, where body(begin, end, sums) also writes `width` numbers. They are added in the order
// of the chunks, so `totals` does not depend on the thread count.
void sum_chunks(Index first, Index last, Index chunk, Index width, double* totals,
                FunctionRef<Index, Index, double*> body);

}  // namespace leastwork
