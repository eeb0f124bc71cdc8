#include "runtime/system.hpp"

#include <algorithm>
#include <bitset>
#include <cstdint>
#include <limits>
#include <thread>

#ifdef _WIN32
#ifndef NOMINMAX
#define NOMINMAX
#endif
#define WIN32_LEAN_AND_MEAN
#include <windows.h>
#else
#include <pthread.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>
#endif

namespace leastwork::os {
namespace {

constexpr double kUnlimited = std::numeric_limits<double>::infinity();

int all_cpus() { return static_cast<int>(std::max(1U, std::thread::hardware_concurrency())); }

}  // namespace

#ifdef _WIN32

double physical_bytes() {
  MEMORYSTATUSEX status{};
  status.dwLength = sizeof status;
  return GlobalMemoryStatusEx(&status) ? static_cast<double>(status.ullTotalPhys) : kUnlimited;
}

double address_space_bytes() { return kUnlimited; }

int allowed_cpus() {
  // A mask covers one group of up to 64 CPUs, so only one that excludes some is a restriction.
  DWORD_PTR own = 0, all = 0;
  if (!GetProcessAffinityMask(GetCurrentProcess(), &own, &all) || own == all) return all_cpus();
  return std::max(1, static_cast<int>(std::bitset<64>(own).count()));
}

// Windows reports only AVX2 and AVX-512 F. The processors that it runs on have the rest with them.
bool runs_avx2() { return IsProcessorFeaturePresent(PF_AVX2_INSTRUCTIONS_AVAILABLE); }
bool runs_avx512() { return IsProcessorFeaturePresent(PF_AVX512F_INSTRUCTIONS_AVAILABLE); }

void after_fork_in_child(void (* /*handler*/)()) {}

#else

double physical_bytes() {
  const auto pages = static_cast<double>(sysconf(_SC_PHYS_PAGES));
  return pages > 0 ? pages * static_cast<double>(sysconf(_SC_PAGESIZE)) : kUnlimited;
}

double address_space_bytes() {
  rlimit limit{};
  return getrlimit(RLIMIT_AS, &limit) == 0 ? static_cast<double>(limit.rlim_cur) : kUnlimited;
}

int allowed_cpus() {
#ifdef __linux__
  cpu_set_t cpus;
  if (sched_getaffinity(0, sizeof cpus, &cpus) == 0) return CPU_COUNT(&cpus);
#endif
  return all_cpus();
}

#ifdef __x86_64__
bool runs_avx2() { return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"); }
bool runs_avx512() {
  return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
         __builtin_cpu_supports("avx512vl");
}
#else
bool runs_avx2() { return false; }
bool runs_avx512() { return false; }
#endif

void after_fork_in_child(void (*handler)()) { pthread_atfork(nullptr, nullptr, handler); }

#endif

void prefer_huge_pages([[maybe_unused]] char* memory, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t kHugePage = std::size_t{2} << 20;
  if (bytes < 2 * kHugePage) return;  // above that, a whole one lies inside any block
  const auto page = static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
  madvise(memory + -reinterpret_cast<std::uintptr_t>(memory) % page, bytes - page, MADV_HUGEPAGE);
#endif
}

}  // namespace leastwork::os
