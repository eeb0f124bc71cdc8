// Replicas of a spin network, driven from equilibrium along a piecewise linear protocol.
#pragma once

#include <cstdint>
#include <vector>

#include "sampling/phases.hpp"

namespace leastwork {

struct SpinSimulation {
  std::vector<double> times;  // (nodes), rising; two equal ones make a jump
  std::vector<double> x;      // (nodes, terms)
  Update update = Update::random;
  Index replicas = 0;
  std::uint64_t seed = 0;

  // How many replicas may share their times of attempt. 0 asks for the general engine.
  Index sharing = 0;

  // The first state of each replica, with bit i for spin i. If there are none, the replicas take
  // `starts` in turn and run for `burn_in` at the first node.
  std::vector<std::int64_t> states;
  std::vector<Start> starts;
  double burn_in = 0;

  std::vector<Index> snapshot_nodes;  // rising
};

struct SpinRuns {
  std::vector<double> work;    // (replicas), in kT
  std::vector<double> forces;  // (nodes, terms): the means
  Spins snapshots;             // (snapshots, spins), of the first replica
  Index sharing = 1;           // each run of this many replicas shared its times of attempt
};

SpinRuns simulate_spins(const SpinNetwork& network, const SpinSimulation& plan);

// The forces of one group's replicas at the point x, at `count` times that are `spacing` apart:
// (count, terms, replicas). They begin in the lowest state, so the first are not in equilibrium.
std::vector<double> force_traces(const SpinNetwork& network, const double* x, Index count,
                                 double spacing, std::uint64_t seed);

}  // namespace leastwork
