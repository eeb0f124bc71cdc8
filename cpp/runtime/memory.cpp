#include "runtime/memory.hpp"

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <fstream>
#include <sstream>

#include "runtime/errors.hpp"

namespace leastwork {
namespace {

// Batch systems and containers set a limit on this process's control group or on an ancestor.
double control_group_limit(double limit) {
  std::ifstream groups("/proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    const bool unified = line.rfind("0::", 0) == 0;
    if (!unified && line.find(":memory:") == std::string::npos) continue;
    const std::string root = unified ? "/sys/fs/cgroup" : "/sys/fs/cgroup/memory";
    std::string folder = root + line.substr(line.find(':', line.find(':') + 1) + 1);
    for (; folder.size() >= root.size(); folder.erase(folder.rfind('/'))) {
      std::ifstream file(folder + (unified ? "/memory.max" : "/memory.limit_in_bytes"));
      double bytes = 0;
      if (file >> bytes) limit = std::min(limit, bytes);
    }
  }
  return limit;
}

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
  static const double machine = control_group_limit(static_cast<double>(sysconf(_SC_PHYS_PAGES)) *
                                                    static_cast<double>(sysconf(_SC_PAGESIZE)));
  rlimit address_space{};
  if (getrlimit(RLIMIT_AS, &address_space) != 0) return machine;
  return std::min(machine, static_cast<double>(address_space.rlim_cur));
}

void require_memory(double bytes, const std::string& what, const std::string& remedy) {
  const double limit = memory_limit();
  if (bytes <= limit) return;
  throw InputError(what + " needs about " + describe(bytes) + " of memory, but the limit here is " +
                   describe(limit) + "; " + remedy);
}

}  // namespace leastwork
