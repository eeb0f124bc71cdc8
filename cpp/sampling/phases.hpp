// The states that runs start from, chosen so that a run caught in one phase shows.
#pragma once

#include <cstdint>
#include <vector>

#include "sampling/group.hpp"

namespace leastwork {

enum class Start : std::uint8_t { lowest, opposite, random };

struct Phases {
  Phases(const SpinNetwork& network, const double* x);

  // Starts a group whose first replica has this number. The replicas take `starts` in turn.
  void start(Group& group, Index first, Index replicas) const;
  Index start_of(Index replica) const { return replica % static_cast<Index>(starts.size()); }

  // A guess at the ground state, which is right for a ferromagnet or an antiferromagnet, and the
  // same with every spin reversed.
  Spins lowest, opposite;

  // Both of those. Also random spins, if frustration or many-body terms may hide another phase.
  std::vector<Start> starts;

  std::vector<double> force_gap;  // (terms): F of `lowest` less F of `opposite`
  double gap = 0;                 // in beta V, from `lowest` up to `opposite`
  double barrier = 0;             // a bound on the climb out of `opposite`, by single flips

  // Whether a phase that lies so far above the lowest adds nothing to the friction. Its share is
  // its weight, times its lifetime, times the square of a force of the order of the spins.
  bool is_negligible(double free_energy) const {
    constexpr double kMargin = 20;  // kT
    return free_energy - barrier > kMargin + 2 * std::log(static_cast<double>(lowest.size()));
  }
};

// About how often one flip out of the state `lowest` sets off a second, before it is undone. If
// lone flips differ in lifetime, it is no less than that relative difference.
double chance_of_second_flip(const SpinNetwork& network, const double* x, const Spins& lowest);

}  // namespace leastwork
