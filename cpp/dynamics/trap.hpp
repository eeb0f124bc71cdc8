// An overdamped particle in a harmonic trap, whose controls are the center and the stiffness.
#pragma once

#include <cmath>
#include <sstream>

#include "dynamics/driven.hpp"
#include "dynamics/dynamics.hpp"
#include "runtime/errors.hpp"

namespace leastwork {

// The distribution stays Gaussian. The state is its mean, which relaxes at the rate k / gamma, and
// its variance, which relaxes twice as fast.
class DrivenTrap : public Driven {
 public:
  explicit DrivenTrap(const Trap& trap) : Driven(2), gamma_(trap.gamma), beta_(trap.beta) {}

  void load(const double* u, const double* v, Index /*count*/) override {
    u_ = u;
    v_ = v;
  }

  void move_to(Index point) override {
    stiffness_ = u_[2 * point + 1];
    stiffening_ = v_[2 * point + 1];
    if (!(stiffness_ > 0)) {
      std::ostringstream message;
      message << "the protocol takes the stiffness to " << stiffness_ << "; it must stay positive";
      throw InputError(message.str());
    }
    const double variance = 1 / (beta_ * stiffness_);
    if (first_variance_ == 0) first_variance_ = variance;
    equilibrium = {u_[2 * point], variance};
    drift = {v_[2 * point], -variance * stiffening_ / stiffness_};
  }

  void prepare(double time) override { decay_ = time * stiffness_ / gamma_; }

  void relax(const double* source, double /*tolerance*/, double* lag) override {
    lag[0] = source[0] / (1 + decay_);
    lag[1] = source[1] / (1 + 2 * decay_);
  }

  void apply(const double* lag, double* change) override {
    change[0] = -stiffness_ / gamma_ * lag[0];
    change[1] = -2 * stiffness_ / gamma_ * lag[1];
  }

  double jump(double* lag) override {
    move_to(0);
    const std::vector<double> old = equilibrium;
    const double old_stiffness = stiffness_;
    move_to(1);
    const double stiffening = stiffness_ - old_stiffness;
    const double growth = stiffening / old_stiffness;
    const double shift = equilibrium[0] - old[0];
    const double work = (growth - std::log1p(growth)) / beta_ +
                        stiffening * (lag[0] * lag[0] + lag[1]) +
                        stiffness_ * shift * (shift - 2 * lag[0]);
    lag[0] -= shift;
    lag[1] += growth * equilibrium[1];
    return work / 2;
  }

  double power(const double* lag) const override {
    return -stiffness_ * drift[0] * lag[0] + stiffening_ / 2 * (lag[0] * lag[0] + lag[1]);
  }

  // The unit is the first width. In the present one, stiffening would amplify earlier errors.
  double norm(const double* lag) const override {
    return std::abs(lag[0]) / std::sqrt(first_variance_) + std::abs(lag[1]) / first_variance_;
  }

 private:
  double gamma_, beta_;
  const double* u_ = nullptr;
  const double* v_ = nullptr;
  double stiffness_ = 0, stiffening_ = 0, decay_ = 0, first_variance_ = 0;
};

}  // namespace leastwork
