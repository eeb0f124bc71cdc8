#include "runtime/threads.hpp"

#include <atomic>
#include <chrono>
#include <cmath>
#include <condition_variable>
#include <cstdlib>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <utility>

#include "runtime/control_group.hpp"
#include "runtime/system.hpp"
#include "runtime/watch.hpp"

namespace leastwork {
namespace {

constexpr long kMostThreads = 1024;
constexpr std::chrono::microseconds kSpinTime{50};  // about what it takes to wake a thread
constexpr std::chrono::milliseconds kPollTime{20};  // between the checkpoints of a waiting caller
std::atomic<int> requested_threads{0};
thread_local int thread_limit = 0;

// More threads than a quota pays for would use it up early in each period, and then all stall.
int usable_cpus() {
  static const double quota = std::ceil(control_group_cpus());
  return static_cast<int>(std::min<double>(quota, os::allowed_cpus()));
}

int threads_from_environment() {
  for (const char* name : {"LEASTWORK_NUM_THREADS", "OMP_NUM_THREADS"}) {
    const char* text = std::getenv(name);
    const long count = text != nullptr ? std::strtol(text, nullptr, 10) : 0;
    if (count > 0) return static_cast<int>(std::min(count, kMostThreads));
  }
  return 0;
}

// Waking a sleeping thread takes longer than many loops, so a wait spins for a moment first.
template <class Condition>
bool spin_until(Condition done) {
  const auto end = std::chrono::steady_clock::now() + kSpinTime;
  while (!done()) {
    if (std::chrono::steady_clock::now() > end) return false;
  }
  return true;
}

struct Loop {
  Index count;
  int threads;
  FunctionRef<Index, int> task;
  std::atomic<Index> next{0};
  std::atomic<bool> failed{false};
  std::exception_ptr error = nullptr;

  void fail() {
    if (!failed.exchange(true)) error = std::current_exception();
  }

  void work(int slot) {
    const int limit = exchange_thread_limit(1);
    const std::atomic<bool>* flag = exchange_abandon_flag(&failed);
    try {
      for (Index i = next++; i < count; i = next++) {
        checkpoint();
        task(i, slot);
      }
    } catch (...) {
      fail();
    }
    exchange_abandon_flag(flag);
    exchange_thread_limit(limit);
  }
};

class Pool {
 public:
  // False if another loop has the pool.
  bool run(Loop& loop) {
    if (busy_.exchange(true)) return false;
    {
      const std::scoped_lock lock(mutex_);
      add_workers(loop.threads - 1);
      loop_ = &loop;
      slots_taken_ = 1;
      ++generation_;
    }
    posted_.notify_all();
    loop.work(0);
    finish(loop);
    busy_ = false;
    return true;
  }

 private:
  void add_workers(int workers) {
    try {
      for (; workers_ < workers; ++workers_) std::thread([this] { worker_loop(); }).detach();
    } catch (const std::system_error&) {
      return;  // the system has no more threads to give; those that exist do the work
    }
  }

  void finish(Loop& loop) {
    std::unique_lock lock(mutex_);
    loop_ = nullptr;
    lock.unlock();
    const auto idle = [this] { return working_ == 0; };
    if (spin_until(idle)) return;
    lock.lock();
    while (!finished_.wait_for(lock, kPollTime, idle)) {
      lock.unlock();
      try {
        if (!loop.failed) checkpoint();
      } catch (...) {
        loop.fail();
      }
      lock.lock();
    }
  }

  [[noreturn]] void worker_loop() {
    for (std::uint64_t seen = 0;;) {
      const auto posted = [&] { return generation_ != seen; };
      spin_until(posted);
      std::unique_lock lock(mutex_);
      posted_.wait(lock, posted);
      seen = generation_;
      Loop* loop = loop_;
      if (loop == nullptr || slots_taken_ >= loop->threads) continue;
      const int slot = slots_taken_++;
      ++working_;
      lock.unlock();
      loop->work(slot);
      lock.lock();
      if (--working_ == 0) finished_.notify_one();
    }
  }

  std::mutex mutex_;
  std::condition_variable posted_, finished_;
  std::atomic<bool> busy_{false};
  std::atomic<std::uint64_t> generation_{0};
  std::atomic<int> working_{0};
  Loop* loop_ = nullptr;
  int workers_ = 0;
  int slots_taken_ = 0;
};

// Never destroyed: workers sleep until the process ends. A forked child has none of them, and
// perhaps a locked mutex, so it starts a new pool.
Pool& pool() {
  static Pool* instance = [] {
    os::after_fork_in_child([] { instance = new Pool; });
    return new Pool;
  }();
  return *instance;
}

}  // namespace

void set_thread_count(int count) {
  requested_threads = static_cast<int>(std::min<long>(count, kMostThreads));
}

int exchange_thread_limit(int limit) { return std::exchange(thread_limit, limit); }

int thread_count() {
  if (thread_limit == 1) return 1;
  int count = requested_threads;
  if (count == 0) count = threads_from_environment();
  if (count == 0) count = usable_cpus();
  return thread_limit > 0 ? std::min(count, thread_limit) : count;
}

void parallel_for(Index count, int threads, FunctionRef<Index, int> task) {
  if (count > 1 && threads > 1 && thread_limit != 1) {
    Loop loop{count, static_cast<int>(std::min<Index>(threads, count)), task};
    if (pool().run(loop)) {
      if (loop.error) std::rethrow_exception(loop.error);
      return;
    }
  }
  for (Index i = 0; i < count; ++i) {
    checkpoint();
    task(i, 0);
  }
}

}  // namespace leastwork
