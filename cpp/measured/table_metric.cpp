#include "measured/table_metric.hpp"

#include <utility>

#include "measured/table_basis.hpp"
#include "metric/tensor_metric.hpp"
#include "runtime/errors.hpp"
#include "runtime/threads.hpp"

namespace leastwork {
namespace {

// A solver's trial points may lie beyond the table. The interpolant is followed this far, in t, and
// is constant from there on, so that it never runs away.
constexpr double kExtrapolation = 0.05;

// With the norm of the matrix below kSeriesNorm, kSeriesTerms terms give its exponential to 1e-15.
constexpr double kSeriesNorm = 0.25;
constexpr int kSeriesTerms = 11;

// A task must outweigh the waking of a thread.
constexpr Index kTablePointsPerTask = 256;

Index triangle_index(Index i, Index j, Index m) {
  if (i > j) std::swap(i, j);
  return i * m - triangle_size(i) + j;
}

// The product of two symmetric matrices that commute, which is symmetric too.
template <std::size_t N>
Triangle<N> commuting_product(const Triangle<N>& a, const Triangle<N>& b, double factor, Index m) {
  Triangle<N> result;
  for (Index i = 0, c = 0; i < m; ++i) {
    for (Index j = i; j < m; ++j, ++c) {
      for (Index k = 0; k < m; ++k) {
        result[c].add(factor, a[triangle_index(i, k, m)] * b[triangle_index(k, j, m)]);
      }
    }
  }
  return result;
}

// By scaling and squaring, which unlike eigenvectors has derivatives where eigenvalues meet.
template <std::size_t N>
Triangle<N> exponential(Triangle<N> matrix, Index m) {
  Jet<N> mean;
  for (Index i = 0; i < m; ++i) mean.add(1.0 / m, matrix[triangle_index(i, i, m)]);
  for (Index i = 0; i < m; ++i) matrix[triangle_index(i, i, m)].add(-1, mean);
  double square = 0;
  for (const Jet<N>& entry : matrix) square += 2 * entry.value * entry.value;
  int squarings = 0;
  if (std::isfinite(square)) std::frexp(std::sqrt(square) / kSeriesNorm, &squarings);
  squarings = std::max(squarings, 0);
  const double shrink = std::ldexp(1.0, -squarings);

  Triangle<N> result;
  for (int term = m == 1 ? 1 : kSeriesTerms + 1; term > 0; --term) {
    result = commuting_product(matrix, result, shrink / term, m);
    for (Index i = 0; i < m; ++i) result[triangle_index(i, i, m)].value += 1;
  }
  for (int i = 0; i < squarings; ++i) result = commuting_product(result, result, 1, m);
  const double size = std::exp(mean.value);
  const Jet<N> factor = mean.composed(size, size, size);
  for (Index c = 0; c < triangle_size(m); ++c) result[c] = result[c] * factor;
  return result;
}

template <std::size_t N>
Jet<N> unit_coordinate(const TableAxis& axis, Jet<N> u) {
  if (axis.logarithmic) {
    if (u.value <= 0) return {-kExtrapolation};
    u = u.composed(std::log(u.value), 1 / u.value, -1 / (u.value * u.value));
  }
  double t = (u.value - axis.origin) / axis.span;
  if (axis.periodic) t -= std::floor(t);
  const double near = std::clamp(t, -kExtrapolation, 1 + kExtrapolation);
  return u.composed(near, near == t ? 1 / axis.span : 0, 0);
}

template <std::size_t N>
Jet<N> wall_factor(const Table& table, const TablePoint<N>& u) {
  Jet<N> factor{1};
  for (auto wall = table.walls.begin(); wall != table.walls.end(); ++wall) {
    Jet<N> beyond;
    for (std::size_t a = 0; a < table.axes.size(); ++a, ++wall) beyond.add(*wall, u[a]);
    const double d = beyond.value + *wall;
    if (d > 0) factor.add(1, beyond.composed(d * d * d, 3 * d * d, 6 * d));
  }
  return factor;
}

// Fills in point p of `out`. N is the number of controls, or 0 if no derivatives are wanted.
template <std::size_t N>
void tabulate_point(const Table& table, const double* points, Index p, TensorMetric::Tables& out) {
  const auto m = static_cast<Index>(table.axes.size());
  TablePoint<N> u, t;
  for (std::size_t a = 0; a != N; ++a) u[a].gradient[a] = 1;
  for (Index a = 0; a < m; ++a) {
    u[a].value = points[p * m + a];
    t[a] = unit_coordinate(table.axes[a], u[a]);
  }
  const Triangle<N> unit =
      exponential(table.knots.empty() ? radial_sum(table, t) : spline_sum(table, t), m);
  const Jet<N> walls = wall_factor(table, u);
  for (Index ij = 0; ij < m * m; ++ij) {
    const Index i = ij / m, j = ij % m;
    Jet<N> entry;
    entry.add(table.axes[i].scale * table.axes[j].scale, unit[triangle_index(i, j, m)] * walls);
    out[0][p * m * m + ij] = entry.value;
    for (std::size_t k = 0; k != N; ++k) out[1][(p * N + k) * m * m + ij] = entry.gradient[k];
    for (std::size_t kl = 0; kl != N * N && out.size() > 2; ++kl) {
      out[2][(p * N * N + kl) * m * m + ij] = entry.hessian[kl];
    }
  }
}

bool sizes_agree(const Table& table) {
  const std::size_t m = table.axes.size();
  if (m == 0 || m > kMostTableControls || table.walls.size() % (m + 1) != 0) return false;
  Index rows = 1;
  if (table.knots.empty()) {
    Index size = 0;
    for (const TableAxis& axis : table.axes) size += axis.periodic ? 2 : 1;
    if (size == 0 || table.centres.size() % size != 0) return false;
    rows = static_cast<Index>(table.centres.size()) / size + triangle_size(size + 1);
  } else {
    if (table.knots.size() != m || table.degrees.size() != m) return false;
    for (std::size_t a = 0; a < m; ++a) {
      const Index degree = table.degrees[a];
      const Index splines = static_cast<Index>(table.knots[a].size()) - degree - 1;
      if (degree < 0 || degree > kMostTableDegree || splines <= degree) return false;
      rows *= splines;
    }
  }
  return static_cast<Index>(table.coefficients.size()) ==
         rows * triangle_size(static_cast<Index>(m));
}

}  // namespace

std::shared_ptr<Metric> table_metric(Table table) {
  if (!sizes_agree(table)) throw InputError("the arrays of a table do not agree in size");
  const auto m = static_cast<Index>(table.axes.size());
  auto tabulate = [m, table = std::move(table)](const double* u, Index count, int order) {
    constexpr std::array kByVariables{tabulate_point<0>, tabulate_point<1>, tabulate_point<2>,
                                      tabulate_point<3>};
    const auto fill = kByVariables[order == 0 ? 0 : m];
    TensorMetric::Tables out;
    for (Index i = 0, size = count * m * m; i <= order; ++i, size *= m) out.emplace_back(size);
    const Index tasks = (count + kTablePointsPerTask - 1) / kTablePointsPerTask;
    parallel_for(tasks, thread_count(), [&](Index task, int /*slot*/) {
      const Index end = std::min(count, (task + 1) * kTablePointsPerTask);
      for (Index p = task * kTablePointsPerTask; p < end; ++p) fill(table, u, p, out);
    });
    return out;
  };
  return std::make_shared<TensorMetric>(m, std::move(tabulate));
}

}  // namespace leastwork
