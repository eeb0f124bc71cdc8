#include "metric/tensor_metric.hpp"

#include <algorithm>
#include <numeric>

namespace leastwork {
namespace {

// Returns v . matrix v, and writes 2 matrix v if there is somewhere to write it.
double contract(const double* matrix, const double* v, Index m, double* twice_lowered = nullptr) {
  double total = 0;
  for (Index i = 0; i < m; ++i) {
    const double lowered = std::inner_product(v, v + m, matrix + i * m, 0.0);
    if (twice_lowered != nullptr) twice_lowered[i] = 2 * lowered;
    total += v[i] * lowered;
  }
  return total;
}

}  // namespace

void TensorMetric::power(const double* u, const double* v, Index count, Order order,
                         double /*tolerance*/, double* out) const {
  const Index m = controls();
  const PowerRecord layout(m);
  const Tables tables = function_(u, count, order == Order::value ? 0 : 2);
  for (Index p = 0; p < count; ++p, v += m) {
    const double* zeta = &tables[0][p * m * m];
    if (order == Order::value) {
      out[p] = contract(zeta, v, m);
      continue;
    }
    double* record = out + p * layout.size;
    record[0] = contract(zeta, v, m, record + layout.v);
    for (Index k = 0; k < m; ++k) {
      record[layout.u + k] =
          contract(&tables[1][(p * m + k) * m * m], v, m, record + layout.uv + k * m);
    }
    for (Index kl = 0; kl < m * m; ++kl) {
      record[layout.uu + kl] = contract(&tables[2][(p * m * m + kl) * m * m], v, m);
      record[layout.vv + kl] = 2 * zeta[kl];
    }
  }
}

void TensorMetric::friction(const double* u, Index count, double* out) const {
  const Tables tables = function_(u, count, 0);
  std::copy(tables[0].begin(), tables[0].end(), out);
}

void TensorMetric::friction_gradient(const double* u, Index count, double* out) const {
  const Tables tables = function_(u, count, 1);
  std::copy(tables[1].begin(), tables[1].end(), out);
}

}  // namespace leastwork
