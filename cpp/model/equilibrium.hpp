// The equilibrium of a system at one control point per lane.
#pragma once

#include <utility>

#include "model/landscape.hpp"
#include "runtime/simd.hpp"

namespace leastwork::LW_SIMD {

// In kT. The Boltzmann factor of a state above this is close to underflow, which comes at 708.
constexpr double kWidestEnergyRange = 700;

namespace detail {

template <Index Offset, std::size_t... Lane>
Pack interleave(Pack a, Pack b, std::index_sequence<Lane...> /*lanes*/) {
#ifdef __clang__
  return __builtin_shufflevector(a, b, (Offset + Lane / 2 + Lane % 2 * kLanes)...);
#else
  return __builtin_shuffle(a, b, Mask{(Offset + Lane / 2 + Lane % 2 * kLanes)...});
#endif
}

// Transposes a square of lanes in registers, by perfect shuffles.
[[gnu::always_inline]] inline void transpose(Pack* square) {
  constexpr Index kHalf = kLanes / 2;
  constexpr auto kAll = std::make_index_sequence<kLanes>{};
  for (Index round = 1; round < kLanes; round *= 2) {
    Pack next[kLanes];
    for (Index i = 0; i < kHalf; ++i) {
      next[2 * i] = interleave<0>(square[i], square[i + kHalf], kAll);
      next[2 * i + 1] = interleave<kHalf>(square[i], square[i + kHalf], kAll);
    }
    for (Index i = 0; i < kLanes; ++i) square[i] = next[i];
  }
}

}  // namespace detail

// Lane i of out[k] is entry k of row first + i. Lanes past the last row repeat it.
template <class T>
void gather_rows(const double* rows, Index width, Index first, Index count, T* out) {
  const double* row[lanes_of<T>];
  for (Index i = 0; i < lanes_of<T>; ++i) row[i] = rows + std::min(first + i, count - 1) * width;
  for (Index k = 0; k < width; ++k) {
    T value{};
    for (Index i = 0; i < lanes_of<T>; ++i) set_lane(value, i, row[i][k]);
    out[k] = value;
  }
}

// The inverse of gather_rows, with a factor.
template <class T>
void scatter_rows(const T* values, double factor, Index width, Index first, Index count,
                  double* rows) {
  Index done = 0;
  if constexpr (lanes_of<T> > 1) {
    for (; first + kLanes <= count && done + kLanes <= width; done += kLanes) {
      Pack square[kLanes];
      for (Index k = 0; k < kLanes; ++k) square[k] = factor * values[done + k];
      detail::transpose(square);
      for (Index i = 0; i < kLanes; ++i) store(rows + (first + i) * width + done, square[i]);
    }
  }
  for (Index i = 0; i < std::min(lanes_of<T>, count - first); ++i) {
    double* row = rows + (first + i) * width;
    for (Index k = done; k < width; ++k) row[k] = factor * lane(values[k], i);
  }
}

template <class T>
class Equilibrium {
 public:
  Equilibrium(const Landscape& landscape, const std::vector<double>& degeneracy)
      : states(landscape.states),
        controls(landscape.controls),
        energy(states),
        boltzmann(states),
        probability(states),
        root(states),
        force(states * controls),
        landscape_(&landscape),
        degeneracy_(&degeneracy),
        point_(controls) {}

  // Moves to rows first, first + 1, ... of the `count` points `u`, with depth >= Depth::force.
  // A nonlinear landscape is read from the same rows of `tables`.
  void move_to(const double* u, const LandscapeTables& tables, Depth depth, Index first,
               Index count) {
    const Index n = states;
    const Index m = controls;
    if (landscape_->linear()) {
      gather_rows(u, m, first, count, point_.data());
      const double* raw = landscape_->force.data();
      for (Index x = 0; x < n; ++x) {
        T total = splat<T>(landscape_->energy[x]);
        for (Index k = 0; k < m; ++k) total -= raw[x * m + k] * point_[k];
        energy[x] = total;
      }
      set_weights();
      centre(raw, m, force.data());
      return;
    }
    gather_rows(tables.energy.data(), n, first, count, energy.data());
    const auto read = [&](const std::vector<double>& table, Depth level, Index width, T* out) {
      const TableFactors& factors = tables.factors[static_cast<int>(level)];
      if (factors.terms == 0) return gather_rows(table.data(), width, first, count, out);
      multiply_out(factors, width, first, count, out);
    };
    read(tables.force, Depth::force, n * m, force.data());
    set_weights();
    centre(force.data(), m, force.data());
    const Index size = n * m * m;
    if (depth >= Depth::coupling) {
      read(tables.coupling, Depth::coupling, size, coupling.reserve(size));
      centre(coupling.data(), m * m, coupling.data());
    }
    if (depth >= Depth::coupling_rate) {
      read(tables.coupling_rate, Depth::coupling_rate, size, coupling_rate.reserve(size));
    }
  }

