#include "geodesic/screening.hpp"

#include <cmath>
#include <optional>
#include <utility>

#include "geodesic/detours.hpp"
#include "geodesic/starts.hpp"
#include "runtime/errors.hpp"
#include "runtime/threads.hpp"

namespace leastwork {
namespace {

constexpr Index kOutlinePoints = 12;

// A coarse descent.
constexpr Index kMostSteps = 30;
constexpr double kTolerance = 2e-3;
constexpr double kCoarseIsotropy = 1e-3;
constexpr double kPadding = 0.03;     // as a share of the length: it keeps the path from wandering
constexpr double kMeshPadding = 0.7;  // the same for placing the elements, which it spreads out

// Distances between outlines, in natural units.
constexpr double kSameBasin = 0.4;
constexpr double kApproaching = 0.6;  // a descent this near a cheaper minimum will end in it

// Ratios of costs.
constexpr double kSameCost = 1.003;
constexpr double kRival = 1.1;     // a new basin this near the lowest suggests that there are more
constexpr double kHopeless = 1.3;  // a descent that cannot come this near the lowest is given up

// Numbers of starts.
constexpr Index kRound = 4;  // that run at once, on any number of threads
constexpr Index kPatiencePerControl = 4;
constexpr Index kMostPatience = 24;
constexpr Index kMostStarts = 64;

struct Attempt {
  std::optional<Basin> basin;  // empty if the descent was given up
  Index samples = 0;
};

class Screening {
 public:
  Screening(const Setting& setting, const LocalSolve& first)
      : setting_(&setting),
        options_(*setting.options),
        scales_(first.scales()),
        padded_(setting.smooth(), padding(first, kPadding)),
        mesh_metric_(setting.smooth(), padding(first, kMeshPadding)),
        basins_{{first.at().curve, Outline(first.at(), scales_), first.cost()}} {
    options_.rtol = kTolerance;
    options_.max_iterations = kMostSteps;
  }

  // Any number of threads may call this. A start that leaves the region where the model is defined,
  // or that its linear solver can handle, finds nothing.
  Attempt descend(const Spline& guess, std::uint64_t seed) const {
    try {
      Descent descent(padded_, options_, coarse(guess), seed, *setting_->stage,
                      {&kCoarseRule, scales_, kCoarseIsotropy});
      bool futile = false;
      descent.minimise(kTolerance, [&] { return futile = is_futile(descent); });
      return {futile ? std::nullopt : basin_of(descent.at()), descent.samples()};
    } catch (const InputError&) {
      return {std::nullopt, kCoarseElements * kCoarseRule.points};
    } catch (const ConvergenceError&) {
      return {std::nullopt, kCoarseElements * kCoarseRule.points};
    }
  }

  // Whether the basin is new, and cheap enough to suggest that there are more to find.
  bool record(Basin basin) {
    const auto repeats = [&](const Basin& known) {
      return known.outline.distance(basin.outline) <= kSameBasin &&
             known.cost <= kSameCost * basin.cost;
    };
    if (std::any_of(basins_.begin(), basins_.end(), repeats)) return false;
    basins_.push_back(std::move(basin));
    return basins_.back().cost < kRival * cheapest().cost;
  }

  std::vector<Basin> others() const {
    std::vector<Basin> found(basins_.begin() + 1, basins_.end());
    std::stable_sort(found.begin(), found.end(), is_cheaper);
    return found;
  }

  const Basin& cheapest() const {
    return *std::min_element(basins_.begin(), basins_.end(), is_cheaper);
  }

 private:
  static bool is_cheaper(const Basin& a, const Basin& b) { return a.cost < b.cost; }

  static Vector padding(const LocalSolve& first, double share) {
    return padding_for(first.at().curve, first.scales(), share * std::sqrt(first.cost()));
  }

