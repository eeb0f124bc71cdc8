// Multi-spin coding: bit r of a site's word is its spin in replica r, and 1 is up.
//
// The kernels use integers alone, so every instruction set gives the same bits.
#pragma once

#include <cstdint>
#include <type_traits>

#include "runtime/simd.hpp"
#include "sampling/lattice.hpp"

#if defined(__AVX512F__) && LW_LANES == 8
#include <immintrin.h>
#define LW_TERNARY_LOGIC
#endif

namespace leastwork {

using Word = std::uint64_t;
constexpr Index kWordBits = 64;

// Each replica draws this many leading binary digits of its own uniform number. The digits after
// them, which decide one attempt in 1024, are shared by the replicas of a word.
constexpr int kOwnDigits = 10;
constexpr int kSharedDigits = 62;

// For each class of one kind of site, the chance that an attempt leaves the spin up.
struct Chances {
  Word digits[kOwnDigits][kMostClasses];  // all ones or all zeros; the least significant first
  std::int64_t remainder[kMostClasses];   // the shared digits
};

// kRun xoshiro256++ generators.
struct Streams {
  Word state[4][kRun];
};

struct Attempts {
  const Lattice* lattice;
  const Chances* chances;  // per kind
  bool heat_bath;          // the chances do not depend on the spin itself
  const State* order;      // the sites to attempt, or null for random ones
  Index count;
};

// Makes the attempts one after another. All the replicas of the word attempt the same sites.
LW_SIMD_DECLARE(void attempt_flips(const Attempts& attempts, Streams& streams, Word* spins))

// Counts, for each replica, the sites of one kind that are in each class: (classes, kWordBits).
LW_SIMD_DECLARE(void count_classes(const SiteKind& kind, const Word* spins, std::int32_t* counts))

// The same for less: row 0 counts the spins that are up, and rows 1 to 3 the sites where digit 0
// to 2 of the number of opposed neighbours is 1.
LW_SIMD_DECLARE(void count_bonds(const SiteKind& kind, const Word* spins, std::int32_t* counts))
constexpr Index kBondRows = 4;

namespace LW_SIMD {

// In every bit position. AVX-512 has one instruction for each, which compilers do not find.
#ifdef LW_TERNARY_LOGIC
template <int Table>
inline Bits ternary(Bits a, Bits b, Bits c) {
  return reinterpret_cast<Bits>(_mm512_ternarylogic_epi64(reinterpret_cast<__m512i>(a),
                                                          reinterpret_cast<__m512i>(b),
                                                          reinterpret_cast<__m512i>(c), Table));
}
inline Bits majority(Bits a, Bits b, Bits c) { return ternary<0xe8>(a, b, c); }
inline Bits parity(Bits a, Bits b, Bits c) { return ternary<0x96>(a, b, c); }
#else
inline Bits majority(Bits a, Bits b, Bits c) { return ((a ^ b) & (c ^ b)) ^ b; }
inline Bits parity(Bits a, Bits b, Bits c) { return a ^ b ^ c; }
#endif

// A number below 8 in every bit position.
template <class T>
struct BitCount {
  T digits[3] = {};

  // Adds the number's n-th term, counted from 1.
  void add(T bits, int n) {
    const T carry = digits[0] & bits;
    digits[0] ^= bits;
    if (n >= 4) digits[2] |= digits[1] & carry;
    digits[1] ^= carry;
  }
};

// Calls `action` with the degree as a compile-time constant, `decltype(argument)::value`.
template <int Degree = kMostNeighbours, class Action>
void with_degree(int degree, Action&& action) {
  if (degree == Degree) return action(std::integral_constant<int, Degree>{});
  if constexpr (Degree > 0) with_degree<Degree - 1>(degree, action);
}

}  // namespace LW_SIMD
}  // namespace leastwork
