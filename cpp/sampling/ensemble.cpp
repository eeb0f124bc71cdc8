#include "sampling/ensemble.hpp"

#include <algorithm>
#include <utility>

#include "runtime/threads.hpp"
#include "runtime/watch.hpp"
#include "sampling/variates.hpp"

namespace leastwork {
namespace {

constexpr double kAgreement = 3;  // standard errors
constexpr double kShortestBurnIn =
    12;  // the sampler lengthens it once it knows the relaxation time
constexpr double kRareWeight = 0.05;

}  // namespace

using dense::Matrix;

Ensemble::Ensemble(const Engine& engine, const double* x, Index groups, std::uint64_t seed)
    : phases(engine.network, x), engine_(engine), x_(x), seed_(seed) {
  grow(groups);
}

void Ensemble::grow(Index count) {
  for (Index g = groups(); g < count; ++g) {
    checkpoint();
    Group& group = *(members_.emplace_back().group = engine_.make_group(stream(seed_, g)));
    group.hold(x_);
    phases.start(group, g * engine_.replicas, engine_.replicas);
  }
}

void Ensemble::for_each_member(FunctionRef<Member&> action) {
  parallel_for(groups(), thread_count(), [&](Index g, int /*slot*/) { action(members_[g]); });
}

void Ensemble::restart() {
  for (Index g = 0; g < groups(); ++g) {
    phases.start(*members_[g].group, g * engine_.replicas, engine_.replicas);
    members_[g].age = 0;
  }
}

void Ensemble::age_to(double time) {
  for_each_member([&](Member& member) {
    if (member.age < time) member.group->advance(time - std::exchange(member.age, time));
  });
}

Ensemble::ByStart Ensemble::forces_by_start() const {
  const auto starts = static_cast<Index>(phases.starts.size());
  const Matrix zero = Matrix::Zero(starts, engine_.network.terms);
  ByStart result{zero, zero};
  std::vector<double> count(starts);
  for (Index r = 0; r < replicas(); ++r) {  // Welford's updates
    const PerReplica& forces = members_[r / engine_.replicas].group->forces();
    const Index start = phases.start_of(r);
    const double n = ++count[start];
    for (Index k = 0; k < forces.cols(); ++k) {
      const double step = forces(r % engine_.replicas, k) - result.mean(start, k);
      result.mean(start, k) += step / n;
      result.variance(start, k) += step * step * (n - 1) / n;
    }
  }
  for (Index i = 0; i < starts; ++i) result.variance.row(i) /= count[i] * (count[i] - 1);
  return result;
}

double Ensemble::overlap(Index start) const {
  constexpr Index kReplicas = 32;
  constexpr Index kSites = 64;  // of each, drawn at random
  Random random(seed_);
  const auto starts = static_cast<Index>(phases.starts.size());
  Index sum = 0;
  Index count = 0;
  for (Index r = start; r < std::min(replicas(), starts * kReplicas);
       r += starts, count += kSites) {
    const Group& group = *members_[r / engine_.replicas].group;
    const Index replica = r % engine_.replicas;
    for (Index i = 0; i < kSites; ++i) {
      const Index site = below(random.bits(), engine_.network.spins);
      sum += group.spin(replica, site) * phases.lowest[site];
    }
  }
  return static_cast<double>(sum) / static_cast<double>(count);
}

// The free energy of the opposite phase is at least its energy less the entropy that free spins of
// its magnetisation would have.
bool Ensemble::opposite_is_negligible(const ByStart& forces) const {
  if (phases.starts[1] != Start::opposite || !phases.is_negligible(phases.gap)) return false;
  const double p = std::clamp((1 + overlap(1)) / 2, 1e-12, 0.5);
  const double entropy = -p * std::log(p) - (1 - p) * std::log1p(-p);
  const Index terms = forces.mean.cols();
  const double energy = dot_product(x_, forces.mean.data(), terms) -
                        dot_product(x_, forces.mean.data() + terms, terms);
  return phases.is_negligible(energy - engine_.network.spins * entropy);
}

bool Ensemble::equilibrate(double limit) {
  constexpr double kFirstDismissal = 4;  // by then the opposite phase has its thermal fluctuations
  constexpr Index kChecksPerDoubling = 2;
  std::vector<double> distances;  // between the starts, in the largest change of one flip
  double time = 0;
  while (phases.starts.size() > 1) {
    const ByStart forces = forces_by_start();
    double distance = 0;
    bool agree = time > 0;
    for (Index i = 1; i < forces.mean.rows(); ++i) {
      for (Index k = 0; k < forces.mean.cols(); ++k) {
        const double flip = engine_.network.largest_change[k];
        const double apart = std::abs(forces.mean(i, k) - forces.mean(0, k));
        const double error = std::sqrt(forces.variance(i, k) + forces.variance(0, k));
        agree = agree && apart <= kAgreement * error + 1e-6 * flip;  // the last is for rounding
        if (flip > 0) distance = std::max(distance, apart / flip);
      }
    }
    distances.push_back(distance);
    if (agree) break;
    if (time >= kFirstDismissal && opposite_is_negligible(forces)) {
      phases.starts.erase(phases.starts.begin() + 1);
      restart();
      distances.clear();
      time = 0;
      continue;
    }
    // Starts that have come no closer over three doublings will not meet in the two that are left.
    const Index earlier = static_cast<Index>(distances.size()) - 1 - 3 * kChecksPerDoubling;
    const bool stuck = earlier > 0 && distance > 0.9 * distances[earlier];
    if (time >= limit || (stuck && 4 * time >= limit)) return false;
    time = time == 0 ? 1 : time * std::exp2(1.0 / kChecksPerDoubling);
    age_to(time);
  }

  burn_in = std::max(kShortestBurnIn, 2 * time);
  if (phases.starts.size() > 1) {
    order = std::abs(overlap(0));
    opposite_weight = std::exp(-phases.gap * order);
    // The two phases of an antiferromagnet have the same forces, so either stands for both.
    if (!phases.is_negligible(phases.gap) && !dense::view(phases.force_gap).isZero(0)) {
      // The distance has fallen to the noise, which takes at most this many e-foldings.
      opposite_lifetime = time / std::log(static_cast<double>(replicas()) / kAgreement);
    }
    // Replicas that linger in a rare phase would outweigh its true share.
    if (opposite_weight < kRareWeight) {
      phases.starts = {Start::lowest};
      restart();
    }
  }
  age_to(burn_in);
  choose_spacing();
  return true;
}

// The residual's fastest parts are products of a few spins. They relax at about three times the
// rate of one spin, and at that spacing Gregory's rule integrates them to 0.3%.
void Ensemble::choose_spacing() {
  constexpr double kSamplesPerRelaxation = 3;
  double weight = 0;
  double rate = 0;
  PerReplica values;
  for (Member& member : members_) {
    member.group->observe(values);
    const PerReplica sums = member.group->take_flip_sums();
    weight += sums.col(FlipSums::kWeight).sum();
    rate += sums.col(FlipSums::kRate).sum();
  }
  origin_ = values.topRows(1);
  const double many_body = std::max(1.0, static_cast<double>(engine_.network.largest_cluster) / 2);
  spacing = (weight > 0 ? weight / rate : 1) / (kSamplesPerRelaxation * many_body);
}

void Ensemble::sample(Index count) {
  age_to(burn_in);
  samples_ = count;
  for_each_member([&](Member& member) {
    PerReplica values;
    while (member.correlator.equal_time().count < count) {
      checkpoint();
      member.group->advance(spacing);
      member.age += spacing;
      member.group->observe(values);
      for (Index k = 0; k < values.cols(); ++k) values.col(k) -= origin_(0, k);
      member.correlator.add(values);
    }
    const PerReplica sums = member.group->take_flip_sums();
    if (member.flip_sums.size() == 0) member.flip_sums.setZero(sums.rows(), sums.cols());
    member.flip_sums += sums;
  });
}

void Ensemble::discard() {
  burn_in += spacing * std::exchange(samples_, 0);
  for (Member& member : members_) {
    member.correlator = {};
    member.flip_sums.setZero();
  }
}

std::vector<const Products*> Ensemble::equal_time() const {
  std::vector<const Products*> all;
  all.reserve(members_.size());
  for (const Member& member : members_) all.push_back(&member.correlator.equal_time());
  return all;
}

std::vector<const Products*> Ensemble::level(Index k) const {
  std::vector<const Products*> all;
  all.reserve(members_.size());
  for (const Member& member : members_) all.push_back(&member.correlator.level(k));
  return all;
}

Matrix Ensemble::flip_means() const {
  Matrix means(replicas(), FlipSums::columns(engine_.network.terms));
  for (Index g = 0; g < groups(); ++g) {
    means.middleRows(g * engine_.replicas, engine_.replicas) = members_[g].flip_sums.matrix();
  }
  return means / static_cast<double>(samples_);
}

dense::Vector Ensemble::mean_forces() const {
  dense::Vector mean(engine_.network.terms);
  for (Index k = 0; k < mean.size(); ++k) {
    double sum = 0;
    for (const Products* group : equal_time()) sum += group->left.col(k).sum();
    mean[k] = origin_(0, k) + sum / static_cast<double>(samples_ * replicas());
  }
  return mean;
}

}  // namespace leastwork
