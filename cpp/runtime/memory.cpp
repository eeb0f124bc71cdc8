#include "runtime/memory.hpp"

#include <algorithm>
#include <array>
#include <cstdlib>
#include <sstream>

#include "runtime/control_group.hpp"
#include "runtime/errors.hpp"
#include "runtime/system.hpp"

namespace leastwork {
namespace {

std::string describe(double bytes) {
  constexpr std::array<const char*, 6> kUnits = {"kB", "MB", "GB", "TB", "PB", "EB"};
  std::size_t unit = 0;
  bytes /= 1000;
  for (; bytes >= 999.5 && unit + 1 < kUnits.size(); ++unit) bytes /= 1000;
  std::ostringstream text;
  text.precision(3);
  text << bytes << ' ' << kUnits[unit];
  return text.str();
}

}  // namespace

double memory_limit() {
  const char* setting = std::getenv("LEASTWORK_MAX_MEMORY_GB");
  const double gigabytes = setting != nullptr ? std::strtod(setting, nullptr) : 0;
  if (gigabytes > 0) return gigabytes * 1e9;
  static const double machine = std::min(control_group_bytes(), os::physical_bytes());
  return std::min(machine, os::address_space_bytes());
}

void require_memory(double bytes, const std::string& what, const std::string& remedy) {
  const double limit = memory_limit();
  if (bytes <= limit) return;
  throw InputError(what + " needs about " + describe(bytes) + " of memory, but the limit here is " +
                   describe(limit) + "; " + remedy);
}

}  // namespace leastwork
