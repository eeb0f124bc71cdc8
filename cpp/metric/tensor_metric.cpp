#include "metric/tensor_metric.hpp"

#include <algorithm>

#include "runtime/matrix.hpp"

namespace leastwork {

void TensorMetric::power(const double* u, const double* v, Index count, Order order,
                         double /*tolerance*/, double* out) const {
  const Index m = controls();
  const PowerRecord layout(m);
  const Tables tables = function_(u, count, order == Order::value ? 0 : 2);
  dense::Vector lowered(m);
  for (Index p = 0; p < count; ++p) {
    const auto velocity = dense::view(v + p * m, m);
    // v . matrix v for one matrix of a table. It leaves matrix v in `lowered`.
    const auto contract = [&](int derivative, Index index) {
      lowered = dense::view(&tables[derivative][index * m * m], m, m).lazyProduct(velocity);
      return velocity.dot(lowered);
    };
    if (order == Order::value) {
      out[p] = contract(0, p);
      continue;
    }
    double* record = out + p * layout.size;
    record[0] = contract(0, p);
    dense::view(record + layout.v, m) = 2 * lowered;
    dense::view(record + layout.vv, m * m) = 2 * dense::view(&tables[0][p * m * m], m * m);
    for (Index k = 0; k < m; ++k) {
      record[layout.u + k] = contract(1, p * m + k);
      dense::view(record + layout.uv + k * m, m) = 2 * lowered;
    }
    for (Index kl = 0; kl < m * m; ++kl) record[layout.uu + kl] = contract(2, p * m * m + kl);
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
