// The limits that containers and batch systems set through Linux control groups, version 1 or 2.
// Each is the least over this process's group and its ancestors, and infinite if none is set.
// `root` is put before every path, so that tests can supply the files.
#pragma once

#include <string>

namespace leastwork {

double control_group_bytes(const std::string& root = "");

// The quota of CPU time, in CPUs. It need not be a whole number.
double control_group_cpus(const std::string& root = "");

}  // namespace leastwork
