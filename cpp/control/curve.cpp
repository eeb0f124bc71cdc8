#include "control/curve.hpp"

#include <algorithm>
#include <utility>

namespace leastwork::control {
namespace {

constexpr int kMostFitHalvings = 10;
constexpr Index kMostParts = 6;          // into which an element is split
constexpr double kLayerShare = 1.0 / 8;  // of an end element, that a split cuts off at the end

// The blossom of element e: at equal arguments it is the curve, and at (a, a, b) and (a, b, b) it
// gives the inner Bezier points of the part from a to b.
dense::Vector blossom(const Curve& curve, Index e, double a, double b, double c) {
  dense::Matrix level = curve.points.middleRows(3 * e, 4);
  Index count = 3;
  for (const double t : {a, b, c}) {
    for (Index i = 0; i < count; ++i) level.row(i) += t * (level.row(i + 1) - level.row(i));
    --count;
  }
  return level.row(0);
}

Curve interpolant(const Shape& shape, const std::vector<double>& breaks) {
  const dense::Vector first = shape(0);
  Curve curve{breaks, {}, dense::Matrix(3 * breaks.size() - 2, first.size())};
  curve.points.row(0) = first;
  for (Index e = 0; e < curve.elements(); ++e) {
    const dense::Vector left = curve.points.row(3 * e);
    const dense::Vector a = shape(breaks[e] + curve.width(e) / 3) - left;
    const dense::Vector b = shape(breaks[e] + 2 * curve.width(e) / 3) - left;
    const dense::Vector c = shape(breaks[e + 1]) - left;
    curve.points.row(3 * e + 1) = left + (18 * a - 9 * b + 2 * c) / 6;
    curve.points.row(3 * e + 2) = left + (18 * b - 9 * a - 5 * c) / 6;
    curve.points.row(3 * e + 3) = left + c;
  }
  return curve;
}

}  // namespace

// Offsets from the first point keep a constant control exact.
void Curve::evaluate(Index e, double t, double* u) const {
  const Eigen::Vector4d weight = bernstein(t);
  for (Index k = 0; k < controls(); ++k) {
    const double base = points(row(e, 0), k);
    double offset = 0;
    for (Index a = 1; a < 4; ++a) offset += weight[a] * (points(row(e, a), k) - base);
    u[k] = base + offset;
  }
}

dense::Vector Curve::at(double s) const {
  const Index e = std::upper_bound(breaks.begin() + 1, breaks.end() - 1, s) - breaks.begin() - 1;
  dense::Vector u(controls());
  evaluate(e, (s - breaks[e]) / width(e), u.data());
  return u;
}

dense::Vector Curve::sites() const {
  dense::Vector s(points.rows());
  for (Index e = 0; e < elements(); ++e) {
    for (Index a = 0; a < 4; ++a) s[row(e, a)] = breaks[e] + width(e) * static_cast<double>(a) / 3;
  }
  return s;
}

Curve Curve::split(const std::vector<bool>& marked, const std::vector<bool>& graded) const {
  Curve fine{{0.0}, {}, points};
  if (!is_staircase()) fine.points.conservativeResize(3 * kMostParts * elements() + 1, controls());
  for (Index e = 0; e < elements(); ++e) {
    const bool layered = marked[e] && !is_staircase();
    std::vector<double> cuts = {0};
    if (layered && e == 0) cuts.push_back(kLayerShare);
    if (marked[e]) cuts.push_back(0.5);
    if (layered && e + 1 == elements()) cuts.push_back(1 - kLayerShare);
    if (!graded.empty() && graded[e]) cuts = {0, kLayerShare, 0.25, 0.5, 0.75, 1 - kLayerShare};
    cuts.push_back(1);
    for (std::size_t i = 1; i < cuts.size(); ++i) {
      const double a = cuts[i - 1];
      const double b = cuts[i];
      const Index first = 3 * fine.elements();
      fine.breaks.push_back(b == 1 ? breaks[e + 1] : breaks[e] + b * width(e));
      if (is_staircase()) {
        fine.step.push_back(step[e]);
        continue;
      }
      fine.points.row(first + 1) = blossom(*this, e, a, a, b);
      fine.points.row(first + 2) = blossom(*this, e, a, b, b);
      fine.points.row(first + 3) = blossom(*this, e, b, b, b);
    }
  }
  if (!is_staircase()) fine.points.conservativeResize(3 * fine.elements() + 1, controls());
  return fine;
}

Path Curve::path(const std::vector<double>& start, const std::vector<double>& end) const {
  std::vector<double> kept = {0};
  std::vector<double> bezier;
  for (Index e = 0; e < elements(); ++e) {
    if (is_staircase() && e + 1 < elements() && step[e + 1] == step[e]) continue;
    kept.push_back(breaks[e + 1]);
    for (Index a = 0; a < 4; ++a) {
      const double* point = &points(row(e, a), 0);
      bezier.insert(bezier.end(), point, point + controls());
    }
  }
  return bezier_path(start, end, kept, bezier.data());
}

Curve fit_curve(const Shape& shape, std::vector<double> breaks, const Shape& allowed) {
  for (int round = 0;; ++round) {
    Curve curve = interpolant(shape, breaks);
    for (Index e = 0; e < curve.elements() && round < kMostFitHalvings; ++e) {
      for (const double t : {0.12, 0.5, 0.88}) {  // where the error of the interpolant peaks
        const double s = curve.breaks[e] + t * curve.width(e);
        if (((shape(s) - curve.at(s)).array().abs() <= allowed(s).array()).all()) continue;
        breaks.push_back(curve.breaks[e] + curve.width(e) / 2);
        break;
      }
    }
    if (breaks.size() == curve.breaks.size()) return curve;
    std::sort(breaks.begin(), breaks.end());
  }
}

Curve fit_staircase(const Shape& shape, const std::vector<double>& breaks) {
  Curve curve{breaks, {}, dense::Matrix(breaks.size() - 1, shape(0).size())};
  for (Index e = 0; e < curve.elements(); ++e) {
    curve.step.push_back(e);
    curve.points.row(e) = shape(breaks[e] + curve.width(e) / 2);
  }
  return curve;
}

}  // namespace leastwork::control
