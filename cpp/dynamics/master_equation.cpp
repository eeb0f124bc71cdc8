#include "dynamics/master_equation.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "model/rates.hpp"
#include "runtime/errors.hpp"

namespace leastwork {
namespace {

// With g the drive F . v less its mean, the drift is pi g and the power is -g . lag.
class MasterEquation : public Driven {
 public:
  explicit MasterEquation(const System& system)
      : Driven(system.graph->states),
        n_(system.graph->states),
        at_(*system.landscape, system.graph->degeneracy),
        system_(system),
        drive_(n_) {}

  void load(const double* u, const double* v, Index count) override {
    u_ = u;
    v_ = v;
    count_ = count;
    if (!at_.linear()) system_.landscape->function(u, nullptr, count, Depth::force, tables_);
  }

  void move_to(Index point) override {
    constexpr double kRounding = 64 * std::numeric_limits<double>::epsilon();
    at_.move_to(u_, tables_, Depth::force, point, count_);
    const Index m = at_.controls;
    const double* v = v_ + point * m;
    for (Index x = 0; x < n_; ++x) {
      double net = 0;
      double gross = 0;
      for (Index k = 0; k < m; ++k) {
        net += at_.force[x * m + k] * v[k];
        gross += std::abs(at_.force[x * m + k] * v[k]);
      }
      drive_[x] = std::abs(net) < kRounding * gross ? 0 : net;  // redundant controls may cancel
      equilibrium[x] = at_.probability[x];
      drift[x] = equilibrium[x] * drive_[x];
    }
  }

  void prepare(double time) override {
    shift_ = std::min(1 / time, 1e300);
    prepare_solver();
  }

  // No step damps a lag along pi, so the little of it that rounding brings is removed.
  void relax(const double* source, double tolerance, double* lag) override {
    solve(source, tolerance, lag);
    double surplus = 0;
    for (Index x = 0; x < n_; ++x) surplus += lag[x];
    for (Index x = 0; x < n_; ++x) lag[x] -= surplus * equilibrium[x];
  }

  void apply(const double* lag, double* change) override {
    const Graph& graph = *system_.graph;
    portable::edge_rates(graph, at_, rates_.reserve(graph.edge_count()));
    apply_rates(graph, rates_.data(), lag, change);
  }

  // With r = log(old pi / new pi), the excess is the relative entropy <r> and the lag's part.
  double jump(double* lag) override {
    move_to(0);
    const std::vector<double> old = equilibrium;
    std::vector<double> ratio(n_);
    const double old_offset = log_partition(at_, system_.graph->degeneracy);
    for (Index x = 0; x < n_; ++x) ratio[x] = -at_.energy[x] - old_offset;
    move_to(1);
    const double offset = log_partition(at_, system_.graph->degeneracy);
    double work = 0;
    for (Index x = 0; x < n_; ++x) {
      const double r = ratio[x] + (at_.energy[x] + offset);
      const double gain = std::abs(r) < 1 ? old[x] * std::expm1(-r) : equilibrium[x] - old[x];
      work += (old[x] * r + gain) + lag[x] * r;  // the gains sum to 0, and keep each term small
      lag[x] -= gain;
    }
    return work / system_.beta;
  }

  double power(const double* lag) const override {
    double total = 0;
    for (Index x = 0; x < n_; ++x) total -= drive_[x] * lag[x];
    return total / system_.beta;
  }

  // This needs no division by pi, which may underflow.
  double norm(const double* lag) const override {
    double total = 0;
    for (Index x = 0; x < n_; ++x) total += std::abs(lag[x]);
    return total;
  }

  bool smooth() const override { return system_.graph->law != RateLaw::metropolis; }

 protected:
  virtual void prepare_solver() = 0;

  // (shift - W) lag = shift source
  virtual void solve(const double* source, double tolerance, double* lag) = 0;

  Index n_;
  portable::Equilibrium<double> at_;
  double shift_ = 0;

 private:
  System system_;
  LandscapeTables tables_;
  const double* u_ = nullptr;
  const double* v_ = nullptr;
  Index count_ = 0;
  std::vector<double> drive_;
  Buffer<portable::Transition<double>> rates_;
};

class FactoredEquation : public MasterEquation {
 public:
  FactoredEquation(const System& system, std::unique_ptr<Factors> factors)
      : MasterEquation(system), factors_(std::move(factors)), leak_(n_) {}

 private:
  void prepare_solver() override {
    leak_.fill(shift_);
    factors_->set_energies(at_.energy.data());
    factors_->factor(leak_.data());
  }

  void solve(const double* source, double /*tolerance*/, double* lag) override {
    for (Index x = 0; x < n_; ++x) lag[x] = shift_ * source[x];
    factors_->solve_transposed(lag, 1);
  }

  std::unique_ptr<Factors> factors_;
  Buffer<double> leak_;
};

class IteratedEquation : public MasterEquation {
 public:
  explicit IteratedEquation(const System& system)
      : MasterEquation(system), iteration_(shifted_iteration(system.graph)), source_(n_) {}

 private:
  void prepare_solver() override { iteration_->prepare(at_.energy.data(), shift_); }

  void solve(const double* source, double tolerance, double* lag) override {
    iterate_lag(*iteration_, n_, equilibrium.data(), shift_, source, tolerance, lag,
                source_.data());
  }

  std::unique_ptr<ShiftedIteration> iteration_;
  Buffer<double> source_;
};

}  // namespace

void apply_rates(const Graph& graph, const portable::Transition<double>* rates, const double* p,
                 double* change) {
  std::fill_n(change, graph.states, 0.0);
  for (Index e = 0; e < graph.edge_count(); ++e) {
    const auto [x, y] = graph.edges[e];
    const double flux = rates[e].forward * p[x] - rates[e].backward * p[y];
    change[x] -= flux;
    change[y] += flux;
  }
}

// By detailed balance, lag / pi obeys the transposed equation.
void iterate_lag(ShiftedIteration& iteration, Index states, const double* equilibrium, double shift,
                 const double* source, double tolerance, double* lag, double* scratch) {
  constexpr double kRarest = 1e-250;  // below this the quotient may overflow, and is left out
  double total = 0;
  double left_out = 0;
  for (Index x = 0; x < states; ++x) {
    const bool rare = equilibrium[x] < kRarest;
    const double inverse = rare ? 0 : 1 / equilibrium[x];
    total += std::abs(source[x]);
    if (rare) left_out += std::abs(source[x]);
    scratch[x] = shift * source[x] * inverse;
    lag[x] *= inverse;
  }
  if (left_out > tolerance * total) {
    throw ConvergenceError(
        "the protocol leaves probability behind on states over 570 kT above the lowest, where "
        "conjugate gradients cannot follow it; use solver=\"sparse\", or drive less far");
  }
  iteration.solve(scratch, tolerance, lag);
  for (Index x = 0; x < states; ++x) lag[x] *= equilibrium[x];
}

double log_partition(const portable::Equilibrium<double>& at,
                     const std::vector<double>& degeneracy) {
  const Index ground = at.ground[0];
  return std::log((degeneracy.empty() ? 1 : degeneracy[ground]) / at.probability[ground]);
}

std::unique_ptr<Driven> master_equation(const System& system, std::unique_ptr<Factors> factors) {
  if (!factors) return std::make_unique<IteratedEquation>(system);
  return std::make_unique<FactoredEquation>(system, std::move(factors));
}

}  // namespace leastwork
