#include "runtime/dispatch.hpp"

#include <algorithm>
#include <array>
#include <atomic>

#include "runtime/errors.hpp"
#include "runtime/system.hpp"

namespace leastwork {
namespace {

constexpr std::array<const char*, 3> kNames = {"portable", "avx2", "avx512"};

InstructionSet widest() {
#if defined(LW_EMULATE_AVX512)
  if (os::runs_avx2()) return InstructionSet::avx512;
#elif defined(LW_HAS_AVX512)
  if (os::runs_avx512()) return InstructionSet::avx512;
#endif
#ifdef LW_HAS_AVX2
  if (os::runs_avx2()) return InstructionSet::avx2;
#endif
  return InstructionSet::portable;
}

std::atomic<InstructionSet>& chosen() {
  static std::atomic<InstructionSet> set{widest()};
  return set;
}

}  // namespace

InstructionSet instruction_set() { return chosen().load(std::memory_order_relaxed); }

std::string instruction_set_name() { return kNames[static_cast<int>(instruction_set())]; }

std::vector<std::string> available_instruction_sets() {
  return {kNames.begin(), kNames.begin() + static_cast<int>(widest()) + 1};
}

void use_instruction_set(const std::string& name) {
  const std::vector<std::string> names = available_instruction_sets();
  const auto found = std::find(names.begin(), names.end(), name);
  if (found == names.end()) {
    std::string list;
    for (const std::string& available : names) list += (list.empty() ? "" : ", ") + available;
    throw InputError("this machine has no instruction set '" + name + "'; choose from " + list);
  }
  chosen() = static_cast<InstructionSet>(found - names.begin());
}

}  // namespace leastwork
