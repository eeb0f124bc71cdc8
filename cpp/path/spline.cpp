#include "path/spline.hpp"

#include <algorithm>
#include <utility>

namespace leastwork {
namespace {

// Break i, with the two ends repeated for ever.
double knot(const std::vector<double>& breaks, Index i) {
  return breaks[std::clamp<Index>(i, 0, static_cast<Index>(breaks.size()) - 1)];
}

// One step of the Cox-de Boor recurrence on element e, from degree - 1 to degree.
void raise_degree(const std::vector<double>& breaks, Index e, int degree, double s,
                  std::array<double, 4>& values) {
  double carried = 0;
  for (int a = 0; a < degree; ++a) {
    const double left = knot(breaks, e + a + 1 - degree);
    const double right = knot(breaks, e + a + 1);
    const double share = values[a] / (right - left);
    values[a] = carried + (right - s) * share;
    carried = (s - left) * share;
  }
  values[degree] = carried;
}

// The weighted mean of four coefficients, taken from the heaviest. It is exact at the ends and
// for a control that does not move, and rounding cannot take it out of the convex hull.
double blend(const double* coefficient, Index stride, const std::array<double, 4>& weight,
             Index heaviest) {
  const double base = coefficient[heaviest * stride];
  double offset = 0;
  for (Index a = 0; a < 4; ++a) offset += weight[a] * (coefficient[a * stride] - base);
  return base + offset;
}

Index largest(const std::array<double, 4>& weight) {
  return std::max_element(weight.begin(), weight.end()) - weight.begin();
}

}  // namespace

Index Spline::element_at(double s) const {
  return std::upper_bound(breaks.begin() + 1, breaks.end() - 1, s) - breaks.begin() - 1;
}

Basis Spline::basis(Index element, double s) const {
  Basis at{{1, 0, 0, 0}, {0, 0, 0, 0}};
  raise_degree(breaks, element, 1, s, at.value);
  raise_degree(breaks, element, 2, s, at.value);
  for (int a = 0; a < 3; ++a) {
    const double span = knot(breaks, element + a + 1) - knot(breaks, element + a - 2);
    const double change = 3 * at.value[a] / span;
    at.slope[a] -= change;
    at.slope[a + 1] += change;
  }
  raise_degree(breaks, element, 3, s, at.value);
  return at;
}

void Spline::evaluate(Index element, const Basis& at, double* u, double* v) const {
  const Index heaviest = largest(at.value);
  for (Index k = 0; k < controls; ++k) {
    const double* c = &coefficients[element * controls + k];
    if (u != nullptr) u[k] = blend(c, controls, at.value, heaviest);
    if (v != nullptr) {
      v[k] = 0;
      for (Index a = 1; a < 4; ++a) v[k] += at.slope[a] * (c[a * controls] - c[0]);
    }
  }
}

void Spline::evaluate(double s, double* u, double* v) const {
  const Index element = element_at(s);
  evaluate(element, basis(element, s), u, v);
}

// A coefficient is the blossom of the curve at its three inner knots (the Oslo algorithm).
Spline Spline::split(const std::vector<int>& parts) const {
  Spline fine{controls, {}, {}};
  for (Index e = 0; e < elements(); ++e) {
    for (int i = 0; i < parts[e]; ++i) {
      fine.breaks.push_back(breaks[e] + (breaks[e + 1] - breaks[e]) * i / parts[e]);
    }
  }
  fine.breaks.push_back(breaks.back());
  fine.coefficients.resize((fine.elements() + 3) * controls);
  for (Index i = 0; i < fine.elements() + 3; ++i) {
    const Index e = element_at(knot(fine.breaks, i - 3));
    std::array<double, 4> weight = {1, 0, 0, 0};
    for (int degree = 1; degree <= 3; ++degree) {
      raise_degree(breaks, e, degree, knot(fine.breaks, i - 3 + degree), weight);
    }
    for (Index k = 0; k < controls; ++k) {
      fine.coefficients[i * controls + k] =
          blend(&coefficients[e * controls + k], controls, weight, largest(weight));
    }
  }
  return fine;
}

Spline line(const double* start, const double* end, Index controls) {
  Spline curve{controls, {0, 1}, std::vector<double>(4 * controls)};
  for (Index k = 0; k < controls; ++k) {
    const double third = (end[k] - start[k]) / 3;
    curve.coefficients[k] = start[k];
    curve.coefficients[controls + k] = start[k] + third;
    curve.coefficients[2 * controls + k] = end[k] - third;
    curve.coefficients[3 * controls + k] = end[k];
  }
  return curve;
}

Spline interpolate(const std::vector<double>& sites, const double* points, Index controls) {
  const auto count = static_cast<Index>(sites.size());
  const Index m = controls;
  if (count <= 3) {
    Spline curve = line(points, points + (count - 1) * m, m);
    for (Index k = 0; k < m && count == 3; ++k) {
      const double s = sites[1];
      const double chord = points[k] + s * (points[2 * m + k] - points[k]);
      const double lift = (points[m + k] - chord) / (3 * s * (1 - s));
      curve.coefficients[m + k] += lift;
      curve.coefficients[2 * m + k] += lift;
    }
    return curve;
  }

  Spline curve{m, sites, std::vector<double>(count * m)};
  curve.breaks.erase(curve.breaks.end() - 2);
  curve.breaks.erase(curve.breaks.begin() + 1);
  // The collocation matrix is totally positive, so it needs no pivoting. Row i holds columns
  // first[i] to first[i] + 3. Offsets from the first point keep a constant control exact.
  std::vector<std::array<double, 4>> rows(count);
  std::vector<Index> first(count);
  double* c = curve.coefficients.data();
  for (Index i = 0; i < count; ++i) {
    first[i] = curve.element_at(sites[i]);
    rows[i] = curve.basis(first[i], sites[i]).value;
    for (Index k = 0; k < m; ++k) c[i * m + k] = points[i * m + k] - points[k];
    for (Index j = first[i]; j < i; ++j) {
      const double factor = rows[i][j - first[i]] / rows[j][j - first[j]];
      for (Index l = j; l < first[j] + 4; ++l)
        rows[i][l - first[i]] -= factor * rows[j][l - first[j]];
      for (Index k = 0; k < m; ++k) c[i * m + k] -= factor * c[j * m + k];
    }
  }
  for (Index i = count - 1; i >= 0; --i) {
    for (Index k = 0; k < m; ++k) {
      for (Index j = i + 1; j < first[i] + 4; ++j)
        c[i * m + k] -= rows[i][j - first[i]] * c[j * m + k];
      c[i * m + k] /= rows[i][i - first[i]];
    }
  }
  for (Index i = 0; i < count * m; ++i) c[i] += points[i % m];
  std::copy_n(points + (count - 1) * m, m, c + (count - 1) * m);
  return curve;
}

}  // namespace leastwork
