// Attempts go in batches. Vector code first draws, for every attempt and every class, the word of
// spins that would result in that class. Scalar code then makes the attempts in turn, and only
// picks each replica's bit from the word of its class.
#include <algorithm>
#include <cstring>

#include "runtime/simd.hpp"
#include "sampling/lattice_kernels.hpp"

namespace leastwork::LW_SIMD {
namespace {

constexpr Index kBatch = 128;
constexpr Index kSlots = kBatch + kRun * (kMostKinds + 1);  // each kind is padded to whole runs

// kLanes of the kRun streams, held in registers for as long as this lives.
class Xoshiro {
 public:
  Xoshiro(Streams& streams, Index first) : streams_(streams), first_(first) {
    for (int i = 0; i < 4; ++i) std::memcpy(&s_[i], &streams.state[i][first], sizeof(Bits));
  }
  void put_back() const {
    for (int i = 0; i < 4; ++i) std::memcpy(&streams_.state[i][first_], &s_[i], sizeof(Bits));
  }

  Bits next() {
    const Bits result = rotated(s_[0] + s_[3], 23) + s_[0];
    const Bits odd = s_[3] ^ s_[1];
    const Bits second = parity(s_[1], s_[2], s_[0]);
    s_[2] = parity(s_[2], s_[0], s_[1] << 17);
    s_[1] = second;
    s_[0] ^= odd;
    s_[3] = rotated(odd, 45);
    return result;
  }

 private:
  static Bits rotated(Bits x, int by) { return x << by | x >> (64 - by); }

