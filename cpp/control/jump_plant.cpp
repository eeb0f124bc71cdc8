// A jump process. Its state is the probability of each of its states.
#include <algorithm>
#include <cmath>
#include <utility>

#include "control/instant.hpp"
#include "control/response.hpp"
#include "dynamics/master_equation.hpp"
#include "model/rates.hpp"
#include "runtime/watch.hpp"

namespace leastwork::control {
namespace {

class JumpInstant : public Instant {
 public:
  JumpInstant(const System& system, std::unique_ptr<Factors> factors)
      : Instant(system.graph->states),
        graph_(system.graph.get()),
        landscape_(system.landscape.get()),
        n_(graph_->states),
        m_(landscape_->controls),
        no_controls_{n_, 0, {}, {}, nullptr},
        at_(no_controls_, graph_->degeneracy),
        rates_(graph_->edge_count()),
        forward_(factors ? rates_.size() : 0),
        backward_(forward_.size()),
        scratch_(n_),
        factors_(std::move(factors)),
        iteration_(factors_ ? nullptr : shifted_iteration(system.graph)) {}

  // A nonlinear landscape is read from the row `point` of `tables`.
  bool move_to(const double* u, const LandscapeTables& tables, Index point) {
    if (landscape_->linear()) {
      scratch_ = view(landscape_->energy) - force().lazyProduct(view(u, m_));
    } else {
      scratch_ = view(&tables.energy[point * n_], n_);
      own_force_ = view(&tables.force[point * n_ * m_], n_, m_);
      if (!own_force_.allFinite()) return false;
    }
    if (!scratch_.allFinite()) return false;
    at_.set_energies(scratch_.data());
    equilibrium = view(at_.probability);
    log_partition_ = log_partition(at_, graph_->degeneracy);
    portable::edge_rates(*graph_, at_, rates_.data());
    return true;
  }

  void prepare(double time) override {
    shift_ = std::min(1 / time, 1e300);
    if (!factors_) return iteration_->prepare(at_.energy.data(), shift_);
    for (Index e = 0; e < rates_.size(); ++e) {
      forward_[e] = rates_[e].forward;
      backward_[e] = rates_[e].backward;
    }
    scratch_.fill(shift_);
    factors_->set_rates(forward_.data(), backward_.data());
    factors_->factor(scratch_.data());
  }

  // After an LU the change is read off the equation: a product with W would scale the rounding
  // error by the fastest rate. After an iteration it is that product, so that the caller sees the
  // residual that is left.
  void relax(Direction direction, const double* source, double tolerance, double* x,
             double* change) override {
    const bool forward = direction == Direction::forward;
    if (factors_) {
      view(x, n_) = shift_ * view(source, n_);
      forward ? factors_->solve_transposed(x, 1) : factors_->solve(x, 1);
      view(change, n_) = view(x, n_) - view(source, n_);
      return;
    }
    if (forward) {
      iterate_lag(*iteration_, n_, equilibrium.data(), shift_, source, tolerance, x,
                  scratch_.data());
      apply_rates(*graph_, rates_.data(), x, change);
    } else {
      scratch_ = shift_ * view(source, n_);
      iteration_->solve(scratch_.data(), tolerance, x);
      view(change, n_).setZero();
      for (Index e = 0; e < rates_.size(); ++e) {
        const auto [from, to] = graph_->edges[e];
        change[from] += rates_[e].forward * (x[to] - x[from]);
        change[to] -= rates_[e].backward * (x[to] - x[from]);
      }
    }
    view(change, n_) /= shift_;
  }

  void weigh(Direction direction, const double* lag, double* weights) const override {
    for (Index x = 0; x < n_; ++x) {
      weights[x] = direction == Direction::forward ? 1 : equilibrium[x] + std::abs(lag[x]);
    }
  }

  // The logarithm is that of q = (p + sqrt(p^2 + 4 softening^2)) / 2, which is positive for any p.
  double divergence(const double* lag, double softening, double* slope,
                    double* curvature) const override {
    const double square = softening * softening;
    double total = 0;
    for (Index x = 0; x < n_; ++x) {
      const double p = equilibrium[x] + lag[x];
      const double root = std::sqrt(p * p + 4 * square);
      const double larger = (root + std::abs(p)) / 2;
      const double smaller = square / larger;
      const double q = p > 0 ? larger : smaller;
      const double lift = p > 0 ? smaller : larger;  // q - p
      if (std::abs(lag[x] + lift) < kNearEquilibrium * equilibrium[x]) {
        slope[x] = std::log1p((lag[x] + lift) / equilibrium[x]);
      } else {
        const double degeneracy = graph_->degeneracy.empty() ? 1 : graph_->degeneracy[x];
        slope[x] = std::log(q / degeneracy) + (at_.energy[x] + log_partition_);
      }
      curvature[x] = 1 / root;
      total += (p * slope[x] - lag[x]) - 2 * lift;
    }
    return total;
  }

