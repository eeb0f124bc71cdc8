// The harmonic trap. Its state is the mean and the variance of a Gaussian.
#include <cmath>

#include "control/instant.hpp"

namespace leastwork::control {
namespace {

class TrapInstant : public Instant {
 public:
  explicit TrapInstant(const Trap& trap) : Instant(2), gamma_(trap.gamma), beta_(trap.beta) {}

  bool move_to(const double* u) {
    stiffness_ = u[1];
    equilibrium << u[0], 1 / (beta_ * stiffness_);
    return stiffness_ > 0;
  }

  void prepare(double time) override { decay_ = time * stiffness_ / gamma_; }

  void relax(Direction /*direction*/, const double* source, double /*tolerance*/, double* x,
             double* change) override {
    for (int i = 0; i < 2; ++i) {
      const double decay = (i + 1) * decay_;
      x[i] = source[i] / (1 + decay);
      change[i] = -decay * x[i];
    }
  }

  void weigh(Direction direction, const double* /*lag*/, double* weights) const override {
    weights[1] = direction == Direction::forward ? 1 / equilibrium[1] : equilibrium[1];
    weights[0] = std::sqrt(weights[1]);
  }

  double divergence(const double* lag, double /*softening*/, double* slope,
                    double* curvature) const override {
    const double precision = beta_ * stiffness_;
    const double widening = precision * lag[1];
    const double variance = equilibrium[1] + lag[1];
    slope[0] = precision * lag[0];
    slope[1] = widening / (2 * variance);
    curvature[0] = precision;
    curvature[1] = 1 / (2 * variance * variance);
    return (precision * lag[0] * lag[0] + (widening - std::log1p(widening))) / 2;
  }

  void differentiate(const Sensitivity& by, double* gradient) override {
    gradient[0] = beta_ * stiffness_ * by.flow[0] + by.multiplier[0];
    gradient[1] = -beta_ * (by.midway[0] * by.flow[0] + by.flow[1] / 2) -
                  by.multiplier[1] * equilibrium[1] / stiffness_ -
                  by.time * (by.adjoint[0] * by.lag[0] + 2 * by.adjoint[1] * by.lag[1]) / gamma_;
  }

  Matrix rate_stiffness(const Sensitivity& /*by*/) const override { return Matrix::Zero(2, 2); }

  Response respond(const double* lag, double frequency) override {
    Response total{Matrix::Zero(2, 2), Matrix::Zero(2, 2)};
    const auto add_mode = [&](double by_center, double by_stiffness, double time) {
      const Eigen::Vector2d force(by_center, by_stiffness);
      const double follows = 1 / (1 + frequency * time);
      total.information += follows * force * force.transpose();
      total.friction += follows * follows * time * force * force.transpose();
    };
    const double softness = beta_ * std::abs(equilibrium[1] + lag[1]);
    const double root = std::sqrt(beta_ / stiffness_);
    add_mode(root * stiffness_, -root * lag[0], gamma_ / stiffness_);
    add_mode(0, softness / std::sqrt(2.0), gamma_ * softness / 2);
    return total;
  }

  Vector strengths() const override {
    return Eigen::Vector2d(std::sqrt(beta_ * stiffness_), 1 / stiffness_);
  }

 private:
  double gamma_, beta_;
  double stiffness_ = 0, decay_ = 0;
};

class TrapPlant : public Plant {
 public:
  explicit TrapPlant(const Trap& trap) : trap_(trap) {}

  std::unique_ptr<Instant> instant() const override { return std::make_unique<TrapInstant>(trap_); }

  bool place(const double* u, Index count, const std::unique_ptr<Instant>* instants) override {
    for (Index i = 0; i < count; ++i) {
      if (!static_cast<TrapInstant&>(*instants[i]).move_to(u + 2 * i)) return false;
    }
    return true;
  }

  double instant_bytes() const override { return sizeof(TrapInstant); }
  bool is_scale(Index control) const override { return control == 1; }

 private:
  Trap trap_;
};

}  // namespace

std::unique_ptr<Plant> trap_plant(const Trap& trap) { return std::make_unique<TrapPlant>(trap); }

}  // namespace leastwork::control
