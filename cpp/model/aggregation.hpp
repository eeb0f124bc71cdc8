// A small model of a large one, in which all the states of equal energy and forces are one state.
//
// Its equilibrium is exact. Its friction is what the variational formula gives for potentials that
// are constant on each class, and so a lower bound. Those classes hold the slow variables of a
// lattice, such as its magnetisation, so the bound has the right shape.
#pragma once

#include <optional>

#include "model/spin_system.hpp"

namespace leastwork {

// Empty if there would be more than `most` classes, or if the rates between two classes are not a
// function of their energies alone.
std::optional<System> aggregate(const System& system, Index most);
std::optional<System> aggregate(const SpinSystem& spins, Index most);

}  // namespace leastwork
