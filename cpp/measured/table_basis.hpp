// The logarithm of a tabulated friction at a point, as a sum over the table's basis functions.
#pragma once

#include <algorithm>
#include <cmath>

#include "measured/jet.hpp"
#include "measured/table_metric.hpp"

namespace leastwork {

constexpr Index kMostTableDegree = 3;

template <std::size_t N>
using TablePoint = std::array<Jet<N>, kMostTableControls>;

// The upper triangle of a symmetric matrix, row by row.
template <std::size_t N>
using Triangle = std::array<Jet<N>, kMostTableControls*(kMostTableControls + 1) / 2>;

inline Index triangle_size(Index m) { return m * (m + 1) / 2; }

template <std::size_t N>
void add_term(const Table& table, Index row, const Jet<N>& basis, Triangle<N>& sum) {
  const Index size = triangle_size(static_cast<Index>(table.axes.size()));
  for (Index c = 0; c < size; ++c) sum[c].add(table.coefficients[row * size + c], basis);
}

// The B-splines of one axis that are nonzero at t, by the recurrence of Cox and de Boor.
template <std::size_t N>
struct AxisSplines {
  Index first = 0, count = 1, total = 1;
  std::array<Jet<N>, kMostTableDegree + 1> values{Jet<N>{1}};

  AxisSplines() = default;
  AxisSplines(const std::vector<double>& knots, Index degree, const Jet<N>& t)
      : count(degree + 1), total(static_cast<Index>(knots.size()) - count) {
    const auto inner = knots.begin() + count;
    first = std::upper_bound(inner, knots.begin() + total, t.value) - inner;
    for (Index order = 1; order <= degree; ++order) {
      for (Index j = order - 1; j >= 0; --j) {
        const double right = knots[first + count + j], left = knots[first + count + j - order];
        const double slope = 1 / (right - left);
        const Jet<N> rising = t.composed((t.value - left) * slope, slope, 0) * values[j];
        values[j + 1].add(1, rising);
        values[j].add(-1, rising);
      }
    }
  }
};

template <std::size_t N>
Triangle<N> spline_sum(const Table& table, const TablePoint<N>& t) {
  std::array<AxisSplines<N>, kMostTableControls> along;
  const std::size_t unused = along.size() - table.axes.size();  // these lead, and are constant
  for (std::size_t a = 0; a < table.axes.size(); ++a) {
    along[unused + a] = AxisSplines<N>(table.knots[a], table.degrees[a], t[a]);
  }
  const auto& [x, y, z] = along;
  Triangle<N> sum;
  for (Index i = 0; i < x.count; ++i) {
    for (Index j = 0; j < y.count; ++j) {
      const Jet<N> outer = x.values[i] * y.values[j];
      const Index row = ((x.first + i) * y.total + y.first + j) * z.total + z.first;
      for (Index k = 0; k < z.count; ++k) add_term(table, row + k, outer * z.values[k], sum);
    }
  }
  return sum;
}

template <std::size_t N>
Triangle<N> radial_sum(const Table& table, const TablePoint<N>& t) {
  constexpr double kTurn = 2 * M_PI;
  std::array<Jet<N>, 2 * kMostTableControls> x;
  Index size = 0;
  for (std::size_t a = 0; a < table.axes.size(); ++a) {
    if (table.axes[a].periodic) {
      const double c = std::cos(kTurn * t[a].value), s = std::sin(kTurn * t[a].value);
      x[size++] = t[a].composed(c / kTurn, -s, -kTurn * c);
      x[size++] = t[a].composed(s / kTurn, c, -kTurn * s);
    } else {
      x[size++] = t[a];
    }
  }
  Triangle<N> sum;
  Index row = 0;
  for (auto centre = table.centres.begin(); centre != table.centres.end(); ++row) {
    Jet<N> square;
    for (Index a = 0; a < size; ++a, ++centre) {
      const double offset = x[a].value - *centre;
      square.add(1, x[a].composed(offset * offset, 2 * offset, 2));
    }
    if (square.value == 0) continue;  // the term vanishes to second order
    const double r = std::sqrt(square.value), half = table.exponent / 2.0;
    const double lowest = table.exponent == 3 ? 1 / r : r;  // r^(exponent - 4)
    const double middle = lowest * square.value;
    add_term(table, row,
             square.composed(middle * square.value, half * middle, half * (half - 1) * lowest),
             sum);
  }
  add_term(table, row++, Jet<N>{1}, sum);
  for (Index a = 0; a < size; ++a) add_term(table, row++, x[a], sum);
  for (Index a = 0; a < size; ++a) {
    for (Index b = a; b < size; ++b) add_term(table, row++, x[a] * x[b], sum);
  }
  return sum;
}

}  // namespace leastwork
