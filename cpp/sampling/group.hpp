// A few replicas of a spin network that are advanced together. Groups share no random numbers.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "runtime/matrix.hpp"
#include "runtime/noncopyable.hpp"
#include "runtime/random.hpp"
#include "sampling/spin_network.hpp"

namespace leastwork {

using Spins = std::vector<std::int8_t>;  // +1 or -1 per site
using PerReplica = Eigen::ArrayXXd;      // a row per replica; its columns are contiguous

// random: each spin attempts at rate 1 in continuous time. checkerboard: attempt j is made at the
// time j / spins, in the network's sweep_order.
enum class Update : std::uint8_t { random, checkerboard };

// The controls go linearly from `from` to `to`, between two times that may be equal.
struct Segment {
  const double* from;
  const double* to;
  double begin, end;
};

// The columns of sums over the flips that a state allows. Each flip has a weight whose equilibrium
// mean is its conductance, and changes the forces by dF.
struct FlipSums {
  static constexpr Index kWeight = 0;
  static constexpr Index kRate = 1;       // weight * (forward + backward rate)
  static constexpr Index kLifetime = 2;   // weight / (forward + backward rate)
  static constexpr Index kDirichlet = 3;  // and on: weight * dF dF^T
  static Index columns(Index terms) { return kDirichlet + terms * terms; }

  // The two ends of an edge share it in the ratio of their probabilities. A rare excitation then
  // counts in full even if it is never seen.
  static void add(const portable::Transition<double>& rates, const double* change, Index terms,
                  double* sums) {
    const double rate = rates.forward + rates.backward;
    const double weight = rates.forward * (rates.backward / rate);
    sums[kWeight] += weight;
    sums[kRate] += weight * rate;
    sums[kLifetime] += weight / rate;
    double* dirichlet = sums + kDirichlet;
    for (Index k = 0; k < terms; ++k) {
      for (Index l = 0; l < terms; ++l) *dirichlet++ += weight * change[k] * change[l];
    }
  }
};

class Group : NonCopyable {
 public:
  virtual ~Group() = default;

  // Replica r takes *states[r], or random spins where that is null.
  virtual void start(const std::vector<const Spins*>& states) = 0;
  virtual int spin(Index replica, Index site) const = 0;

  // (replicas, terms).
  virtual const PerReplica& forces() = 0;

  // Sets the reduced couplings of `advance` and `observe`.
  virtual void hold(const double* x) = 0;
  virtual void advance(double time) = 0;

  // Writes (replicas, 2 terms): the forces, then their expected rates of change. It also adds to
  // the FlipSums, which `take_flip_sums` returns and clears.
  virtual void observe(PerReplica& values) = 0;
  virtual PerReplica take_flip_sums() = 0;

  // Adds each replica's work, in kT, to `work`.
  virtual void drive(const Segment& segment, Update update, Eigen::ArrayXd& work) = 0;
};

// Which kind of group to use, and what one costs. The times are nominal, those of a 2 GHz core, so
// that no decision depends on a clock.
struct Engine {
  // The fastest engine for the `count` points x. With `independent`, one whose replicas share no
  // random numbers.
  Engine(const SpinNetwork& spins, const double* x, Index count, bool independent = false);

  std::unique_ptr<Group> make_group(Random random) const;

  const SpinNetwork& network;
  bool multi_spin = false;
  Index replicas;  // per group
  double bytes, seconds_per_time, seconds_per_observation;
};

std::unique_ptr<Group> make_lattice_group(const SpinNetwork& network, Random random);
std::unique_ptr<Group> make_cluster_group(const SpinNetwork& network, Random random);

// The rate at which the lattice engine attempts each site. It is at least 1, and bounds every
// flip's. It also leaves each kind of site a class whose outcome is left to chance: if every
// attempt flipped, as Metropolis's do without a field, the replicas of a word would move as one.
double attempt_rate(const SpinNetwork& network, const double* x);

// The number of checkerboard attempts that are made before a time.
inline Index attempts_before(double time, Index spins) {
  constexpr double kRounding = 1e-13;  // an attempt that falls on the time belongs after it
  return static_cast<Index>(std::ceil(time * spins * (1 - kRounding)));
}

}  // namespace leastwork