  double penalise(const double* lag, double time, double onset, double* push) override {
    penalties_.resize(0);
    if (!((equilibrium + view(lag, n_)).minCoeff() < 0)) return 0;
    penalties_.setZero(n_);
    for (Index e = 0; e < rates_.size(); ++e) {
      const Fall down = fall(e);
      penalties_[down.from] += time * down.heat;
    }
    double total = 0;
    for (Index x = 0; x < n_; ++x) {
      const double deficit = std::max(0.0, -(equilibrium[x] + lag[x]));
      const double gain = penalties_[x] * deficit;
      const double share = gain / (gain + onset);
      const double slope = 2 * share * (2 - share);
      total += 2 * gain * share;
      push[x] -= slope * penalties_[x];
      penalties_[x] = slope * time * deficit;
    }
    return total;
  }

  void differentiate(const Sensitivity& by, double* gradient) override {
    const auto multiplier = view(by.multiplier, n_).array();
    const double mean = equilibrium.dot(multiplier.matrix());
    scratch_ = view(by.flow, n_).array() + equilibrium.array() * (multiplier - mean);
    for (Index e = 0; e < rates_.size(); ++e) {
      const auto [x, y] = graph_->edges[e];
      const double pull = by.time * (by.adjoint[y] - by.adjoint[x]) * conductance(e, by.lag);
      scratch_[x] -= pull;
      scratch_[y] += pull;
    }
    for (Index e = 0; e < rates_.size() && penalties_.size() > 0; ++e) {
      const Fall down = fall(e);
      scratch_[down.from] -= penalties_[down.from] * down.slope;
      scratch_[down.to] += penalties_[down.from] * down.slope;
    }
    view(gradient, m_) = force().transpose().lazyProduct(scratch_);
  }

  // The term may be taken at a fixed lag or at a fixed state. Either overstates it in one limit.
  Matrix rate_stiffness(const Sensitivity& by) const override {
    Vector weight(rates_.size());
    for (Index e = 0; e < rates_.size(); ++e) {
      const auto [x, y] = graph_->edges[e];
      const auto& rate = rates_[e];
      // Just beside a rounded kink the rates are flat, but a step towards it must still be short.
      const double gap = std::max(std::abs(at_.energy[x] - at_.energy[y]), graph_->rounding);
      const double bend = gap < kKinkReach * graph_->rounding ? 0.5 / gap : rate.bend;
      const auto second = [&](double from, double to) {
        return std::abs(rate.forward * from * (rate.share * rate.share - bend) -
                        rate.backward * to * ((1 - rate.share) * (1 - rate.share) - bend));
      };
      const double least = std::min(second(by.lag[x], by.lag[y]),
                                    second(equilibrium[x] + by.lag[x], equilibrium[y] + by.lag[y]));
      weight[e] = by.time * least * std::abs(by.adjoint[x] - by.adjoint[y]);
    }
    return dirichlet_form(*graph_, weight, force().data(), m_);
  }

  Response respond(const double* lag, double frequency) override {
    Linearised process{graph_, equilibrium + view(lag, n_), Vector(rates_.size())};
    process.mass = process.mass.cwiseMax(kLeastShare * equilibrium).cwiseMax(kLeastMass);
    for (Index e = 0; e < rates_.size(); ++e) {
      const auto [x, y] = graph_->edges[e];
      const double ceiling = std::min(process.mass[x], process.mass[y]) / kLeastMass;
      process.conductance[e] = std::min(conductance(e, process.mass.data()), ceiling);
    }
    return response_of(process, force(), frequency, factors_.get());
  }

  Vector strengths() const override {
    Vector largest = Vector::Zero(m_);
    for (Index x = 0; x < n_; ++x) {
      const auto shift = (force().row(x) - force().row(at_.ground[0])).transpose().cwiseAbs();
      largest = largest.cwiseMax(shift / (1 + at_.energy[x] / kThermalRange));
    }
    return largest;
  }

