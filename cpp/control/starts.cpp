#include "control/starts.hpp"

#include <algorithm>
#include <cmath>

namespace leastwork::control {
namespace {

constexpr double kFirstWidth = 0.25;  // of an element in the middle
constexpr double kGrading = 6;        // the ratio of neighbouring widths towards either end
constexpr double kFitError = 0.02;    // in the region's units
constexpr double kRandomBend = 0.35, kPerturbation = 0.02;
constexpr Index kBendModes = 3;
// Floors of a scale, over its lower end. A trap's optimum stays above half of that; its staircase
// may prefer a weak trap far away, which pulls with a constant force.
constexpr double kLeastScale = 0.25, kLeastStepScale = 1e-6;

Shape shape_of(const Path& path) {
  return [&path](double s) {
    Vector u(path.controls());
    path.evaluate(s, u.data(), nullptr);
    return u;
  };
}

// The jump at an end, and the boundary layer beside it, last about a relaxation time. An element
// that is much longer cannot price them. This is the width that can, or at which they stop to
// matter: their share of the work is about that of the duration which they take.
double layer_width(Instant& end, double duration, double rtol) {
  const Vector no_lag = Vector::Zero(end.equilibrium.size());
  double width = kFirstWidth;
  while (width > rtol / 10) {
    // For one mode this asks that the element last no more than eight relaxation times.
    const double frequency = 8 / (width * duration);
    const Response response = end.respond(no_lag.data(), frequency);
    const auto friction = response.friction.diagonal().array();
    if ((2 * frequency * friction >= response.information.diagonal().array()).all()) break;
    width /= kGrading;
  }
  return width;
}

}  // namespace

Starts::Starts(Objective& objective, const Task& task, const Matrix& ends)
    : task_(&task), ends_(ends), breaks_(task.steps) {
  Vector strength = objective.end_point(0).strengths().cwiseMax(objective.end_point(1).strengths());
  strength = (strength.array() > 0).select(strength, 1.0);
  for (Index k = 0; k < ends.cols(); ++k) {
    if (!objective.plant().is_scale(k)) continue;
    scales_.push_back(k);
    strength[k] = 1 / std::max(ends(0, k), ends(1, k));
  }
  const Vector travel = (ends.row(1) - ends.row(0)).transpose().cwiseAbs().cwiseProduct(strength);
  region_ = {view(task.lower), view(task.upper), strength,
             travel.maxCoeff() * strength.cwiseInverse()};
  const double least = breaks_.empty() ? kLeastScale : kLeastStepScale;
  for (const Index k : scales_) {
    region_.lower[k] = std::max(region_.lower[k], least * std::min(ends(0, k), ends(1, k)));
  }
  if (!breaks_.empty()) return;

  for (int i = 0; i * kFirstWidth <= 1; ++i) breaks_.push_back(i * kFirstWidth);
  for (const Index end : {0, 1}) {
    double width = layer_width(objective.end_point(end), task.duration, task.rtol);
    while (width < kFirstWidth / 2) {
      breaks_.push_back(end == 0 ? width : 1 - width);
      width *= kGrading;
    }
  }
  std::sort(breaks_.begin(), breaks_.end());
}

Vector Starts::units_at(const Vector& u) const {
  Vector units = region_.unit;
  for (const Index k : scales_) units[k] = std::abs(u[k]);
  return units;
}

Vector Starts::shifted(Vector u, const Vector& offset) const {
  for (Index k = 0; k < u.size(); ++k) {
    const bool scale = std::find(scales_.begin(), scales_.end(), k) != scales_.end();
    u[k] = scale ? u[k] * std::exp(offset[k]) : u[k] + region_.unit[k] * offset[k];
  }
  return u;
}

Curve Starts::from(const Path& path) const { return from(shape_of(path)); }

Curve Starts::from(const Shape& shape) const { return fit(shape, breaks_); }

Curve Starts::following(const Path& path) const {
  if (!task_->steps.empty()) return from(path);
  std::vector<double> breaks = breaks_;
  for (const Spline& piece : path.pieces) breaks.push_back(piece.breaks.back());
  std::sort(breaks.begin(), breaks.end());
  const auto same = [](double a, double b) { return b - a < kThinnest; };
  breaks.erase(std::unique(breaks.begin(), breaks.end(), same), breaks.end());
  breaks.back() = 1;
  return fit(shape_of(path), breaks);
}

Curve Starts::fit(const Shape& shape, const std::vector<double>& breaks) const {
  const Shape allowed = [&](double s) -> Vector {
    Vector u = shape(s);
    Vector error = units_at(u);
    for (Index k = 0; k < u.size(); ++k) {  // what lies beyond a bound will be cut off
      error[k] = std::max({kFitError * error[k], u[k] - region_.upper[k], region_.lower[k] - u[k]});
    }
    return error;
  };
  Curve curve =
      task_->steps.empty() ? fit_curve(shape, breaks, allowed) : fit_staircase(shape, breaks);
  region_.confine(curve.points);
  return curve;
}

Shape Starts::bend(double size, Random& random) const {
  Matrix amplitudes(region_.unit.size(), kBendModes);
  for (Index k = 0; k < amplitudes.rows(); ++k) {
    for (Index mode = 0; mode < kBendModes; ++mode) {
      amplitudes(k, mode) = size * random.bell() / static_cast<double>(mode + 1);
    }
  }
  return [amplitudes](double s) -> Vector {
    const Vector phases = Vector::LinSpaced(kBendModes, 1, kBendModes) * (EIGEN_PI * s);
    return amplitudes.lazyProduct(phases.array().sin().matrix());
  };
}

Curve Starts::random(Random& random) const {
  const Shape offset = bend(kRandomBend, random);
  Vector earliness(region_.unit.size());
  for (double& value : earliness) value = std::exp(random.bell());
  return from([&](double s) -> Vector {
    const auto done = s * earliness.array() / (1 - s + s * earliness.array());
    const auto travel = (ends_.row(1) - ends_.row(0)).transpose().array();
    return shifted(ends_.row(0).transpose() + (done * travel).matrix(), offset(s));
  });
}

Curve Starts::perturbed(Curve curve, Random& random) const {
  const Shape offset = bend(kPerturbation, random);
  const Vector sites = curve.sites();
  const double shrink = curve.is_staircase() ? 0.9 : 1;  // the bend vanishes at s = 1
  for (Index i = 0; i < sites.size(); ++i) {
    curve.points.row(i) = shifted(curve.points.row(i), offset(shrink * sites[i]));
  }
  region_.confine(curve.points);
  return curve;
}

double Starts::distance(const Curve& a, const Curve& b) const {
  constexpr int kSamples = 16;
  double total = 0;
  for (int i = 0; i < kSamples; ++i) {
    const double s = (i + 0.5) / kSamples;
    total += (a.at(s) - b.at(s)).cwiseQuotient(region_.unit).squaredNorm();
  }
  return std::sqrt(total / kSamples);
}

}  // namespace leastwork::control
