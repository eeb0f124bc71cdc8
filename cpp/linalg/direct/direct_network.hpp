// Drazin solves by an LU factorisation. The public members of this class define a Network: the
// interface through which the kernels in metric/ use a solver and visit the edges.
#pragma once

#include <algorithm>

#include "model/rates.hpp"
#include "runtime/errors.hpp"
#include "runtime/products.hpp"

namespace leastwork::LW_SIMD {

template <class LU>
class DirectNetwork {
 public:
  using Real = typename LU::Real;
  using Plan = typename LU::Plan;  // made once per model; `work` counts multiplications per point

  DirectNetwork(const System& system, const Plan& plan)
      : graph_(system.graph.get()),
        lu_(*graph_, plan),
        rates_(graph_->edge_count()),
        leak_(graph_->states),
        quickest_(*std::max_element(graph_->forward.begin(), graph_->forward.end())),
        slowest_(*std::min_element(graph_->forward.begin(), graph_->forward.end())) {}

  // How many consecutive points, or packs of them, must be visited in order by one Network.
  static Index run_length(const Plan& /*plan*/) { return 1; }

  // Forgets earlier points, and sets the relative error allowed in a quadratic form.
  void begin_run(double /*tolerance*/) {}

  // A leak from one state makes the matrix regular, and changes no solution whose source has zero
  // mean. On a probable state it also absorbs the source's rounding error harmlessly, and unlike
  // dropping that state's row it leaves the order of elimination the same for every point.
  void prepare(const Equilibrium<Real>& at) {
    at_ = &at;
    edge_rates(*graph_, at, rates_.data());
    leak_.fill(Real{});
    for (Index i = 0; i < lanes_of<Real>; ++i) {
      set_lane(leak_[at.ground[i]], i, kGroundLeak * quickest_);
    }
    lu_.factor(rates_.data(), leak_.data());
  }

  // out[i, j] = sum_x pi source_i phi_j, where -W^T phi_j = source_j. The source is (n, width),
  // has zero mean, and is overwritten.
  void quadratic_form(Real* source, Index width, Real* out) {
    if (!may_have_deep_well()) return reduced_form(source, width, out);
    const Index n = graph_->states;
    Real* sizes = reduced_.reserve(n * width);
    for (Index x = 0; x < n; ++x) {
      for (Index c = 0; c < width; ++c) sizes[c * n + x] = abs(source[x * width + c]);
    }
    reduced_form(source, width, out);
    require_digits(out, sizes, width);
  }

  // Solves -W^T phi = source, up to a constant, and readies the drops for `for_each_edge`.
  void solve(const Real* source, Index width, Real* phi) {
    const Index size = graph_->states * width;
    Real* reduced = reduced_.reserve(size);
    std::copy_n(source, size, reduced);
    lu_.reduce(reduced, width);
    std::copy_n(reduced, size, phi);
    lu_.substitute(phi, width);

    width_ = width;
    Real* drops = drops_.reserve(graph_->edge_count() * width);
    if (rounding_hides_drops(source, phi)) return lu_.drops(reduced, phi, width, drops);
    for (const auto [x, y] : graph_->edges) {
      for (Index c = 0; c < width; ++c) *drops++ = phi[x * width + c] - phi[y * width + c];
    }
  }

  // Calls visit(x, y, transition, drops) once per edge; drops[c] = phi[x, c] - phi[y, c] for the
  // last solve.
  template <class Visit>
  void for_each_edge(Visit visit) const {
    for (Index e = 0; e < graph_->edge_count(); ++e) {
      visit(graph_->edges[e].x, graph_->edges[e].y, rates_[e], &drops_[e * width_]);
    }
  }

 private:
  static constexpr double kGroundLeak = 0x1p60;       // so far above the rates that phi is 0 there
  static constexpr double kLeastConductance = 1e-18;  // relative; above it rounding is harmless
  static constexpr double kRoundingMargin = 1e-24;  // epsilon^2 over the friction's tolerance, 1e-8
  static constexpr double kLargestNoise = 1e16;     // times epsilon^2, this is at rounding level

  void reduced_form(Real* source, Index width, Real* out) {
    lu_.reduce(source, width);
    for (Index x = 0; x < graph_->states; ++x) {
      const Real weight = at_->root[x] / sqrt(lu_.dwell(x));
      for (Index c = 0; c < width; ++c) source[x * width + c] *= weight;
    }
    symmetric_product(source, source, graph_->states, width, out);
  }

  // A deep well needs an edge of low conductance: a rare state, or a slow attempt rate.
  bool may_have_deep_well() const {
    Real rarest = at_->root[0];
    for (Index x = 1; x < graph_->states; ++x) rarest = min(rarest, at_->root[x]);
    return any(rarest * rarest * slowest_ < kLeastConductance * quickest_);
  }

  // A source can cancel within a deep well, as by symmetry. Its rounding error then crosses the
  // barrier instead, and adds about epsilon^2 times the quadratic form of |source|, which `sizes`
  // holds column by column.
  [[gnu::noinline]] void require_digits(const Real* form, Real* sizes, Index width) {
    auto inaccurate = Real{} == Real{};
    for (Index c = 0; c < width; ++c) {
      Real absolute;
      reduced_form(sizes + c * graph_->states, 1, &absolute);
      inaccurate = inaccurate && kRoundingMargin * absolute > form[c * (width + 1)];
      if (!any(inaccurate)) return;
    }
    throw ConvergenceError(
        "rounding decides the friction here: the controls move next to no probability across a "
        "barrier of more than 50 kT, as in a symmetric double well; model one well alone, or lower "
        "the barrier");
  }

  // Rounding phi adds about sum_edges c (epsilon phi)^2 to the dissipation sum_edges c drop^2.
  bool rounding_hides_drops(const Real* source, const Real* phi) const {
    Real total_flux{};
    for (Index e = 0; e < graph_->edge_count(); ++e) {
      total_flux += rates_[e].forward * at_->probability[graph_->edges[e].x];
    }
    for (Index c = 0; c < width_; ++c) {
      Real peak{};
      Real dissipation{};
      for (Index x = 0; x < graph_->states; ++x) {
        peak = max(peak, abs(phi[x * width_ + c]));
        dissipation += at_->probability[x] * source[x * width_ + c] * phi[x * width_ + c];
      }
      if (any(total_flux * peak * peak > kLargestNoise * dissipation)) return true;
    }
    return false;
  }

  const Graph* graph_;
  const Equilibrium<Real>* at_ = nullptr;
  LU lu_;
  Buffer<Transition<Real>> rates_;
  Buffer<Real> leak_, reduced_, drops_;
  double quickest_, slowest_;  // of the attempt rates
  Index width_ = 0;
};

}  // namespace leastwork::LW_SIMD
