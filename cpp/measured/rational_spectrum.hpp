// A rational model of a power spectrum, and its fit to a binned periodogram.
//
// The frequency enters as x = sin^2(pi f dt). Exponential and oscillating correlations, white noise
// and linear filters, alone or together, all have spectra that are rational in x.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <vector>

#include "runtime/buffer.hpp"

namespace leastwork {

// Each bin is the mean `power` of `count` independent ordinates, at rising x.
struct BinnedSpectrum {
  Eigen::ArrayXd x, power, count;

  Index size() const { return x.size(); }
  BinnedSpectrum head(Index bins) const {
    return {x.head(bins), power.head(bins), count.head(bins)};
  }
};

// Each factor is 1 at x = 0. Its parameters are a, and for the last two b.
enum class SpectralFactor : std::uint8_t {
  pole,       // 1 / (1 + (e^a - 1) x): a relaxation
  zero,       // 1 + (e^a - 1) x
  shelf,      // (1 + e^(a - b) x) / (1 + e^a x): a slow mode that raises the spectrum by e^b
  resonance,  // 1 / ((1 - e^a x)^2 + e^(a + b) x)
};

constexpr Index parameter_count(SpectralFactor factor) {
  return factor == SpectralFactor::pole || factor == SpectralFactor::zero ? 1 : 2;
}

// S(x) is S(0) times the factors. The parameters are log S(0), and then those of each factor. They
// have independent Gaussian priors.
struct RationalSpectrum {
  std::vector<SpectralFactor> factors;
  std::vector<double> parameters, prior_mean, prior_precision;

  // Twice the negative logarithm of likelihood times prior, less its value for a perfect fit.
  double deviance = 0;

  // Appends a factor with a nearly flat prior.
  void add(SpectralFactor factor, double a, double b = 0);
  void remove(std::size_t factor);

  // The largest a, which belongs to the slowest process; 0 if there is none.
  double slowest() const;

  // S at each x. `jacobian`, unless null, gets the derivatives of log S by the parameters.
  Eigen::ArrayXd at(const Eigen::ArrayXd& x, Eigen::MatrixXd* jacobian = nullptr) const;
};

// The constant that fits best.
RationalSpectrum flat_spectrum(const BinnedSpectrum& data);

// Lowers the deviance under Whittle's likelihood by at most `steps` damped steps of Fisher scoring.
void fit_spectrum(const BinnedSpectrum& data, int steps, RationalSpectrum& model);

// The Gaussian approximation to the posterior around a fitted model.
struct SpectrumPosterior {
  double variance = 0;       // of log S(0)
  double log_evidence = 0;   // up to a constant
  Eigen::ArrayXd influence;  // d log S(0) / d power, for each bin
};
SpectrumPosterior posterior_of(const BinnedSpectrum& data, const RationalSpectrum& model);

}  // namespace leastwork
