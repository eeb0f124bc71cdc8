// The power and its first two derivatives at one point per lane, in units of kT.
//
// With the drive g = F . v, less its mean,
//   P = max_phi [ 2 <g phi> - sum_edges c drop(phi)^2 ].
// Being a maximum, P has a gradient that needs no derivative of phi. The Hessian adds 2 r . L^-1 r,
// where r is the derivative of the residual of L phi = pi g by u and v at fixed phi.
#pragma once

#include "metric/metric.hpp"
#include "model/rates.hpp"
#include "runtime/products.hpp"
#include "runtime/watch.hpp"

namespace leastwork::LW_SIMD {

// An iterative Network also has a Point, which is an Equilibrium, and the members make_point,
// bytes and curvature_form; see iterative_network.hpp.
template <class Network, class = void>
inline constexpr bool is_iterative = false;
template <class Network>
inline constexpr bool is_iterative<Network, std::void_t<typename Network::Point>> = true;

// Only an iterative Network is large enough for one pass over its states to take long.
template <class Network>
void state_checkpoint([[maybe_unused]] Index x) {
  if constexpr (is_iterative<Network>) {
    if (x % 65536 == 65535) checkpoint();
  }
}

// The Hessian is compiled anew for each number of controls up to this.
template <class Network>
inline constexpr Index kMostUnrolled = 0;

template <class Network>
class PowerKernel {
 public:
  using T = typename Network::Real;

  void value(const Equilibrium<T>& at, Network& network, const T* v, T* out) {
    drive(at, at.controls, v);
    network.quadratic_form(drive_.data(), 1, out);
  }

  // Fills one PowerRecord.
  void hessian(const Equilibrium<T>& at, Network& network, const T* v, T* out) {
    unrolled<kMostUnrolled<Network>>(at, network, v, out);
  }

 private:
  // On a handful of states, loops over the controls cost as much as the arithmetic in them.
  template <Index M>
  void unrolled(const Equilibrium<T>& at, Network& network, const T* v, T* out) {
    if constexpr (M < 2) {
      expand(at, at.controls, network, v, out);
    } else if (at.controls == M) {
      expand_inline<M>(at, network, v, out);
    } else {
      unrolled<M - 1>(at, network, v, out);
    }
  }

  template <Index M>
  [[gnu::flatten, gnu::noinline]] void expand_inline(const Equilibrium<T>& at, Network& network,
                                                     const T* v, T* out) {
    expand(at, M, network, v, out);
  }

  void expand(const Equilibrium<T>& at, Index m, Network& network, const T* v, T* out) {
    const Index n = at.states;
    drive(at, m, v);
    T* phi = phi_.reserve(n);
    network.solve(drive_.data(), 1, phi);
    at.centre(phi, 1, phi);

    slope_.reserve(n);
    cofactor_.reserve(n * m);
    residual_.reserve(n * 2 * m);
    covariance_.reserve(m);
    form_.reserve(4 * m * m);
    const T twice_overlap = begin_states(at, m, out);
    out[0] = twice_overlap - add_edges(at, m, network);
    finish_states(at, m, out);
    if (!at.linear()) add_nonlinear_terms(at, v, out);

    const PowerRecord record(m);
    const T* form = form_.data();
    if constexpr (is_iterative<Network>) {
      network.curvature_form(residual_.data(), 2 * m, form_.data());
    } else {
      network.quadratic_form(residual_.data(), 2 * m, form_.data());
    }
    for (Index k = 0; k < m; ++k) {
      for (Index l = 0; l < m; ++l) {
        out[record.uu + k * m + l] += 2.0 * form[k * 2 * m + l] -
                                      covariance_[k] * out[record.v + l] -
                                      covariance_[l] * out[record.v + k];
        out[record.uv + k * m + l] += 2.0 * form[k * 2 * m + m + l];
        out[record.vv + k * m + l] = 2.0 * form[(m + k) * 2 * m + m + l];
      }
    }
  }

  void drive(const Equilibrium<T>& at, Index m, const T* v) {
    T* g = drive_.reserve(at.states);
    for (Index x = 0; x < at.states; ++x) {
      state_checkpoint<Network>(x);
      T total{};
      for (Index k = 0; k < m; ++k) total += at.force[x * m + k] * v[k];
      g[x] = total;
    }
  }

  // The terms that come from 2 <g phi>, which it returns.
  T begin_states(const Equilibrium<T>& at, Index m, T* out) {
    const Index n = at.states;
    const PowerRecord record(m);
    T total{};
    for (Index x = 0; x < n; ++x) {
      state_checkpoint<Network>(x);
      phi_[x] *= 2.0 * at.probability[x];
      total += slope_[x] = phi_[x] * drive_[x];
    }
    for (Index k = 0; k < m; ++k) {
      T with_drive{};
      T with_phi{};
      for (Index x = 0; x < n; ++x) {
        state_checkpoint<Network>(x);
        const T force = at.force[x * m + k];
        with_drive += at.probability[x] * drive_[x] * force;
        with_phi += cofactor_[x * m + k] = phi_[x] * force;
      }
      covariance_[k] = with_drive;
      out[record.v + k] = with_phi;
    }
    symmetric_product(at.force.data(), cofactor_.data(), n, m, out + record.uv);
    for (Index x = 0; x < n; ++x) {
      state_checkpoint<Network>(x);
      for (Index k = 0; k < m; ++k) {
        const T force = at.force[x * m + k];
        residual_[x * 2 * m + k] = force * drive_[x] - covariance_[k];
        residual_[x * 2 * m + m + k] = force;
        cofactor_[x * m + k] = T{};
      }
    }
    return total;
  }

