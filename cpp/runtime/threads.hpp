// A thread pool that respects CPU affinity, survives fork and rethrows a task's exception.
#pragma once

#include "runtime/buffer.hpp"
#include "runtime/function_ref.hpp"

namespace leastwork {

// 0 restores the default: LEASTWORK_NUM_THREADS, then OMP_NUM_THREADS, then the CPUs that the
// affinity mask and the control group's quota allow.
void set_thread_count(int count);

// Caps the threads of loops that start on the calling thread; 0 lifts the cap. Returns the old cap.
int exchange_thread_limit(int limit);

// How many threads a loop started here may use. It is 1 inside a parallel loop.
int thread_count();

// Calls task(i, slot) for every i below `count`, on at most `threads` threads and in no fixed
// order, with a checkpoint before each. Tasks that run together have different slots, all below
// `threads`. A loop that finds the pool busy runs on its own thread. For results that do not
// depend on the thread count, make the division into tasks independent of it.
void parallel_for(Index count, int threads, FunctionRef<Index, int> task);

}  // namespace leastwork