 private:
  static constexpr double kNearEquilibrium = 0.01;  // closer than this, log(q / pi) loses digits
  static constexpr double kLeastShare = 1e-3;       // of pi, where p is mostly discretisation error
  static constexpr double kLeastMass = 1e-150;      // keeps rates, which divide by it, finite
  static constexpr double kKinkReach = 8;           // in widths of the rounding
  static constexpr double kThermalRange = 4;        // in kT; states further up count for less

  dense::View<Matrix, const double> force() const {
    return {landscape_->linear() ? landscape_->force.data() : own_force_.data(), n_, m_};
  }

  // The downhill direction of an edge. `heat` is about the net rate at which it gives off heat, per
  // probability of the upper state, and `slope` is its derivative by the drop in energy.
  struct Fall {
    Index from, to;
    double heat, slope;
  };

  Fall fall(Index e) const {
    const auto [x, y] = graph_->edges[e];
    const bool forward = at_.energy[x] > at_.energy[y];
    const double drop = std::abs(at_.energy[x] - at_.energy[y]);
    const double rate = forward ? rates_[e].forward : rates_[e].backward;
    const double growth = forward ? rates_[e].share : 1 - rates_[e].share;
    const double net = drop / (1 + drop);
    return {forward ? x : y, forward ? y : x, rate * net * drop,
            rate * net * (growth * drop + 2 - net)};
  }

  // Minus the derivative of the flux along an edge by the rise in energy.
  double conductance(Index e, const double* p) const {
    const auto& rate = rates_[e];
    return rate.share * rate.forward * p[graph_->edges[e].x] +
           (1 - rate.share) * rate.backward * p[graph_->edges[e].y];
  }

  const Graph* graph_;
  const Landscape* landscape_;
  Index n_, m_;
  Landscape no_controls_;  // so that `at_` keeps no table of forces
  portable::Equilibrium<double> at_;
  Buffer<portable::Transition<double>> rates_;
  Vector forward_, backward_, scratch_;
  Vector penalties_;  // by state, the penalty's derivative by the heat; empty if there is none
  Matrix own_force_;
  std::unique_ptr<Factors> factors_;
  std::unique_ptr<ShiftedIteration> iteration_;
  double shift_ = 0, log_partition_ = 0;
};

class JumpPlant : public Plant {
 public:
  JumpPlant(System system, FactorsMaker factors, double factor_bytes)
      : system_(std::move(system)), factors_(std::move(factors)), factor_bytes_(factor_bytes) {
    if (system_.graph->law == RateLaw::metropolis) {
      system_.graph = rounded_ = std::make_shared<Graph>(*system_.graph);
    }
  }

  std::unique_ptr<Instant> instant() const override {
    return std::make_unique<JumpInstant>(system_, factors_ ? factors_() : nullptr);
  }

  bool place(const double* u, Index count, const std::unique_ptr<Instant>* instants) override {
    const Landscape& landscape = *system_.landscape;
    if (!landscape.linear()) landscape.function(u, nullptr, count, Depth::force, tables_);
    for (Index i = 0; i < count; ++i, u += landscape.controls) {
      if (i % 4 == 0) checkpoint();
      if (!static_cast<JumpInstant&>(*instants[i]).move_to(u, tables_, i)) return false;
    }
    return true;
  }

  double instant_bytes() const override {
    const Index tables = system_.landscape->linear() ? 0 : 3 * system_.landscape->controls;
    return 8 * static_cast<double>((factors_ ? 8 + tables : 20 + tables) * system_.graph->states) +
           80 * static_cast<double>(system_.graph->edge_count()) + factor_bytes_;
  }

  bool has_kinks() const override { return rounded_ != nullptr; }
  void round_kinks(double width) override {
    if (rounded_) rounded_->rounding = width;
  }

 private:
  System system_;
  std::shared_ptr<Graph> rounded_;  // this plant's own copy, whose rounding it changes
  FactorsMaker factors_;
  double factor_bytes_;
  LandscapeTables tables_;
};

}  // namespace

std::unique_ptr<Plant> jump_plant(const System& system, FactorsMaker factors, double factor_bytes) {
  return std::make_unique<JumpPlant>(system, std::move(factors), factor_bytes);
}

}  // namespace leastwork::control
