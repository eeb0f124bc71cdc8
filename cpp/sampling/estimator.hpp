// The variational estimator of Z = the integral of <dF(t) dF(0)> from t = 0 to infinity.
//
// With the generator L, any trial function phi and its residual r = dF + L phi,
//   Z = sum_edges c (D phi)^2 + 2 <r phi> + the same integral for r.
// Here phi = F theta. The first term is a sum over sites, so it has little noise, and it holds most
// of Z. The noise of the others shrinks with r. No term is dropped, so theta sets only the error.
#pragma once

#include <optional>

#include "sampling/ensemble.hpp"

namespace leastwork {

struct CorrelationIntegral {
  dense::Matrix value, error;  // (p, p)
  dense::Matrix covariance;    // (terms, terms), of the forces
  double relaxation_time = 0;
  double flips = 0;  // how many the run is expected to hold
};

// J^T Z J, for `jacobian` J of shape (terms, p). Its error is from the scatter of `units` sets of
// replicas. Nothing, if the run is too short for the correlations to have died away. They must die
// further if the result will be averaged with others, `pooled` in all.
std::optional<CorrelationIntegral> integrate_correlation(const Ensemble& ensemble,
                                                         const SpinNetwork& network,
                                                         const dense::Matrix& jacobian, Index units,
                                                         double pooled);

// The shortest run that can give one.
Index fewest_samples();

}  // namespace leastwork