  // Sets the weights alone, from beta V per state.
  void set_energies(const T* values) {
    std::copy_n(values, states, energy.data());
    set_weights();
  }

  // out = values - <values> for an (n, width) array; the two may be the same. The ground state's
  // value is taken off first, so that a mean due to rare states alone keeps its digits.
  template <class Value>
  void centre(const Value* values, Index width, T* out) const {
    for (Index k = 0; k < width; ++k) {
      T base{};
      for (Index i = 0; i < lanes_of<T>; ++i) {
        set_lane(base, i, lane(values[ground[i] * width + k], i));
      }
      T mean{};
      for (Index x = 0; x < states; ++x) mean += probability[x] * (values[x * width + k] - base);
      for (Index x = 0; x < states; ++x) out[x * width + k] = (values[x * width + k] - base) - mean;
    }
    if (states > kLongSum) centre_again(width, out);
  }

  bool linear() const { return landscape_->linear(); }

  Index states, controls;
  Buffer<T> energy;       // beta V above the lowest state
  Buffer<T> boltzmann;    // exp(-energy)
  Buffer<T> probability;  // pi
  Buffer<T> root;         // sqrt(pi), which holds energies twice as high as pi does
  Buffer<T> force;        // (n, m), less its mean
  Buffer<T> coupling;     // (n, m, m), less its mean; nonlinear landscapes only
  Buffer<T> coupling_rate;
  Index ground[lanes_of<T>] = {};  // the state of lowest energy
  bool underflows = false;         // whether some Boltzmann factor is too small to divide by

 private:
  // The rounding error of a mean grows with the number of states, and a slow mode magnifies it.
  static constexpr Index kLongSum = 4096;

  [[gnu::noinline]] void centre_again(Index width, T* values) const {
    for (Index k = 0; k < width; ++k) {
      T mean{};
      for (Index x = 0; x < states; ++x) mean += probability[x] * values[x * width + k];
      for (Index x = 0; x < states; ++x) values[x * width + k] -= mean;
    }
  }

  // As gather_rows, for a table that is given by its factors.
  [[gnu::noinline]] void multiply_out(const TableFactors& factors, Index width, Index first,
                                      Index count, T* out) {
    T* left = point_.reserve(factors.terms);
    gather_rows(factors.left.data(), factors.terms, first, count, left);
    for (Index k = 0; k < width; ++k) {
      T total{};
      for (Index j = 0; j < factors.terms; ++j) total += left[j] * factors.right[j * width + k];
      out[k] = total;
    }
  }

  void set_weights() {
    T lowest = energy[0];
    T highest = energy[0];
    T where{};
    for (Index x = 1; x < states; ++x) {
      where = energy[x] < lowest ? splat<T>(static_cast<double>(x)) : where;
      lowest = min(lowest, energy[x]);
      highest = max(highest, energy[x]);
    }
    for (Index i = 0; i < lanes_of<T>; ++i) ground[i] = static_cast<Index>(lane(where, i));
    underflows = any(highest - lowest > kWidestEnergyRange);

    const bool lumped = !degeneracy_->empty();
    T partition{};
    for (Index x = 0; x < states; ++x) {
      energy[x] -= lowest;
      const T half = exp(-0.5 * energy[x]);
      boltzmann[x] = half * half;
      root[x] = lumped ? half * std::sqrt((*degeneracy_)[x]) : half;
      partition += root[x] * root[x];
    }
    const T norm = 1.0 / sqrt(partition);
    for (Index x = 0; x < states; ++x) {
      root[x] *= norm;
      probability[x] = root[x] * root[x];
    }
  }

  const Landscape* landscape_;
  const std::vector<double>* degeneracy_;
  Buffer<T> point_;
};

}  // namespace leastwork::LW_SIMD