  // The terms that come from the dissipation, which it returns. With jump = F[x] - F[y],
  //   c'' / c = (1 - share) F[x] F[x] + share F[y] F[y] - (share (1 - share) + bend) jump jump
  // less the covariance of F. Each part becomes a weight on the states, so an edge costs O(m).
  T add_edges(const Equilibrium<T>& at, Index m, const Network& network) {
    if constexpr (is_iterative<Network>) {
      // With one point at a time, a loop of unknown length would cost more than its body.
      if (m == 1) return sum_edges(at, network, std::integral_constant<Index, 1>{});
      if (m == 2) return sum_edges(at, network, std::integral_constant<Index, 2>{});
    }
    return sum_edges(at, network, m);
  }

  template <class Count>
  T sum_edges(const Equilibrium<T>& at, const Network& network, const Count m) {
    const T* force = at.force.data();
    const T* root = at.root.data();
    T* slope = slope_.data();
    T* cofactor = cofactor_.data();
    T* residual = residual_.data();
    T dissipation{};
    network.for_each_edge([&](Index x, Index y, const Transition<T>& rate, const T* drop) {
      const T edge_dissipation = times_conductance(rate, root[x], root[y], *drop, *drop);
      const T share = rate.share;
      const T stiffness = edge_dissipation * (share * (1.0 - share) + rate.bend);
      const T outflow = rate.forward * *drop;
      const T inflow = rate.backward * *drop;
      dissipation += edge_dissipation;
      slope[x] -= (1.0 - share) * edge_dissipation;
      slope[y] -= share * edge_dissipation;
      for (Index k = 0; k < m; ++k) {
        const T jump = force[x * m + k] - force[y * m + k];
        const T log_slope = force[x * m + k] - share * jump;
        cofactor[x * m + k] += stiffness * jump;
        cofactor[y * m + k] -= stiffness * jump;
        residual[x * 2 * m + k] -= outflow * log_slope;
        residual[y * 2 * m + k] += inflow * log_slope;
      }
    });
    return dissipation;
  }

  void finish_states(const Equilibrium<T>& at, Index m, T* out) {
    const Index n = at.states;
    const PowerRecord record(m);
    for (Index x = 0; x < n; ++x) slope_[x] -= at.probability[x] * out[0];
    for (Index k = 0; k < m; ++k) {
      T total{};
      for (Index x = 0; x < n; ++x) {
        state_checkpoint<Network>(x);
        const T term = slope_[x] * at.force[x * m + k];
        total += term;
        cofactor_[x * m + k] += term;
      }
      out[record.u + k] = total;
    }
    symmetric_product(at.force.data(), cofactor_.data(), n, m, out + record.uu);
  }

  // Where the forces depend on u, so does the drive: dg/du_k = coupling[k, :] . v.
  [[gnu::noinline]] void add_nonlinear_terms(const Equilibrium<T>& at, const T* v, T* out) {
    const Index m = at.controls;
    const PowerRecord record(m);
    for (Index x = 0; x < at.states; ++x) {
      state_checkpoint<Network>(x);
      const T* coupling = &at.coupling[x * m * m];
      const T* coupling_rate = &at.coupling_rate[x * m * m];
      for (Index k = 0; k < m; ++k) {
        T change{};
        for (Index l = 0; l < m; ++l) change += coupling[k * m + l] * v[l];
        residual_[x * 2 * m + k] += change;
        out[record.u + k] += phi_[x] * change;
        for (Index l = 0; l < m; ++l) {
          const Index kl = k * m + l;
          const T mixed = phi_[x] * change * at.force[x * m + l];
          out[record.uu + kl] += slope_[x] * coupling[kl] + phi_[x] * coupling_rate[kl] + mixed;
          out[record.uu + l * m + k] += mixed;
          out[record.uv + kl] += phi_[x] * coupling[kl];
        }
      }
    }
  }

  Buffer<T> drive_;       // g
  Buffer<T> phi_;         // phi, and from begin_states on, 2 pi phi
  Buffer<T> slope_;       // dP / d log(weight of a state)
  Buffer<T> cofactor_;    // (n, m): what multiplies F in a second derivative
  Buffer<T> residual_;    // (n, 2m): r / pi
  Buffer<T> covariance_;  // <F g>
  Buffer<T> form_;
};

}  // namespace leastwork::LW_SIMD
