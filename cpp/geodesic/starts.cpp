#include "geodesic/starts.hpp"

#include <cmath>
#include <utility>

#include "runtime/errors.hpp"

namespace leastwork {
namespace {

constexpr int kFirstCells = 24;
constexpr double kMostFirstElements = 200;
constexpr int kMostSubdivisions = 40;
constexpr double kRoughTolerance = 1e-4;
constexpr double kPi = 3.141592653589793;

Vector speeds_at(const PowerSource& metric, const Spline& curve, const Vector& t) {
  const Index m = curve.controls;
  const auto count = static_cast<Index>(t.size());
  Vector u(count * m);
  Vector v(count * m);
  Vector speed(count);
  for (Index i = 0; i < count; ++i) curve.evaluate(t[i], &u[i * m], &v[i * m]);
  metric.power(u.data(), v.data(), count, Order::value, kRoughTolerance, speed.data());
  for (Index i = 0; i < count; ++i) {
    if (std::isfinite(speed[i]) && speed[i] >= 0) {
      speed[i] = std::sqrt(speed[i]);
      continue;
    }
    throw InputError(undefined_friction(&u[i * m], m));
  }
  return speed;
}

// The mean over a cell of a speed that changes exponentially from a to b.
double mean_speed(double a, double b) {
  if (a == 0 || b == 0 || std::abs(a - b) < 1e-3 * a) return (a + b) / 2;
  return (b - a) / (std::log(b) - std::log(a));
}

// If a quantity's slope grows by `ratio` over a cell, the fraction of its change at fraction x.
double exponential_fraction(double ratio, double x) {
  return std::abs(ratio - 1) < 1e-3 ? x : std::expm1(x * std::log(ratio)) / (ratio - 1);
}

// How many elements a start gives to a stretch with that share of the length.
double elements_for(double share, double unevenness) { return 8 * share + 0.7 * unevenness; }

// Splits elements until none is many times wider than a neighbour, with which it shares its
// coefficients.
Vector graded(Vector breaks) {
  for (std::size_t i = 1; i + 1 < breaks.size(); ++i) {
    const double left = breaks[i] - breaks[i - 1];
    const double right = breaks[i + 1] - breaks[i];
    if (std::max(left, right) < 6 * std::min(left, right)) continue;
    if (left > right) {
      breaks.insert(breaks.begin() + i, breaks[i] - left / 3);
    } else {
      breaks.insert(breaks.begin() + i + 1, breaks[i] + right / 3);
    }
    i = std::max<std::size_t>(i, 2) - 2;
  }
  return breaks;
}

}  // namespace

double greville(const Vector& breaks, Index i) {
  const auto last = static_cast<Index>(breaks.size()) - 1;
  double total = 0;
  for (Index j = i - 2; j <= i; ++j) total += breaks[std::clamp<Index>(j, 0, last)];
  return total / 3;
}

std::pair<std::size_t, double> locate(const Vector& table, double value) {
  const std::size_t i =
      std::upper_bound(table.begin() + 1, table.end() - 1, value) - table.begin() - 1;
  const double span = table[i + 1] - table[i];
  return {i, span > 0 ? std::clamp((value - table[i]) / span, 0.0, 1.0) : 1.0};
}

ArcLength::ArcLength(const PowerSource& metric, const Spline& curve, double rtol) {
  for (int i = 0; i <= kFirstCells; ++i) t_.push_back(static_cast<double>(i) / kFirstCells);
  speed_ = speeds_at(metric, curve, t_);
  const auto measure = [this] {
    s_.assign(1, 0.0);
    for (std::size_t i = 1; i < t_.size(); ++i) {
      s_.push_back(s_.back() + (t_[i] - t_[i - 1]) * mean_speed(speed_[i - 1], speed_[i]));
    }
    return s_.back();
  };
  for (int round = 0; round < kMostSubdivisions; ++round) {
    const double length = measure();
    Vector middles;
    for (std::size_t i = 1; i < t_.size(); ++i) {
      const double most = (t_[i] - t_[i - 1]) * std::max(speed_[i - 1], speed_[i]);
      if (most > length / 10) middles.push_back((t_[i - 1] + t_[i]) / 2);
    }
    if (middles.empty()) break;
    const Vector found = speeds_at(metric, curve, middles);
    for (std::size_t j = 0; j < middles.size(); ++j) {
      const auto place = std::upper_bound(t_.begin(), t_.end(), middles[j]) - t_.begin();
      t_.insert(t_.begin() + place, middles[j]);
      speed_.insert(speed_.begin() + place, found[j]);
    }
  }
  length_ = measure();
  if (!(length_ > 0)) throw InputError(kNoFriction);
  fades_ = *std::min_element(speed_.begin(), speed_.end()) < idle_share(rtol) * length_;
  for (double& speed : speed_) speed = std::max(speed / length_, idle_share(rtol));
  const double total = measure();
  for (double& s : s_) s /= total;
  unevenness_.assign(1, 0.0);
  for (std::size_t i = 1; i < t_.size(); ++i) {
    unevenness_.push_back(unevenness_.back() + std::abs(std::log(speed_[i] / speed_[i - 1])));
  }
}

double ArcLength::parameter_at(double s) const {
  const auto [i, fraction] = locate(s_, s);
  const double ratio = speed_[i + 1] / speed_[i];
  const double x =
      std::abs(ratio - 1) < 1e-3 ? fraction : std::log1p(fraction * (ratio - 1)) / std::log(ratio);
  return t_[i] + (t_[i + 1] - t_[i]) * std::min(x, 1.0);
}

Vector ArcLength::sites(Index count) const {
  Vector need(s_.size());
  for (std::size_t i = 0; i < s_.size(); ++i) need[i] = elements_for(s_[i], unevenness_[i]);
  Vector result{0};
  for (Index e = 1; e < count; ++e) {
    const auto [i, x] = locate(need, need.back() * e / count);
    const double s =
        s_[i] + (s_[i + 1] - s_[i]) * exponential_fraction(speed_[i + 1] / speed_[i], x);
    if (s > result.back() + 1e-13 && s < 1 - 1e-13) result.push_back(s);
  }
  result.push_back(1);
  return result;
}

bool ArcLength::steady() const {
  // A solution's speed is least even at its very ends, where that costs least.
  const auto [slowest, fastest] = std::minmax_element(speed_.begin() + 1, speed_.end() - 1);
  return *fastest < 1.2 * *slowest;
}

// Taking the path's own points as coefficients cannot overshoot, however uneven the breaks are.
Spline ArcLength::resample(const Spline& curve) const {
  const Index m = curve.controls;
  const double wanted = std::min(elements_for(1, unevenness()), kMostFirstElements);
  Spline steady{m, graded(sites(static_cast<Index>(std::ceil(wanted)))), {}};
  const Index count = steady.elements() + 3;
  steady.coefficients.resize(count * m);
  for (Index i = 0; i < count; ++i) {
    const double t = i == count - 1 ? 1 : parameter_at(greville(steady.breaks, i));
    curve.evaluate(t, &steady.coefficients[i * m], nullptr);
  }
  return steady;
}

Spline constant_speed(const Spline& guess, const ArcLength& arc) {
  const bool has_own_mesh = guess.elements() >= 8 && guess.elements() <= 2000;
  return has_own_mesh && arc.steady() ? guess : arc.resample(guess);
}

Spline constant_speed(const PowerSource& metric, const Spline& guess, double rtol) {
  return constant_speed(guess, ArcLength(metric, guess, rtol));
}

Spline uniform_spline(Index elements, Index controls, FunctionRef<double, double*> point) {
  Spline curve{controls, Vector(elements + 1), Vector((elements + 3) * controls)};
  for (Index e = 0; e <= elements; ++e) {
    curve.breaks[e] = static_cast<double>(e) / static_cast<double>(elements);
  }
  for (Index i = 0; i < elements + 3; ++i) {
    point(greville(curve.breaks, i), &curve.coefficients[i * controls]);
  }
  return curve;
}

void add_bend(Spline& curve, const Vector& scales, double size, Random& random) {
  const Index m = curve.controls;
  const Index count = curve.elements() + 3;
  for (Index k = 0; k < m; ++k) {
    for (int wave = 1; wave <= 3; ++wave) {
      const double amplitude = size * scales[k] * random.bell() / wave;
      for (Index i = 1; i < count - 1; ++i) {
        const double phase = kPi * wave * static_cast<double>(i) / static_cast<double>(count - 1);
        curve.coefficients[i * m + k] += amplitude * std::sin(phase);
      }
    }
  }
}

Spline bent(const Expansion& at, const Bounds& bounds, Random& random) {
  Spline curve = at.curve;
  add_bend(curve, at.scales(), 2 + 6 * random.uniform(), random);
  bounds.clamp(curve);
  return curve;
}

}  // namespace leastwork
