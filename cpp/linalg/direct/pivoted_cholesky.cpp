// The elimination of dense_lu.hpp, but of the shortest-lived state first at every step. That would
// fill a sparse matrix, but keeps each column of G no larger than its diagonal entry. Eigen's LDLT
// pivots so too, but subtracts, and loses the slow rates.
#include "linalg/direct/pivoted_cholesky.hpp"

#include <cmath>
#include <limits>

#include "runtime/matrix.hpp"
#include "runtime/watch.hpp"

namespace leastwork {

std::vector<double> pivoted_cholesky(const double* jumps, Index n) {
  dense::Matrix rate = dense::view(jumps, n, n);
  dense::Vector escape = rate.rowwise().sum();
  std::vector<double> result(n * (n - 1));
  auto factor = dense::view(result.data(), n, n - 1);
  Stage stage("elimination", n - 1);
  for (Index step = 0; step < n - 1; ++step, stage.advance()) {
    checkpoint();
    Index x = 0;
    const double pivot = escape.maxCoeff(&x);
    if (!(pivot >= std::numeric_limits<double>::min())) return {};
    factor(x, step) = std::sqrt(pivot);
    rate.row(x) /= pivot;  // now the probabilities of where x leads
    for (Index y = 0; y < n; ++y) {
      const double inward = rate(y, x);
      if (inward == 0) continue;
      factor(y, step) = -std::sqrt(inward) * std::sqrt(rate(x, y));
      rate.row(y) += inward * rate.row(x);
      rate(y, y) = rate(y, x) = 0;
      escape[y] = rate.row(y).sum();
    }
    rate.row(x).setZero();
    escape[x] = 0;
  }
  return result;
}

}  // namespace leastwork
