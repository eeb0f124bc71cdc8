#include "model/spin_system.hpp"

#include "model/walsh.hpp"
#include "runtime/chunks.hpp"
#include "runtime/watch.hpp"

namespace leastwork {
namespace {

// Zeroing gigabytes takes seconds, so it goes in pieces.
void resize_interruptibly(std::vector<double>& values, std::size_t size) {
  values.reserve(size);
  while (values.size() < size) {
    checkpoint();
    values.resize(std::min(size, values.size() + (1 << 22)));
  }
}

Landscape zero_landscape(Index states, Index controls) {
  Landscape landscape{states, controls, {}, {}, nullptr};
  resize_interruptibly(landscape.energy, states);
  resize_interruptibly(landscape.force, states * controls);
  return landscape;
}

}  // namespace

Landscape tabulate(const SpinSystem& system) {
  const Index m = system.controls;
  Landscape table = zero_landscape(system.states(), m);
  for_chunks(0, table.states, portable::kWalshTile, [&](Index first, Index last) {
    const Index size = last - first;
    portable::walsh_tile(system.clusters, system.energy.data(), 1, first, size,
                         &table.energy[first]);
    double tile[portable::kWalshTile];
    for (Index k = 0; k < m; ++k) {
      portable::walsh_tile(system.clusters, &system.force[k], m, first, size, tile);
      for (Index i = 0; i < size; ++i) table.force[(first + i) * m + k] = tile[i];
    }
  });
  return table;
}

Landscape tabulate(const SpinSystem& system, const std::vector<Sites>& states) {
  const Index m = system.controls;
  Landscape table = zero_landscape(static_cast<Index>(states.size()), m);
  constexpr Index kProductsPerChunk = 1 << 20;  // about a millisecond
  const Index chunk = 1 + kProductsPerChunk / (system.cluster_count() * m);
  for_chunks(0, table.states, chunk, [&](Index first, Index last) {
    for (Index x = first; x < last; ++x) {
      for (Index c = 0; c < system.cluster_count(); ++c) {
        const double product = portable::parity_sign(system.clusters[c] & ~states[x]);
        table.energy[x] += product * system.energy[c];
        for (Index k = 0; k < m; ++k) table.force[x * m + k] += product * system.force[c * m + k];
      }
    }
  });
  return table;
}

}  // namespace leastwork
