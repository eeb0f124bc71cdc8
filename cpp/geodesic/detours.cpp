#include "geodesic/detours.hpp"

#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#include "geodesic/starts.hpp"

namespace leastwork {
namespace {

constexpr Index kElements = 24;

// In the natural units of the controls.
constexpr double kOvershoot = 3;
constexpr double kAsymmetry = 0.3;  // a random bend, without which a descent can end on a saddle
constexpr double kMargin = 6;       // of the box of random points, around the two ends

enum class Kind : std::uint8_t { spread_order, nearby_order, random_points };
constexpr std::array<Kind, 5> kCycle = {Kind::spread_order, Kind::nearby_order, Kind::spread_order,
                                        Kind::nearby_order, Kind::random_points};

// The number of pairs that two orders take the other way round. An order and its reverse are often
// mirror images with one cost, so those count as only half a swap apart.
double swaps_between(const std::vector<Index>& a, const std::vector<Index>& b) {
  double swapped = 0;
  double kept = 0.5;
  for (std::size_t k = 0; k < a.size(); ++k) {
    for (std::size_t l = 0; l < k; ++l) ++((a[k] < a[l]) == (b[k] < b[l]) ? kept : swapped);
  }
  return std::min(swapped, kept);
}

}  // namespace

Detours::Detours(const Spline& line, const Vector& scales, const Bounds& bounds, std::uint64_t seed)
    : scales_(&scales),
      bounds_(&bounds),
      random_(seed),
      m_(line.controls),
      start_(line.coefficients.begin(), line.coefficients.begin() + m_),
      end_(line.coefficients.end() - m_, line.coefficients.end()) {}

Spline Detours::next(const Spline& best) {
  const Kind kind = kCycle[count_++ % kCycle.size()];
  if (kind == Kind::random_points) return through_random_points(false);
  const Order order = kind == Kind::spread_order ? spread_order() : nearby_order(best);
  return novelty_ > 0 ? one_after_another(order) : through_random_points(true);
}

Detours::Order Detours::random_order() {
  Order order(m_);
  std::iota(order.begin(), order.end(), 0);
  for (Index k = m_ - 1; k > 0; --k) std::swap(order[k], order[random_.bits() % (k + 1)]);
  return order;
}

// A control comes early if on average it is far along its way.
Detours::Order Detours::order_of(const Spline& path) const {
  Vector lead(m_, 0.0);
  for (std::size_t i = 0; i < path.coefficients.size(); ++i) {
    const std::size_t k = i % m_;
    const double offset = path.coefficients[i] - (start_[k] + end_[k]) / 2;
    lead[k] += (end_[k] < start_[k] ? -offset : offset) / (*scales_)[k];
  }
  Order order(m_);
  for (Index k = 0; k < m_; ++k) {
    for (Index l = 0; l < m_; ++l)
      order[k] += std::pair(lead[l], l) > std::pair(lead[k], k) ? 1 : 0;
  }
  return order;
}

// The candidate that differs most from the orders tried so far.
Detours::Order Detours::most_novel(std::vector<Order> candidates) {
  novelty_ = -1;
  Order chosen;
  for (Order& candidate : candidates) {
    auto distance = static_cast<double>(m_ * m_);
    for (const Order& tried : tried_)
      distance = std::min(distance, swaps_between(candidate, tried));
    if (distance <= novelty_) continue;
    novelty_ = distance;
    chosen = std::move(candidate);
  }
  tried_.push_back(chosen);
  return chosen;
}

Detours::Order Detours::spread_order() {
  constexpr int kCandidates = 24;
  std::vector<Order> candidates(kCandidates);
  for (Order& candidate : candidates) candidate = random_order();
  return most_novel(std::move(candidates));
}

// The order of the best path, with one control moved to the front or to the back.
Detours::Order Detours::nearby_order(const Spline& best) {
  const Order own = order_of(best);
  if (std::find(tried_.begin(), tried_.end(), own) == tried_.end()) tried_.push_back(own);
  std::vector<Order> candidates;
  for (const Index k : random_order()) {
    for (const Index place : {Index{0}, m_ - 1}) {
      Order& order = candidates.emplace_back(own);
      for (Index& other : order) {
        other += other >= place && other < own[k] ? 1 : 0;
        other -= other <= place && other > own[k] && place > own[k] ? 1 : 0;
      }
      order[k] = place;
    }
  }
  return most_novel(std::move(candidates));
}

// Each control overshoots both of its ends, which holds its part still while the others switch.
Spline Detours::one_after_another(const Order& order) {
  constexpr double kSteepness = 8;  // of the way out to the overshoot, and back
  const auto m = static_cast<double>(m_);
  Vector overshoot(m_);
  for (Index k = 0; k < m_; ++k) {
    const bool rising = start_[k] == end_[k] ? random_.uniform() < 0.5 : start_[k] < end_[k];
    overshoot[k] = (rising ? 1 : -1) * kOvershoot * (*scales_)[k];
  }
  const auto point = [&](double s, double* u) {
    const double out = std::min(1.0, kSteepness * std::min(s, 1 - s));
    for (Index k = 0; k < m_; ++k) {
      const double done = std::clamp(s * m - static_cast<double>(order[k]), 0.0, 1.0);
      u[k] = start_[k] + (end_[k] - start_[k]) * done + overshoot[k] * (2 * done - 1) * out;
    }
  };
  return finished(uniform_spline(kElements, m_, point), kAsymmetry);
}

// By way of two points in a box around the ends, anywhere in it or near its `corners`.
Spline Detours::through_random_points(bool corners) {
  constexpr Index kPoints = 2;
  constexpr double kInset = 0.1;  // of a corner, as a share of the box
  Vector points = start_;
  for (Index i = 0; i < kPoints * m_; ++i) {
    const Index k = i % m_;
    const double margin = kMargin * (*scales_)[k];
    const double low = std::max(bounds_->low[k], std::min(start_[k], end_[k]) - margin);
    const double high = std::min(bounds_->high[k], std::max(start_[k], end_[k]) + margin);
    double x = random_.uniform();
    if (corners) x = x < 0.5 ? kInset : 1 - kInset;
    points.push_back(low + (high - low) * x);
  }
  points.insert(points.end(), end_.begin(), end_.end());
  const auto point = [&](double s, double* u) {
    const double legs = static_cast<double>(kPoints + 1) * s;
    const Index leg = std::min(kPoints, static_cast<Index>(legs));
    const double* from = &points[leg * m_];
    for (Index k = 0; k < m_; ++k) {
      u[k] = from[k] + (from[m_ + k] - from[k]) * (legs - static_cast<double>(leg));
    }
  };
  return finished(uniform_spline(kElements, m_, point), 0);
}

Spline Detours::finished(Spline path, double bend) {
  std::copy(end_.begin(), end_.end(), path.coefficients.end() - m_);
  if (bend > 0) add_bend(path, *scales_, bend, random_);
  bounds_->clamp(path);
  return path;
}

}  // namespace leastwork
