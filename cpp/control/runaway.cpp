#include "control/runaway.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace leastwork::control {
namespace {

constexpr double kFirstFence = 8;  // in kT; nearer than this, no Boltzmann factor is negligible yet
constexpr double kWidening = 1.5;
constexpr int kMostWidenings = 4;
constexpr double kFaded = 1e-4;  // the gain of a widening, below which infinity is as good
constexpr double kProbeTolerance = 1e-10;
constexpr Index kMostProbeSteps = 40;

}  // namespace

Fence::Fence(Region& region, Matrix ends)
    : region_(&region), open_(region), ends_(std::move(ends)) {
  // Where the ends are many kT apart, a detour as long as the way itself is nothing unusual.
  for (Index k = 0; k < ends_.cols(); ++k) {
    open_.strength[k] = std::min(open_.strength[k], kFirstFence / open_.unit[k]);
  }
  move_to(kFirstFence);
}

void Fence::move_to(double distance) {
  distance_ = distance;
  for (Index k = 0; k < ends_.cols(); ++k) {
    const auto [low, high] = std::minmax(ends_(0, k), ends_(1, k));
    if (std::isinf(open_.lower[k])) region_->lower[k] = low - distance / open_.strength[k];
    if (std::isinf(open_.upper[k])) region_->upper[k] = high + distance / open_.strength[k];
  }
}

void Fence::admit(const Matrix& points) {
  move_to(std::max(distance_, kWidening * furthest(points).distance));
}

Excursion Fence::furthest(const Matrix& points) const {
  Excursion most;
  for (Index k = 0; k < points.cols(); ++k) {
    for (const int sign : {-1, 1}) {
      if (std::isfinite(sign > 0 ? open_.upper[k] : open_.lower[k])) continue;
      const double limit = std::max(sign * ends_(0, k), sign * ends_(1, k));
      for (Index i = 0; i < points.rows(); ++i) {
        const double distance = open_.strength[k] * (sign * points(i, k) - limit);
        if (distance > most.distance) most = {k, sign, distance};
      }
    }
  }
  return most;
}

bool Fence::touches(const Excursion& excursion) const {
  return excursion.distance > 0.99 * distance_;
}

void Fence::converge(Candidate& candidate, Refinement& refinement, double rtol) const {
  if (touches(furthest(candidate.curve.points))) {
    refinement.screen(candidate, rtol, Candidate{}.work);
    if (touches(furthest(candidate.curve.points))) return;
  }
  refinement.converge(candidate, rtol);
}

Excursion Fence::release(Candidate& candidate, Refinement& refinement, double rtol) {
  for (int widenings = 0;; ++widenings) {
    const Excursion now = furthest(candidate.curve.points);
    if (now.distance < kFirstFence / 2) return {};
    if (!touches(now)) {
      // The gain may have fallen below the tolerance on the way out. A far tighter one then goes
      // on.
      Candidate probe = candidate;
      refinement.descend(probe, kProbeTolerance, kMostProbeSteps);
      const Excursion next = furthest(probe.curve.points);
      return touches(next) && next.distance > now.distance + 1 ? next : Excursion{};
    }
    if (widenings == kMostWidenings || !(candidate.error <= rtol)) return now;
    move_to(kWidening * distance_);
    Candidate further = candidate;
    refinement.screen(further, rtol, Candidate{}.work);
    if (!touches(furthest(further.curve.points))) refinement.converge(further, rtol);
    if (!(further.error <= rtol)) return now;
    const double gain = candidate.work / further.work - 1;
    candidate = std::move(further);
    const Excursion next = furthest(candidate.curve.points);
    if (next.distance >= now.distance * 0.99 && gain < (touches(next) ? kFaded : rtol)) return next;
  }
}

}  // namespace leastwork::control