  bool is_futile(const Descent& descent) const {
    constexpr Index kFewestSteps = 3;  // before a forecast means anything
    constexpr double kOptimism = 10;   // on the gain of the next step
    const double cost = descent.at().cost;
    if (descent.iterations() >= kFewestSteps &&
        cost - kOptimism * descent.remaining() > kHopeless * cheapest().cost) {
      return true;
    }
    const Outline outline(descent.at(), scales_);
    return std::any_of(basins_.begin(), basins_.end(), [&](const Basin& known) {
      return cost > known.cost && known.outline.distance(outline) < kApproaching;
    });
  }

  std::optional<Basin> basin_of(const Expansion& at) const {
    const double length =
        total_of(integrate_elements(setting_->smooth(), at.curve, options_.rtol)).length;
    if (!std::isfinite(length)) return std::nullopt;
    return Basin{at.curve, Outline(at, scales_), length * length};
  }

  Spline coarse(const Spline& guess) const {
    const ArcLength arc(mesh_metric_, guess, options_.rtol);
    return uniform_spline(kCoarseElements, guess.controls, [&](double s, double* u) {
      guess.evaluate(s < 1 ? arc.parameter_at(s) : 1, u, nullptr);
    });
  }

  const Setting* setting_;
  GeodesicOptions options_;
  Vector scales_;
  PaddedMetric padded_, mesh_metric_;
  std::vector<Basin> basins_;
};

}  // namespace

Outline::Outline(const Expansion& at, const Vector& scales)
    : points_(kOutlinePoints * scales.size()) {
  const Spline& curve = at.curve;
  const GaussRule& rule = at.rule();
  Vector parameters{0};
  Vector lengths{0};
  for (Index e = 0; e < curve.elements(); ++e) {
    for (Index q = 0; q < rule.points; ++q) {
      const double width = (curve.breaks[e + 1] - curve.breaks[e]) * rule.weights[q];
      parameters.push_back(parameters.back() + width);
      lengths.push_back(lengths.back() + width * std::sqrt(at.power(e, q)));
    }
  }
  for (Index i = 0; i < kOutlinePoints; ++i) {
    const auto [j, fraction] = locate(lengths, lengths.back() * (i + 0.5) / kOutlinePoints);
    double* point = &points_[i * curve.controls];
    curve.evaluate(parameters[j] + fraction * (parameters[j + 1] - parameters[j]), point, nullptr);
    for (Index k = 0; k < curve.controls; ++k) point[k] /= scales[k];
  }
}

double Outline::distance(const Outline& other) const {
  double total = 0;
  for (std::size_t i = 0; i < points_.size(); ++i)
    total += std::pow(points_[i] - other.points_[i], 2);
  return std::sqrt(total / kOutlinePoints);
}

std::vector<Basin> screen_basins(const Setting& setting, const LocalSolve& first,
                                 double most_samples, int threads) {
  Screening screening(setting, first);
  Random random(~setting.options->seed);
  Detours detours(first.origin().curve, first.scales(), setting.options->bounds, random.bits());
  const Index patience = std::min(kPatiencePerControl * setting.metric->controls(), kMostPatience);
  constexpr double kAmple = kRound * kMostSteps * kSamplesPerScreeningStep;
  double left = most_samples;
  for (Index done = 0, last_new = 0;
       done < std::min(last_new + patience, kMostStarts) && left > 0;) {
    const Index round = left > kAmple ? kRound : 1;
    std::vector<Spline> guesses(round);
    std::vector<std::uint64_t> seeds(round);
    for (Index i = 0; i < round; ++i) {
      guesses[i] = detours.next(screening.cheapest().path);
      seeds[i] = random.bits();
    }
    std::vector<Attempt> attempts(round);
    parallel_for(round, round > 1 ? threads : 1,
                 [&](Index i, int) { attempts[i] = screening.descend(guesses[i], seeds[i]); });
    done += round;
    for (Attempt& attempt : attempts) {
      left -= static_cast<double>(attempt.samples);
      if (attempt.basin && screening.record(std::move(*attempt.basin))) last_new = done;
    }
  }
  return screening.others();
}

}  // namespace leastwork
