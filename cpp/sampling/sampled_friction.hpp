// The friction of a spin network at one point, sampled until it meets a tolerance.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "sampling/estimator.hpp"

namespace leastwork {

// Seconds are nominal and those of one thread; see Engine.
struct SamplingOptions {
  double rtol = 0.02;      // for the error of entry (i, j), relative to sqrt(Z_ii Z_jj)
  double seconds = 600;    // the most to spend on meeting it
  double patience = 30;    // the most seconds to spend on finding the relaxation time
  double longest = 1e300;  // the same as a length of run, in the model's time
  bool rough = false;      // use few replicas; the error is then only a guide
  double pooled = 1;  // how many such results will be averaged, which must not bring out a bias
};

enum class Sampled : std::uint8_t {
  converged,
  too_costly,       // there is a value, but rtol would take `seconds`
  phases_disagree,  // runs from opposite phases had not met by `time`
  too_slow,         // the correlations had not died away in a run of `time`
};

struct SampledFriction {
  Sampled outcome = Sampled::converged;
  CorrelationIntegral integral;
  dense::Vector mean_forces;
  double seconds = 0, time = 0;

  // How to prepare other replicas at this point.
  std::vector<Start> starts;
  double burn_in = 0;
};

// `jacobian` is (terms, p): the friction is that of the forces F @ jacobian, with beta = 1.
SampledFriction sample_friction(const SpinNetwork& network, const double* x,
                                const dense::Matrix& jacobian, const SamplingOptions& options,
                                std::uint64_t seed);

// The same at `count` points, with jacobians of shape (count, terms, p) and a seed for each.
std::vector<SampledFriction> sample_frictions(const SpinNetwork& network, const double* x,
                                              const double* jacobians, Index count, Index p,
                                              const SamplingOptions& options,
                                              const std::uint64_t* seeds);

}  // namespace leastwork
