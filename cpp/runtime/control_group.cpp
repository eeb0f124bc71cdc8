#include "runtime/control_group.hpp"

#include <algorithm>
#include <fstream>
#include <limits>

namespace leastwork {
namespace {

// The least positive limit(folder, version) over the groups of a controller. A line of
// /proc/self/cgroup reads "id:controllers:path", with no controllers in version 2. A container may
// have its own group mounted at the top, where the walk up from `path` ends.
template <class Limit>
double least_limit(const std::string& root, const std::string& controller, Limit limit) {
  double least = std::numeric_limits<double>::infinity();
  std::ifstream groups(root + "/proc/self/cgroup");
  for (std::string id, names, path; std::getline(groups, id, ':') &&
                                    std::getline(groups, names, ':') &&
                                    std::getline(groups, path);) {
    const int version = names.empty() ? 2 : 1;
    if (version == 1 && (',' + names + ',').find(',' + controller + ',') == std::string::npos)
      continue;
    std::string folder = root + "/sys/fs/cgroup";
    if (version == 1) folder += '/' + names;
    const std::size_t top = folder.size();
    for (folder += path; folder.size() >= top; folder.erase(folder.rfind('/'))) {
      const double value = limit(folder, version);
      if (value > 0) least = std::min(least, value);
    }
  }
  return least;
}

// The number at `position` in a file; 0 if the file is missing or says "max".
double number_in(const std::string& path, int position = 0) {
  std::ifstream file(path);
  double value = 0;
  for (int i = 0; i <= position; ++i) file >> value;
  return file ? value : 0;
}

}  // namespace

double control_group_bytes(const std::string& root) {
  return least_limit(root, "memory", [](const std::string& folder, int version) {
    return number_in(folder + (version == 2 ? "/memory.max" : "/memory.limit_in_bytes"));
  });
}

double control_group_cpus(const std::string& root) {
  return least_limit(root, "cpu", [](const std::string& folder, int version) {
    const double quota = number_in(folder + (version == 2 ? "/cpu.max" : "/cpu.cfs_quota_us"));
    const double period =
        version == 2 ? number_in(folder + "/cpu.max", 1) : number_in(folder + "/cpu.cfs_period_us");
    return period > 0 ? quota / period : 0;
  });
}

}  // namespace leastwork
