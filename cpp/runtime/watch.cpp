#include "runtime/watch.hpp"

#include <utility>

namespace leastwork {
namespace {

constexpr std::chrono::milliseconds kInterval{100};
thread_local Watch* current_watch = nullptr;
thread_local const std::atomic<bool>* abandon_flag = nullptr;

}  // namespace

Watch::Watch(Observer observer)
    : observer_(std::move(observer)),
      due_(std::chrono::steady_clock::now() + kInterval),
      outer_(std::exchange(current_watch, this)) {}

Watch::~Watch() { current_watch = outer_; }

Stage::Stage(const char* name, Index total) : name_(name), total_(total) {
  if (current_watch != nullptr && current_watch->stage_ == nullptr) {
    watch_ = current_watch;
    watch_->stage_ = this;
  }
}

Stage::~Stage() {
  if (watch_ != nullptr) watch_->stage_ = nullptr;
}

void checkpoint() {
  if (abandon_flag != nullptr && abandon_flag->load(std::memory_order_relaxed)) throw Abandoned();
  Watch* watch = current_watch;
  if (watch == nullptr) return;
  const auto now = std::chrono::steady_clock::now();
  if (now < watch->due_) return;
  watch->due_ = now + kInterval;
  watch->observer_(watch->stage_ != nullptr ? watch->stage_->progress() : Progress{});
}

const std::atomic<bool>* exchange_abandon_flag(const std::atomic<bool>* flag) {
  return std::exchange(abandon_flag, flag);
}

}  // namespace leastwork
