// Sums over sites for each replica. A tile of sites is first turned into rows of words that hold a
// 1 wherever a site counts, and each row is then summed in every bit position.
#include <algorithm>
#include <cstring>

#include "runtime/simd.hpp"
#include "sampling/lattice_kernels.hpp"

namespace leastwork::LW_SIMD {
namespace {

constexpr Index kBlock = 8;           // vectors that the carry-save adders take at once
constexpr Index kTile = 16 * kBlock;  // vectors; a byte must hold their count
using Row = Bits[kTile];

// Adds a and b to `sum` in every bit position, and returns the carry.
inline Bits add_with_carry(Bits& sum, Bits a, Bits b) {
  const Bits carry = majority(sum, a, b);
  sum = parity(sum, a, b);
  return carry;
}

// Harley and Seal's adder tree leaves one vector in eight to be spread over bytes.
void add_bit_positions(const Bits* row, Index vectors, std::int32_t* counts) {
  constexpr Word kLowBitOfBytes = 0x0101010101010101;
  constexpr Word kEvenBytes = 0x00ff00ff00ff00ff;
  Bits ones{};
  Bits twos{};
  Bits fours{};
  Bits bytes[8] = {};  // byte j of bytes[i] counts bit 8 j + i
  const auto spread = [&](Bits plane) {
#pragma GCC unroll 8
    for (int i = 0; i < 8; ++i) bytes[i] += plane >> i & kLowBitOfBytes;
  };
  const auto add_four = [&](const Bits* four) {
    const Bits first = add_with_carry(ones, four[0], four[1]);
    return add_with_carry(twos, first, add_with_carry(ones, four[2], four[3]));
  };
  for (Index v = 0; v < vectors; v += kBlock) {
    const Bits first = add_four(row + v);
    spread(add_with_carry(fours, first, add_four(row + v + 4)));
  }
  for (const Bits plane : {fours, twos, ones}) {
    for (Bits& sum : bytes) sum += sum;
    spread(plane);
  }
  // The lanes are added in 16-bit fields.
  Word fields[16][kLanes];
  for (int i = 0; i < 16; ++i) {
    const Bits half = bytes[i % 8] >> (i & 8) & kEvenBytes;
    std::memcpy(fields[i], &half, sizeof half);
  }
  for (int i = 0; i < 16; ++i) {
    Word total = 0;
    for (const Word field : fields[i]) total += field;
    for (int j = 0; j < 4; ++j) counts[16 * j + i] += static_cast<std::uint16_t>(total >> 16 * j);
  }
}

// The words of the sites in row `row` of the runs, from the site numbered `first` in its kind.
template <int Degree>
inline Bits words_at(const SiteKind& kind, const Word* spins, std::size_t first, int row) {
  const std::size_t run = first / kRun * (Degree + 1) + row;
  const State* sites = &kind.runs[run * kRun + first % kRun];
  Bits words{};
  if (kind.adjacent[run] != 0) {
    std::memcpy(&words, spins + sites[0], sizeof words);
  } else {
#pragma GCC unroll 8
    for (int i = 0; i < kLanes; ++i) words[i] = spins[sites[i]];
  }
  return words;
}

template <int Degree>
void mark_classes(const SiteKind& kind, const Word* spins, Index first, Index vectors, Row* rows) {
  for (Index v = 0; v < vectors; ++v, first += kLanes) {
    const Bits spin = words_at<Degree>(kind, spins, first, 0);
    BitCount<Bits> up;
#pragma GCC unroll 6
    for (int n = 1; n <= Degree; ++n) up.add(words_at<Degree>(kind, spins, first, n), n);
#pragma GCC unroll 7
    for (int n = 0; n <= Degree; ++n) {
      const auto matches = [&](int d) { return (n >> d & 1) != 0 ? up.digits[d] : ~up.digits[d]; };
      const Bits has_n = matches(0) & matches(1) & matches(2);
      rows[n][v] = has_n & ~spin;
      rows[Degree + 1 + n][v] = has_n & spin;
    }
  }
}

template <int Degree>
void mark_bonds(const SiteKind& kind, const Word* spins, Index first, Index vectors, Row* rows) {
  for (Index v = 0; v < vectors; ++v, first += kLanes) {
    const Bits spin = words_at<Degree>(kind, spins, first, 0);
    BitCount<Bits> opposed;
#pragma GCC unroll 6
    for (int n = 1; n <= Degree; ++n) {
      opposed.add(spin ^ words_at<Degree>(kind, spins, first, n), n);
    }
    rows[0][v] = spin;
    for (int d = 0; d < 3; ++d) rows[1 + d][v] = opposed.digits[d];
  }
}

void count_marked(decltype(&mark_bonds<0>) mark, Index row_count, const SiteKind& kind,
                  const Word* spins, std::int32_t* counts) {
  Row rows[kMostClasses];
  std::fill_n(counts, row_count * kWordBits, 0);
  for (Index first = 0; first < kind.count; first += kTile * kLanes) {
    const Index sites = std::min(kTile * kLanes, kind.count - first);
    const Index vectors = (sites + kLanes - 1) / kLanes;
    const Index padded = (vectors + kBlock - 1) / kBlock * kBlock;
    mark(kind, spins, first, vectors, rows);
    for (Index row = 0; row < row_count; ++row) {
      std::memset(reinterpret_cast<char*>(rows[row]) + 8 * sites, 0, 8 * (padded * kLanes - sites));
      add_bit_positions(rows[row], padded, counts + row * kWordBits);
    }
  }
}

}  // namespace

void count_classes(const SiteKind& kind, const Word* spins, std::int32_t* counts) {
  with_degree(kind.degree, [&](auto degree) {
    count_marked(mark_classes<decltype(degree)::value>, kind.classes(), kind, spins, counts);
  });
}

void count_bonds(const SiteKind& kind, const Word* spins, std::int32_t* counts) {
  with_degree(kind.degree, [&](auto degree) {
    count_marked(mark_bonds<decltype(degree)::value>, kBondRows, kind, spins, counts);
  });
}

}  // namespace leastwork::LW_SIMD
