// Run-time choice of the instruction set.
//
// A file named *.simd.cpp is compiled once per set, into `namespace leastwork::LW_SIMD`. So is
// every template that it instantiates. Declare its entry point with LW_SIMD_DECLARE(signature)
// and call it as LW_SIMD_SELECT(name)(arguments). Such a file must have no global that needs a
// constructor, and must not use Eigen, whose types change with the instruction set while their
// names do not, so that the linker would mix them up.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#ifndef LW_SIMD
#define LW_SIMD portable
#define LW_LANES 2
#endif

namespace leastwork {

enum class InstructionSet : std::uint8_t { portable, avx2, avx512 };

// The widest set that this machine runs, unless use_instruction_set chose another.
InstructionSet instruction_set();
std::string instruction_set_name();
std::vector<std::string> available_instruction_sets();
void use_instruction_set(const std::string& name);

template <class Function>
Function* select_kernel(Function* portable, Function* avx2, Function* avx512) {
  const InstructionSet set = instruction_set();
  if (set == InstructionSet::avx512) return avx512;
  return set == InstructionSet::avx2 ? avx2 : portable;
}

}  // namespace leastwork

#define LW_SIMD_DECLARE(...) \
  namespace portable {       \
  __VA_ARGS__;               \
  }                          \
  namespace avx2 {           \
  __VA_ARGS__;               \
  }                          \
  namespace avx512 {         \
  __VA_ARGS__;               \
  }

#if defined(LW_HAS_AVX512)
#define LW_SIMD_SELECT(name) select_kernel(portable::name, avx2::name, avx512::name)
#elif defined(LW_HAS_AVX2)
#define LW_SIMD_SELECT(name) select_kernel(portable::name, avx2::name, avx2::name)
#else
#define LW_SIMD_SELECT(name) portable::name
#endif
