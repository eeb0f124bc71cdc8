#include "model/temperature.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace leastwork {
namespace {

// The energies and forces of a linear landscape. Its couplings are 0, and are left empty.
void tabulate_linear(const Landscape& landscape, const double* u, Index count, Depth depth,
                     LandscapeTables& tables) {
  const Index n = landscape.states;
  const Index m = landscape.controls;
  for (Index p = 0; p < count; ++p, u += m) {
    for (Index x = 0; x < n; ++x) {
      const double* force = &landscape.force[x * m];
      tables.energy.push_back(landscape.energy[x] - std::inner_product(u, u + m, force, 0.0));
    }
    if (depth == Depth::energy) continue;
    tables.force.insert(tables.force.end(), landscape.force.begin(), landscape.force.end());
  }
}

// The rows of a (count, m + 1) array without their last entries.
std::vector<double> without_temperature(const double* rows, Index count, Index m) {
  std::vector<double> result;
  for (Index p = 0; p < count && rows != nullptr; ++p) {
    result.insert(result.end(), rows + p * (m + 1), rows + p * (m + 1) + m);
  }
  return result;
}

// The energy is g(T) e(u), where e = beta V and g = 1 / (beta T). The rest are its derivatives.
void tabulate_heated(const Landscape& inner, double beta, const double* u, const double* v,
                     Index count, Depth depth, LandscapeTables& tables) {
  const Index n = inner.states;
  const Index m = inner.controls;
  const Index width = m + 1;
  const std::vector<double> inner_u = without_temperature(u, count, m);
  const std::vector<double> inner_v = without_temperature(v, count, m);
  LandscapeTables of;
  if (inner.linear()) {
    tabulate_linear(inner, inner_u.data(), count, depth, of);
  } else {
    inner.function(inner_u.data(), v != nullptr ? inner_v.data() : nullptr, count, depth, of);
  }
  tables.energy.resize(count * n);
  if (depth >= Depth::force) tables.force.resize(count * n * width);
  if (depth >= Depth::coupling) tables.coupling.resize(count * n * width * width);
  if (depth >= Depth::coupling_rate) tables.coupling_rate.resize(count * n * width * width);

  for (Index p = 0; p < count; ++p) {
    const double temperature = u[p * width + m];
    const double g = temperature > 0 ? 1 / (beta * temperature) : NAN;
    const double g1 = -g / temperature;
    const double g2 = -2 * g1 / temperature;
    const double g3 = -3 * g2 / temperature;
    const double lowest = *std::min_element(&of.energy[p * n], &of.energy[p * n] + n);
    for (Index i = p * n; i < (p + 1) * n; ++i) {
      const double e = of.energy[i] - lowest;
      tables.energy[i] = g * e;
      if (depth == Depth::energy) continue;
      const double* f = &of.force[i * m];
      for (Index k = 0; k < m; ++k) tables.force[i * width + k] = g * f[k];
      tables.force[i * width + m] = -g1 * e;
      if (depth == Depth::force) continue;

      const auto entry = [&](const std::vector<double>& table, Index k, Index l) {
        return inner.linear() ? 0 : table[(i * m + k) * m + l];
      };
      double* coupling = &tables.coupling[i * width * width];
      for (Index k = 0; k < m; ++k) {
        for (Index l = 0; l < m; ++l) coupling[k * width + l] = g * entry(of.coupling, k, l);
        coupling[k * width + m] = coupling[m * width + k] = g1 * f[k];
      }
      coupling[m * width + m] = -g2 * e;
      if (depth == Depth::coupling || v == nullptr) continue;

      const double* velocity = v + p * width;
      const double heating = velocity[m];
      double* rate = &tables.coupling_rate[i * width * width];
      for (Index k = 0; k < m; ++k) {
        double force_rate = 0;
        for (Index l = 0; l < m; ++l) {
          rate[k * width + l] =
              g * entry(of.coupling_rate, k, l) + g1 * heating * entry(of.coupling, k, l);
          force_rate += entry(of.coupling, k, l) * velocity[l];
        }
        rate[k * width + m] = rate[m * width + k] = g2 * heating * f[k] + g1 * force_rate;
      }
      rate[m * width + m] = g2 * std::inner_product(f, f + m, velocity, 0.0) - g3 * heating * e;
    }
  }
}

}  // namespace

Landscape heated_landscape(const std::shared_ptr<const Landscape>& inner, double beta) {
  const auto function = [inner, beta](const double* u, const double* v, Index count, Depth depth,
                                      LandscapeTables& tables) {
    tabulate_heated(*inner, beta, u, v, count, depth, tables);
  };
  return {inner->states, inner->controls + 1, {}, {}, function};
}

System with_temperature(const System& system) {
  return {system.graph,
          std::make_shared<Landscape>(heated_landscape(system.landscape, system.beta)), 1};
}

}  // namespace leastwork
