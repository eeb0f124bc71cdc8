// State energies as a function of the controls. Everything here is in units of kT.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <memory>
#include <vector>

#include "model/graph.hpp"

namespace leastwork {

// How much of a landscape a computation needs. Each level includes those before it.
enum class Depth : std::uint8_t { energy, force, coupling, coupling_rate };

// A table as the product of a (points, terms) and a (terms, width) matrix, as a polynomial in the
// controls gives it. Multiplying out a few rows at a time keeps the table out of main memory.
struct TableFactors {
  Index terms = 0;  // 0 if the table is given in full
  std::vector<double> left, right;
};

// A nonlinear landscape at a batch of points, in row-major arrays.
struct LandscapeTables {
  std::vector<double> energy;         // (points, n): beta V
  std::vector<double> force;          // (points, n, m): F_k = -beta dV/du_k
  std::vector<double> coupling;       // (points, n, m, m): dF_l/du_k
  std::vector<double> coupling_rate;  // (points, n, m, m): d coupling/ds along the velocity

  // If the reader accepts them, factors may stand in for the tables. They are indexed by Depth.
  bool accepts_factors = false;
  std::array<TableFactors, 4> factors;
};

// Either linear, with beta V(u) = energy - force u, or given by `function`.
struct Landscape {
  // Fills the tables down to `depth` at `count` points. `v` is null above Depth::coupling_rate.
  // It is only ever called on the thread that entered the core.
  using Function = std::function<void(const double* u, const double* v, Index count, Depth depth,
                                      LandscapeTables& tables)>;

  Index states = 0;
  Index controls = 0;
  std::vector<double> energy;  // (n)
  std::vector<double> force;   // (n, m)
  Function function;

  bool linear() const { return !function; }
};

// A controlled jump process. Work and friction computed in units of kT are divided by `beta`.
struct System {
  std::shared_ptr<const Graph> graph;
  std::shared_ptr<const Landscape> landscape;
  double beta = 1;
};

}  // namespace leastwork
