#include "sampling/sampled_friction.hpp"

#include <algorithm>
#include <string>

#include "runtime/memory.hpp"
#include "runtime/threads.hpp"
#include "runtime/watch.hpp"

namespace leastwork {
namespace {

using dense::Matrix;

// The fewest independent values from which an error is taken.
constexpr Index kUnits = 32;

// The replicas of a word share their times of attempt. That does not correlate their equilibrium
// averages, and adds a share of about 64 / spins to the variance of the residual's integral alone.
// From this size on, one word may therefore be divided into units.
constexpr Index kLargeLattice = 1000;

Index first_groups(const Engine& engine, bool rough) {
  const Index spins = engine.network.spins;
  if (!engine.multi_spin) return rough && spins >= kLargeLattice ? kUnits / 2 : kUnits;
  return rough || spins >= kLargeLattice ? 1 : kUnits;
}

// Further groups let more threads work, but each repeats the burn-in.
Index most_groups(const Engine& engine) {
  constexpr double kBytes = 1 << 27;
  return std::clamp<Index>(static_cast<Index>(kBytes / engine.bytes), 1, kUnits);
}

// A flip that sets off others changes the forces more, and for longer, than one that is undone.
constexpr double kEffectOfSecond = 10;

// A process that was not seen in n flips may still follow 3 in n of them.
constexpr double kUnseenFlips = 3 * kEffectOfSecond;

// The share of the friction that may lie in processes that no flip of the run has set off.
double unseen_share(const SpinNetwork& network, const double* x, const Phases& phases,
                    double flips) {
  constexpr double kManyFlips = 1e6;  // the share is then too small to be worth bounding
  const double share = kUnseenFlips / (kUnseenFlips + flips);
  if (flips > kManyFlips) return share;
  return std::min(share, kEffectOfSecond * chance_of_second_flip(network, x, phases.lowest));
}

// Widens the errors for events that the run is too short to have seen.
void allow_for_rare_events(const Ensemble& ensemble, const Matrix& jacobian, double unseen,
                           CorrelationIntegral& integral) {
  const Index p = jacobian.cols();
  constexpr double kEnoughVisits = 300;  // from here on the scatter shows their effect
  constexpr double kVariance = 5;        // relative, of the square of an exponential lifetime
  const double lifetime = ensemble.opposite_lifetime;
  const double visits = ensemble.opposite_weight * ensemble.sampled_time() / lifetime;
  std::vector<double> opposite(p, 0.0);
  for (Index i = 0; i < p && lifetime > 0 && visits < kEnoughVisits; ++i) {
    const double gap = ensemble.order * dense::view(ensemble.phases.force_gap).dot(jacobian.col(i));
    opposite[i] = gap * gap * ensemble.opposite_weight * lifetime *
                  std::min(1.0, std::sqrt(kVariance / visits));
  }
  constexpr double kRounding = 1e-12;
  const double least = std::max(unseen, kRounding);
  const dense::Vector scale = integral.value.diagonal().cwiseAbs().cwiseSqrt();
  for (Index i = 0; i < p; ++i) {
    for (Index j = 0; j < p; ++j) {
      integral.error(i, j) = std::max({integral.error(i, j), least * scale[i] * scale[j],
                                       std::sqrt(opposite[i] * opposite[j])});
    }
  }
}

// How many times as many samples would meet rtol.
double shortfall(const CorrelationIntegral& integral, double unseen, double rtol) {
  const dense::Vector scale = integral.value.diagonal().cwiseMax(0.0).cwiseSqrt();
  double worst = 0;
  for (Index i = 0; i < scale.size(); ++i) {
    for (Index j = 0; j < scale.size(); ++j) {
      const double error = integral.error(i, j);
      if (error > 0) worst = std::max(worst, error / std::max(error, scale[i] * scale[j]));
    }
  }
  // The share that is unseen falls as 1 / n, and every other error as 1 / sqrt(n).
  if (worst > rtol && worst < 1.01 * unseen) return kUnseenFlips / (rtol * integral.flips);
  return worst * worst / (rtol * rtol);
}

}  // namespace

SampledFriction sample_friction(const SpinNetwork& network, const double* x, const Matrix& jacobian,
                                const SamplingOptions& options, std::uint64_t seed) {
  const Engine engine(network, x, 1);
  const Index groups = first_groups(engine, options.rough);
  require_memory(engine.bytes * std::max(groups, most_groups(engine)),
                 "sampling " + std::to_string(network.spins) + " spins", "use fewer spins");
  Ensemble ensemble(engine, x, groups, seed);

  // However large the model, it is given the time that an easy point takes.
  constexpr double kShortestLimit = 256;
  constexpr Index kFewestAllowed = 768;  // samples
  const double affordable = options.patience / (groups * engine.seconds_per_time);
  const double limit = std::max(kShortestLimit, std::min(options.longest, affordable));
  SampledFriction result;
  const auto give_up = [&](Sampled outcome, double time) {
    result.outcome = outcome;
    result.time = time;
    result.starts = ensemble.phases.starts;
    result.burn_in = time;
    return result;
  };
  if (!ensemble.equilibrate(limit / 4)) return give_up(Sampled::phases_disagree, limit / 4);

  // The error of Gregory's rule falls faster than the fourth power of the spacing.
  constexpr double kRtolOfFullSpacing = 5e-3;
  constexpr double kLeastSpacing = 0.125;  // a tighter rtol is met only where the residual vanishes
  ensemble.spacing *=
      std::clamp(std::pow(options.rtol / kRtolOfFullSpacing, 0.25), kLeastSpacing, 1.0);
  const double per_sample =
      engine.seconds_per_observation + ensemble.spacing * engine.seconds_per_time;
  const auto most_samples = [&] {
    const double paid_for = options.patience / (per_sample * ensemble.groups());
    return std::max<double>(kFewestAllowed, std::min(options.longest / ensemble.spacing, paid_for));
  };
  // Runs start about sqrt(spins) standard deviations from equilibrium.
  const double burn_in_relaxations = 4 + 0.5 * std::log(static_cast<double>(network.spins));
  double spent = 0;  // samples per replica that went into finding the relaxation time
  for (Index samples = fewest_samples();;) {
    ensemble.sample(samples);
    const Index units =
        ensemble.groups() < kUnits && engine.multi_spin ? engine.replicas : ensemble.groups();
    const auto integral = integrate_correlation(ensemble, network, jacobian, units, options.pooled);
    if (!integral || ensemble.burn_in < burn_in_relaxations * integral->relaxation_time) {
      if (integral) {
        spent += samples;
        ensemble.discard();
      } else {
        samples *= 2;
      }
      const double seconds = (spent + samples) * per_sample * ensemble.groups();
      // A rare slow process may show only in the longer runs that rtol needs.
      const bool was_resolved = result.seconds > 0;
      // A rough run often takes nearly all its seconds, and must be free to repeat or double.
      constexpr double kRoughOverrun = 4;
      const double allowed = options.seconds * (options.rough ? kRoughOverrun : 1);
      if (spent + samples > most_samples() && (!was_resolved || seconds > allowed)) {
        return give_up(Sampled::too_slow, (spent + ensemble.samples()) * ensemble.spacing);
      }
      continue;
    }
    result.integral = *integral;
    const double unseen =
        options.rough ? 0 : unseen_share(network, x, ensemble.phases, integral->flips);
    allow_for_rare_events(ensemble, jacobian, unseen, result.integral);
    result.mean_forces = ensemble.mean_forces();
    result.starts = ensemble.phases.starts;
    result.burn_in = ensemble.burn_in;
    result.time = samples * ensemble.spacing;
    const double missing = shortfall(result.integral, unseen, options.rtol);
    result.seconds = std::max(missing, 1.0) * samples * per_sample * ensemble.groups();
    if (missing <= 1) return result;
    if (result.seconds > options.seconds) {
      result.outcome = Sampled::too_costly;
      return result;
    }
    // Aim past the mark, and look again before going far on a rough error.
    double growth = std::clamp(1.2 * missing, 1.5, 32.0);
    while (growth >= 2 && 2 * ensemble.groups() <= most_groups(engine)) {
      ensemble.grow(2 * ensemble.groups());
      growth /= 2;
    }
    samples = static_cast<Index>(growth * samples);
  }
}

std::vector<SampledFriction> sample_frictions(const SpinNetwork& network, const double* x,
                                              const double* jacobians, Index count, Index p,
                                              const SamplingOptions& options,
                                              const std::uint64_t* seeds) {
  const Index b = network.terms;
  std::vector<SampledFriction> results(count);
  Stage stage("sampling", count > 1 ? count : 0);
  const auto sample = [&](Index i, int /*slot*/) {
    const Matrix jacobian = dense::view(jacobians + i * b * p, b, p);
    results[i] = sample_friction(network, x + i * b, jacobian, options, seeds[i]);
    stage.advance();
  };
  if (count == 1) {
    sample(0, 0);  // its groups can then have the threads
  } else {
    const double each = Engine(network, x, count).bytes * kUnits;
    const double fit = std::clamp<double>(memory_limit() / (2 * each), 1, thread_count());
    parallel_for(count, static_cast<int>(fit), sample);
  }
  return results;
}

}  // namespace leastwork
