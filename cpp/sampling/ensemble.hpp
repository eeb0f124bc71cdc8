// Groups of replicas at one point: how they reach equilibrium, and what they record there.
#pragma once

#include <memory>
#include <vector>

#include "runtime/function_ref.hpp"
#include "sampling/correlator.hpp"
#include "sampling/phases.hpp"

namespace leastwork {

class Ensemble {
 public:
  Ensemble(const Engine& engine, const double* x, Index groups, std::uint64_t seed);

  // Runs until the replicas of every start have the same mean forces, and as long again. False if
  // that does not happen by the time `limit`.
  bool equilibrate(double limit);

  // Takes samples, `spacing` apart, until each replica has given `count`.
  void sample(Index count);

  // Counts what has been sampled as part of the burn-in.
  void discard();

  // Adds groups until there are `count`. They catch up at the next call of `sample`.
  void grow(Index count);

  Index groups() const { return static_cast<Index>(members_.size()); }
  Index replicas() const { return groups() * engine_.replicas; }
  Index samples() const { return samples_; }
  double sampled_time() const { return spacing * samples_ * replicas(); }

  std::vector<const Products*> equal_time() const;
  std::vector<const Products*> level(Index k) const;
  dense::Matrix flip_means() const;  // (replicas, FlipSums::columns)
  dense::Vector mean_forces() const;

  Phases phases;
  double spacing = 0;
  double burn_in = 0;

  // Where the opposite phase is not negligible: how long it lives, its estimated equilibrium
  // weight, and the overlap of the replicas with phases.lowest, from 0 to 1.
  double opposite_lifetime = 0, opposite_weight = 0, order = 0;

 private:
  struct Member {
    std::unique_ptr<Group> group;
    Correlator correlator;
    PerReplica flip_sums;
    double age = 0;
  };

  // The mean forces of the replicas of each start, and the variances of those means.
  struct ByStart {
    dense::Matrix mean, variance;
  };

  void for_each_member(FunctionRef<Member&> action);
  void restart();
  void age_to(double time);
  ByStart forces_by_start() const;
  double overlap(Index start) const;
  bool opposite_is_negligible(const ByStart& forces) const;
  void choose_spacing();

  const Engine& engine_;
  const double* x_;
  std::uint64_t seed_;
  std::vector<Member> members_;
  Index samples_ = 0;
  PerReplica origin_;  // (1, 2 terms): subtracted from every sample, to keep its squares small
};

}  // namespace leastwork
