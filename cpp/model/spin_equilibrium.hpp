// The equilibrium of a large spin system, tabulated from its couplings at each point.
#pragma once

#include <vector>

#include "model/equilibrium.hpp"
#include "model/walsh.hpp"
#include "runtime/chunks.hpp"

namespace leastwork::LW_SIMD {

// To save memory it has no `boltzmann`, and fills `probability` only for derivatives and `energy`
// only if the weights underflow.
class SpinEquilibrium : public Equilibrium<double> {
 public:
  SpinEquilibrium(const System& system, const SpinSystem& spins)
      : Equilibrium(*system.landscape, system.graph->degeneracy),
        spins_(&spins),
        tile_(std::min(kWalshTile, states)),
        coefficient_(spins.energy.size()),
        base_(controls),
        sums_(controls + 1) {
    boltzmann = {};
  }

  // NOLINTNEXTLINE(bugprone-derived-method-shadowing-base-method): callers know the exact type
  void move_to(const double* u, const LandscapeTables& /*tables*/, Depth depth, Index first,
               Index /*count*/) {
    const double lowest = tabulate_energy(u + first * controls);
    double tile[kWalshTile];
    for (Index k = 0; k < controls; ++k) {
      tabulate_force(k, ground[0] / tile_ * tile_, tile);
      base_[k] = tile[ground[0] % tile_];
    }
    sum_chunks(0, states, kChunk, controls + 1, sums_.data(),
               [&](Index begin, Index end, double* out) { set_weights(begin, end, lowest, out); });
    for_chunks(0, states, kChunk,
               [&](Index begin, Index end) { normalise(begin, end, depth > Depth::force); });
  }

  bool finite() const { return std::isfinite(sums_[controls]); }

 private:
  static constexpr Index kChunk = 8 * kWalshTile;

  // Leaves the energies in `root`. Finds the ground state too, and returns its energy.
  double tabulate_energy(const double* u) {
    for (Index c = 0; c < spins_->cluster_count(); ++c) {
      coefficient_[c] = spins_->energy[c];
      for (Index k = 0; k < controls; ++k)
        coefficient_[c] -= spins_->force[c * controls + k] * u[k];
    }
    std::vector<double> least(states / tile_);
    std::vector<double> most(states / tile_);
    for_chunks(0, states, kChunk, [&](Index begin, Index end) {
      for (Index first = begin; first < end; first += tile_) {
        double* tile = &root[first];
        walsh_tile(spins_->clusters, coefficient_.data(), 1, first, tile_, tile);
        Pack low = load(tile);
        Pack high = low;
        for (Index i = 0; i < tile_; i += kLanes) {
          low = min(low, load(tile + i));
          high = max(high, load(tile + i));
        }
        for (Index i = 1; i < kLanes; ++i) {
          low[0] = min(low[0], low[i]);
          high[0] = max(high[0], high[i]);
        }
        least[first / tile_] = low[0];
        most[first / tile_] = high[0];
      }
    });
    const Index lowest = std::min_element(least.begin(), least.end()) - least.begin();
    const double* tile = &root[lowest * tile_];
    ground[0] = std::min_element(tile, tile + tile_) - root.data();
    // Normalising lowers the weights by up to 30 log(2), or about 20 kT, more.
    underflows =
        *std::max_element(most.begin(), most.end()) - least[lowest] > kWidestEnergyRange - 20;
    return least[lowest];
  }

  void tabulate_force(Index k, Index first, double* tile) const {
    walsh_tile(spins_->clusters, &spins_->force[k], controls, first, tile_, tile);
  }

  // Writes the sum of each force, less the ground state's, and then of 1, with Boltzmann weights.
  void set_weights(Index begin, Index end, double lowest, double* sums) {
    const Index m = controls;
    double tile[kWalshTile];
    std::fill_n(sums, m + 1, 0.0);
    for (Index first = begin; first < end; first += tile_) {
      Pack partition{};
      for (Index x = first; x < first + tile_; x += kLanes) {
        const Pack above = load(&root[x]) - lowest;
        const Pack half = exp(-0.5 * above);
        store(&root[x], half);
        if (underflows) store(&energy[x], above);
        partition += half * half + 0.0 * above;  // NaN if an energy is not finite
      }
      sums[m] += sum(partition);
      for (Index k = 0; k < m; ++k) {
        tabulate_force(k, first, tile);
        Pack total{};
        for (Index i = 0; i < tile_; i += kLanes) {
          const Pack excess = load(tile + i) - base_[k];
          const Pack half = load(&root[first + i]);
          total += half * excess * half;
          for (Index j = 0; j < kLanes; ++j) force[(first + i + j) * m + k] = excess[j];
        }
        sums[k] += sum(total);
      }
    }
  }

  void normalise(Index begin, Index end, bool with_probability) {
    const Index m = controls;
    const double norm = 1 / std::sqrt(sums_[m]);
    for (Index x = begin; x < end; ++x) root[x] *= norm;
    for (Index x = begin; with_probability && x < end; ++x) probability[x] = root[x] * root[x];
    for (Index k = 0; k < m; ++k) {
      const double mean = sums_[k] / sums_[m];
      for (Index x = begin; x < end; ++x) force[x * m + k] -= mean;
    }
  }

  const SpinSystem* spins_;
  Index tile_;
  std::vector<double> coefficient_, base_, sums_;
};

}  // namespace leastwork::LW_SIMD
