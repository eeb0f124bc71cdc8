// The power spectrum at zero frequency, which is twice the integral of the autocorrelation.
#pragma once

#include "measured/rational_spectrum.hpp"

namespace leastwork {

struct ZeroFrequency {
  double value = 0;
  double variance = 0;       // of its logarithm, for a Gaussian process
  Eigen::ArrayXd spectrum;   // the fit, at the bins that it used: the lowest ones
  Eigen::ArrayXd influence;  // d log(value) / d power, at the same bins
};

// Fits the simplest rational spectrum that the data allow. One more mode may be too weak to show
// for certain, so the result is averaged over where it could lie, by Bayes' rule. Frequencies are
// left out from the top down until the rest can be fitted.
ZeroFrequency zero_frequency(BinnedSpectrum data);

}  // namespace leastwork
