// Cancellation and progress of a long call.
#pragma once

#include <atomic>
#include <chrono>
#include <exception>
#include <functional>

#include "runtime/buffer.hpp"
#include "runtime/noncopyable.hpp"

namespace leastwork {

// `total` is 0 where the amount of work is not known in advance.
struct Progress {
  const char* stage = "";
  Index done = 0;
  Index total = 0;
};

// While a Watch lives, checkpoints on its thread call `observer` about ten times a second. The
// observer stops the call by throwing.
class Watch : NonCopyable {
 public:
  using Observer = std::function<void(const Progress&)>;
  explicit Watch(Observer observer);
  ~Watch();

 private:
  friend void checkpoint();
  friend class Stage;
  Observer observer_;
  std::chrono::steady_clock::time_point due_;
  Watch* outer_;
  const class Stage* stage_ = nullptr;
};

// Names the work being done. Of nested stages the outermost is the one reported.
class Stage : NonCopyable {
 public:
  explicit Stage(const char* name, Index total = 0);
  ~Stage();

  // Any thread may call this.
  void advance(Index amount = 1) { done_.fetch_add(amount, std::memory_order_relaxed); }
  Progress progress() const { return {name_, done_.load(std::memory_order_relaxed), total_}; }

 private:
  const char* name_;
  Index total_;
  std::atomic<Index> done_{0};
  Watch* watch_ = nullptr;
};

// Throws if the call should stop. It costs a clock read; any thread may call it, and every loop
// that can run for a tenth of a second must.
void checkpoint();

// What a checkpoint throws in a parallel loop after another of its tasks has failed.
struct Abandoned : std::exception {};

// Makes this thread's checkpoints throw Abandoned once *flag is set. Returns the previous flag.
const std::atomic<bool>* exchange_abandon_flag(const std::atomic<bool>* flag);

}  // namespace leastwork
