// The friction tensor and its gradient at one point per lane, in units of kT.
#pragma once

#include "metric/power_kernel.hpp"
#include "model/rates.hpp"

namespace leastwork::LW_SIMD {

template <class Network>
class FrictionKernel {
 public:
  using T = typename Network::Real;

  // zeta_ij = <F_i phi_j>, where -W^T phi_j = F_j. This overwrites the forces of `at`.
  void friction(Equilibrium<T>& at, Network& network, T* out) {
    network.quadratic_form(at.force.data(), at.controls, out);
  }

  // d_k zeta_ij = d_k b_i . phi_j + phi_i . d_k b_j - sum_edges d_k c drop_i drop_j, b = pi F.
  // With phi centred, the derivative of the mean of F drops out.
  void gradient(const Equilibrium<T>& at, Network& network, T* out) {
    const Index m = at.controls;
    const T* force = at.force.data();
    T* phi = phi_.reserve(at.states * m);
    network.solve(force, m, phi);
    at.centre(phi, m, phi);

    // Collected as half[i, j, k], to which its transpose in i and j is added at the end.
    T* half = half_.reserve(m * m * m);
    T* row = row_.reserve(m);
    std::fill_n(half, m * m * m, T{});
    const auto add_row = [&](Index i, Index j, T weight) {
      for (Index k = 0; k < m; ++k) half[(i * m + j) * m + k] += weight * row[k];
    };
    for (Index x = 0; x < at.states; ++x) {
      state_checkpoint<Network>(x);
      for (Index i = 0; i < m; ++i) {
        for (Index k = 0; k < m; ++k) {
          row[k] = force[x * m + k] * force[x * m + i];
          if (!at.linear()) row[k] += at.coupling[(x * m + k) * m + i];
        }
        for (Index j = 0; j < m; ++j) add_row(i, j, at.probability[x] * phi[x * m + j]);
      }
    }
    network.for_each_edge([&](Index x, Index y, const Transition<T>& rate, const T* drop) {
      for (Index k = 0; k < m; ++k) {
        row[k] = (1.0 - rate.share) * force[x * m + k] + rate.share * force[y * m + k];
      }
      for (Index i = 0; i < m; ++i) {
        for (Index j = 0; j <= i; ++j) {
          const T dissipation = times_conductance(rate, at.root[x], at.root[y], drop[i], drop[j]);
          add_row(i, j, i == j ? -0.5 * dissipation : -dissipation);
        }
      }
    });
    for (Index k = 0; k < m; ++k) {
      for (Index i = 0; i < m; ++i) {
        for (Index j = 0; j < m; ++j) {
          out[(k * m + i) * m + j] = half[(i * m + j) * m + k] + half[(j * m + i) * m + k];
        }
      }
    }
  }

 private:
  Buffer<T> phi_, half_, row_;
};

}  // namespace leastwork::LW_SIMD