  Streams& streams_;
  Index first_;
  Bits s_[4];
};

// Each site is the high half of the product of 64 random bits and the number of spins.
void draw_sites(Streams& streams, Index spins, Index count, State* sites) {
  using Sites = State __attribute__((vector_size(4 * LW_LANES)));
  const Bits n = Bits{} + static_cast<std::uint32_t>(spins);
  for (Index first = 0; first < kRun; first += kLanes) {
    Xoshiro random(streams, first);
    for (Index slot = first; slot - first < count; slot += kRun) {
      const Bits drawn = random.next();
      const Bits product = (drawn >> 32) * n + ((drawn & 0xffffffff) * n >> 32);
      const Sites chosen = __builtin_convertvector(product >> 32, Sites);
      std::memcpy(sites + slot, &chosen, sizeof chosen);
    }
    random.put_back();
  }
}

// Compares one uniform number per replica with each chance, from the last digit to the first.
//
// The outcomes are stored as the coefficients of a polynomial modulo 2, in the spin and the digits
// of the number of neighbours that are up. That is quicker to evaluate than a choice among them.
template <int Degree, bool HeatBath>
void draw_outcomes(Streams& streams, const Chances& chances, Index count, Word* outcomes) {
  constexpr int kCounts = Degree + 1;
  constexpr int kClasses = HeatBath ? kCounts : 2 * kCounts;
  for (Index first = 0; first < kRun; first += kLanes) {
    Xoshiro random(streams, first);
    for (Index slot = first; slot - first < count; slot += kRun) {
      const auto shared = reinterpret_cast<Mask>(random.next() >> (kWordBits - kSharedDigits));
      Bits up[kClasses];
#pragma GCC unroll 14
      for (int c = 0; c < kClasses; ++c) {
        up[c] = reinterpret_cast<Bits>(shared < chances.remainder[c]);
      }
#pragma GCC unroll 1
      for (const auto& digit : chances.digits) {
        const Bits drawn = random.next();
#pragma GCC unroll 14
        for (int c = 0; c < kClasses; ++c) up[c] = majority(up[c], drawn, Bits{} + digit[c]);
      }
#pragma GCC unroll 3
      for (int bit = 1; bit <= Degree; bit *= 2) {
#pragma GCC unroll 14
        for (int c = 0; c < kClasses; ++c) {
          if ((c % kCounts & bit) != 0) up[c] ^= up[c - bit];
        }
      }
#pragma GCC unroll 14
      for (int c = 0; c < kClasses; ++c) {
        const Bits coefficient = c < kCounts ? up[c] : up[c] ^ up[c % kCounts];
        std::memcpy(outcomes + c * kSlots + slot, &coefficient, sizeof coefficient);
      }
    }
    random.put_back();
  }
}

// The part of that polynomial with the coefficients from First on, in the digits up to Digit.
template <int Degree, int Digit = 2, int First = 0>
inline Word outcome_of(const BitCount<Word>& up, const Word* outcomes) {
  if constexpr (Digit < 0) {
    return outcomes[First * kSlots];
  } else if constexpr (First + (1 << Digit) > Degree) {
    return outcome_of<Degree, Digit - 1, First>(up, outcomes);
  } else {
    return outcome_of<Degree, Digit - 1, First>(up, outcomes) ^
           (up.digits[Digit] & outcome_of<Degree, Digit - 1, First + (1 << Digit)>(up, outcomes));
  }
}

template <int Degree, bool HeatBath>
void update_sites(const Lattice& lattice, const State* sites, Index count, const Word* outcomes,
                  Word* spins) {
  const State* neighbours = lattice.neighbours.data();
  const Index stride = lattice.stride;
  for (Index i = 0; i < count; ++i) {
    const State* around = neighbours + sites[i] * stride;
    BitCount<Word> up;
#pragma GCC unroll 6
    for (int n = 0; n < Degree; ++n) up.add(spins[around[n]], n + 1);
    Word result = outcome_of<Degree>(up, outcomes + i);
    if constexpr (!HeatBath) {
      result ^= spins[sites[i]] & outcome_of<Degree>(up, outcomes + i + (Degree + 1) * kSlots);
    }
    spins[sites[i]] = result;
  }
}

struct KindKernels {
  decltype(&draw_outcomes<0, true>) draw;
  decltype(&update_sites<0, true>) update;
};

KindKernels kernels_for(int degree, bool heat_bath) {
  KindKernels kernels{};
  with_degree(degree, [&](auto constant) {
    constexpr int kDegree = decltype(constant)::value;
    kernels = heat_bath ? KindKernels{draw_outcomes<kDegree, true>, update_sites<kDegree, true>}
                        : KindKernels{draw_outcomes<kDegree, false>, update_sites<kDegree, false>};
  });
  return kernels;
}

}  // namespace

void attempt_flips(const Attempts& attempts, Streams& streams, Word* spins) {
  const Lattice& lattice = *attempts.lattice;
  const auto kinds = static_cast<Index>(lattice.kinds.size());
  KindKernels kernels[kMostKinds] = {};
  for (Index k = 0; k < kinds; ++k) {
    kernels[k] = kernels_for(lattice.kinds[k].degree, attempts.heat_bath);
  }
  alignas(64) Word outcomes[kMostClasses * kSlots];
  State drawn[kBatch];
  for (Index done = 0; done < attempts.count; done += kBatch) {
    const Index count = std::min(kBatch, attempts.count - done);
    if (attempts.order == nullptr) draw_sites(streams, lattice.spins, count, drawn);
    const State* sites = attempts.order == nullptr ? drawn : attempts.order + done;
    if (kinds == 1) {
      kernels[0].draw(streams, attempts.chances[0], count, outcomes);
      kernels[0].update(lattice, sites, count, outcomes, spins);
      continue;
    }
    const std::uint8_t* kind_of = lattice.kind_of.data();
    Index next[kMostKinds] = {};  // first the attempts of each kind, then its next slot
    for (Index i = 0; i < count; ++i) ++next[kind_of[sites[i]]];
    for (Index k = 0, slot = 0; k < kinds; ++k) {
      const Index wanted = next[k];
      if (wanted > 0) kernels[k].draw(streams, attempts.chances[k], wanted, outcomes + slot);
      next[k] = slot;
      slot += (wanted + kRun - 1) / kRun * kRun;
    }
    for (Index i = 0, length = 0; i < count; i += length) {
      const Index k = kind_of[sites[i]];
      for (length = 1; i + length < count && kind_of[sites[i + length]] == k;) ++length;
      // NOLINTNEXTLINE(clang-analyzer-core.CallAndMessage): every site has one of the kinds
      kernels[k].update(lattice, sites + i, length, outcomes + next[k], spins);
      next[k] += length;
    }
  }
}

}  // namespace leastwork::LW_SIMD
