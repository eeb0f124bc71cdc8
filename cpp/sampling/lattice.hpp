// The spin models that can be updated 64 replicas at a time, one in each bit of a word.
//
// They have only fields and bonds, a few kinds of site, and equal bonds at any one site. The rate
// of a flip then depends only on its class: the kind of the site, its spin, and how many of its
// neighbours are up. Every ising_lattice is such a model, whatever its boundaries.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "runtime/buffer.hpp"

namespace leastwork {

constexpr int kMostNeighbours = 6;
constexpr Index kMostKinds = 16;
constexpr Index kMostClasses = 2 * (kMostNeighbours + 1);  // of one kind
constexpr Index kRun = 8;                                  // words in the widest vector

struct SiteKind {
  int degree = 0;
  std::vector<double> field, bond;  // (terms): the couplings of the site, and of each of its bonds
  Index count = 0;

  // For counting: (runs, 1 + degree, kRun), the next kRun sites of this kind and then each of
  // their neighbours. `adjacent` tells for each kRun of them whether they lie side by side.
  std::vector<State> runs;
  std::vector<std::uint8_t> adjacent;

  // Class s * (degree + 1) + n has the spin s, 1 for up, and n neighbours up.
  Index classes() const { return 2 * (degree + 1); }
};

struct Lattice {
  Index spins = 0;
  Index stride = 0;               // the largest degree
  std::vector<State> neighbours;  // (spins, stride)
  std::vector<std::uint8_t> kind_of;
  std::vector<SiteKind> kinds;
};

std::optional<Lattice> find_lattice(const struct SpinNetwork& network);

}  // namespace leastwork
