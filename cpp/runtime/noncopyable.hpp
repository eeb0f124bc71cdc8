// The base of interfaces and scope guards, which must be neither copied nor moved.
#pragma once

namespace leastwork {

struct NonCopyable {
  NonCopyable() = default;
  NonCopyable(const NonCopyable&) = delete;
  NonCopyable& operator=(const NonCopyable&) = delete;
};

}  // namespace leastwork
