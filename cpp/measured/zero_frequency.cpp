#include "measured/zero_frequency.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/watch.hpp"

namespace leastwork {
namespace {

// No model is trusted to describe a bin better than this. It keeps the many ordinates at high
// frequencies from bending the fit at low ones.
constexpr double kModelTolerance = 0.01;

// The fall in deviance that earns a parameter its place. Chance gives as much to a factor about
// once in a thousand traces; weaker evidence is left to the average.
constexpr double kParameterPrice = 9;
constexpr std::size_t kMostFactors = 6;
constexpr Index kBinsPerParameter = 3;

constexpr double kStartSpacing = 2;  // in log x, between the corners from which a new factor starts
constexpr int kScreeningSteps = 3, kFullSteps = 40;

// A fit whose deviance exceeds the expected by this many standard deviations is rejected.
constexpr double kRejection = 4;
constexpr double kBandKept = 0.85;  // the share of the bins that is tried next
constexpr Index kFewestBins = 16;

// The prior for a mode that does not show for certain. It raises log S(0) by a Gaussian amount.
constexpr double kHiddenHeight = 0.25, kHiddenSpread = 0.2;
constexpr double kHiddenSpacing = 1;  // in log x, between the places that are tried for it
constexpr double kPinned = 1e4;       // a prior precision that holds a parameter fixed
constexpr double kDecisive = 300;  // a gain in log(evidence) beyond which a weight would overflow

double priced(const RationalSpectrum& model) {
  return model.deviance + kParameterPrice * static_cast<double>(model.parameters.size());
}

// The best model with one of the given additions, over all places for its corner.
template <class Add>
RationalSpectrum best_addition(const BinnedSpectrum& data, const RationalSpectrum& model, Add add) {
  const double highest = -std::log(data.x[data.size() - 1]) - kStartSpacing / 4;
  const int starts = static_cast<int>((-std::log(data.x[0]) - highest) / kStartSpacing) + 1;
  RationalSpectrum best;
  for (int i = 0; i < starts; ++i) {
    RationalSpectrum trial = model;
    add(trial, highest + i * kStartSpacing);
    fit_spectrum(data, kScreeningSteps, trial);
    if (i == 0 || trial.deviance < best.deviance) best = std::move(trial);
  }
  fit_spectrum(data, kFullSteps, best);
  return best;
}

// Adds and removes factors for as long as that lowers the priced deviance.
RationalSpectrum simplest_spectrum(const BinnedSpectrum& data) {
  using Factor = SpectralFactor;
  using Addition = void (*)(RationalSpectrum&, double);
  const Addition additions[] = {
      [](RationalSpectrum& m, double a) { m.add(Factor::pole, a); },
      [](RationalSpectrum& m, double a) { m.add(Factor::zero, a); },
      [](RationalSpectrum& m, double a) { m.add(Factor::shelf, a); },
      [](RationalSpectrum& m, double a) { m.add(Factor::resonance, a); },
      [](RationalSpectrum& m, double a) {  // a correlation that is a damped cosine
        m.add(Factor::resonance, a, -1);
        m.add(Factor::zero, a + 1);
      },
  };
  RationalSpectrum best = flat_spectrum(data);
  const auto consider = [&](RationalSpectrum trial) {
    const auto size = static_cast<Index>(trial.parameters.size());
    if (!(priced(trial) < priced(best)) || kBinsPerParameter * size > data.size() + 1) return false;
    best = std::move(trial);
    return true;
  };
  for (bool grew = true; grew && best.factors.size() < kMostFactors;) {
    checkpoint();
    grew = false;
    // NOLINTNEXTLINE(performance-unnecessary-copy-initialization): `consider` changes `best`
    const RationalSpectrum start = best;
    for (const Addition add : additions) grew |= consider(best_addition(data, start, add));
    for (std::size_t f = 0; grew && f + 1 < best.factors.size();) {
      RationalSpectrum trial = best;
      trial.remove(f);
      fit_spectrum(data, kFullSteps, trial);
      if (!consider(std::move(trial))) ++f;
    }
  }
  return best;
}

// A bin of n ordinates adds about 1 + 1 / (6 n) to the deviance, with twice that squared as its
// variance.
bool is_rejected(const BinnedSpectrum& data, const RationalSpectrum& model) {
  const double expected = (1 + 1 / (6 * data.count)).sum();
  return model.deviance > expected + kRejection * std::sqrt(2 * expected);
}

// The odds of a hidden mode, for each factor e in its time, by the logarithm of that time over the
// slowest known one. Less than a factor e away it would only shift the known corner. From there the
// odds fall slowly, and beyond a factor of 30 fast, or no trace would ever be long enough. For the
// error they fall more slowly still: an error bar should hold in the harder cases too.
double hidden_odds(double distance, bool for_error) {
  constexpr double kNear = 1, kFar = 3.5, kOdds = 2, kNearOdds = 0.2, kFastFall = 2;
  constexpr double kSlowFall = 0.6, kSlowFallForError = 0.1;
  if (distance < kNear) return kNearOdds;
  const double slow_fall = (for_error ? kSlowFallForError : kSlowFall) * (distance - kNear);
  return kOdds * std::exp(-slow_fall - kFastFall * std::max(0.0, distance - kFar));
}

ZeroFrequency average_over_hidden_modes(const BinnedSpectrum& data, const RationalSpectrum& known) {
  struct Candidate {
    RationalSpectrum model;
    SpectrumPosterior posterior;
    double weight, weight_for_error;
  };
  std::vector<Candidate> candidates{{known, posterior_of(data, known), 1, 1}};
  const double highest = -std::log(data.x[data.size() - 1]), lowest = -std::log(data.x[0]);
  for (int i = 0; highest + i * kHiddenSpacing < lowest; ++i) {
    const double corner = highest + i * kHiddenSpacing;
    RationalSpectrum trial = known;
    trial.add(SpectralFactor::shelf, corner, 0);
    trial.prior_mean.back() = kHiddenHeight;
    trial.prior_precision.back() = 1 / (kHiddenSpread * kHiddenSpread);
    trial.prior_precision.end()[-2] = kPinned;
    fit_spectrum(data, kFullSteps, trial);
    const SpectrumPosterior posterior = posterior_of(data, trial);
    // A time is the inverse square root of an x.
    const double distance = (corner - known.slowest()) / 2;
    const double gain = posterior.log_evidence - candidates[0].posterior.log_evidence;
    const double factor = kHiddenSpacing / 2 * std::exp(std::min(gain, kDecisive));
    if (!std::isfinite(factor * posterior.variance)) continue;
    candidates.push_back({trial, posterior, factor * hidden_odds(distance, false),
                          factor * hidden_odds(distance, true)});
  }

  double total = 0, total_for_error = 0, mean = 0;
  for (const Candidate& candidate : candidates) {
    total += candidate.weight;
    total_for_error += candidate.weight_for_error;
    mean += candidate.weight * candidate.model.parameters[0];
  }
  mean /= total;
  const Eigen::ArrayXd zeros = Eigen::ArrayXd::Zero(data.size());
  ZeroFrequency result{std::exp(mean), 0, zeros, zeros};
  for (const auto& [model, posterior, weight, weight_for_error] : candidates) {
    const double miss = model.parameters[0] - mean;
    result.variance += weight_for_error / total_for_error * (miss * miss + posterior.variance);
    result.spectrum += weight / total * model.at(data.x);
    result.influence += weight / total * posterior.influence;
  }
  return result;
}

}  // namespace

ZeroFrequency zero_frequency(BinnedSpectrum data) {
  data.count = 1 / (1 / data.count + kModelTolerance * kModelTolerance);
  RationalSpectrum model = simplest_spectrum(data);
  while (is_rejected(data, model) && kBandKept * data.size() >= kFewestBins) {
    data = data.head(static_cast<Index>(kBandKept * data.size()));
    model = simplest_spectrum(data);
  }
  return average_over_hidden_modes(data, model);
}

}  // namespace leastwork
