#include "geodesic/runaway.hpp"

#include <cmath>
#include <limits>

namespace leastwork {
namespace {

constexpr double kSuspect = 1e-3;
constexpr double kGone = 1e-7;
constexpr double kTightest = 1e-11;

}  // namespace

RunawayTest::RunawayTest(const Expansion& start, const Bounds& bounds)
    : bounds_(&bounds), ordinary_(start.curve.controls, std::numeric_limits<double>::infinity()) {
  const Vector friction = start.own_friction();
  for (std::size_t i = 0; i < friction.size(); ++i) {
    double& least = ordinary_[i % ordinary_.size()];
    least = std::min(least, friction[i]);
  }
}

bool RunawayTest::is_faint(Index control, double friction) const {
  return friction < kSuspect * ordinary_[control];
}

// Of the controls whose friction has faded, and that lie beyond both ends with no bound ahead, the
// one that has gone furthest as measured by its ordinary friction.
RunawayTest::Excursion RunawayTest::faintest(const Expansion& at) const {
  const Index m = at.curve.controls;
  const Vector& c = at.curve.coefficients;
  const Vector friction = at.own_friction();
  Excursion worst;
  double fading = 1;
  Vector u(m);
  for (Index e = 0; e < at.curve.elements(); ++e) {
    at.curve.evaluate(e, at.central_basis(e), u.data(), nullptr);
    for (Index k = 0; k < m; ++k) {
      const double ratio = friction[e * m + k] / ordinary_[k];
      const auto [low, high] = std::minmax(c[k], c[c.size() - m + k]);
      const int sign = u[k] > high ? 1 : -1;
      const double distance = std::max(u[k] - high, low - u[k]) * std::sqrt(ordinary_[k]);
      const double bound = sign > 0 ? bounds_->high[k] : bounds_->low[k];
      const bool suspect = ratio < kSuspect && distance > 0 && !std::isfinite(bound);
      if (!suspect) continue;
      fading = std::min(fading, ratio);
      if (distance > worst.distance) worst = {ratio, distance, k, sign};
    }
  }
  worst.fading = fading;
  return worst;
}

Geodesic RunawayTest::conclude(Descent& descent, Outcome outcome, double rtol) const {
  Geodesic result = descent.result(outcome);
  Excursion seen = faintest(descent.at());
  bool growing = outcome != Outcome::converged;
  while (seen.sign != 0 && outcome == Outcome::converged && rtol > kTightest &&
         (!growing || seen.fading >= kGone)) {
    rtol = std::max(std::min(rtol, descent.error()) / 100, kTightest);
    outcome = descent.converge(rtol);
    const Excursion next = faintest(descent.at());
    growing = next.fading < 0.7 * seen.fading;
    seen = next;
    if (outcome == Outcome::converged) result = descent.result(outcome);
    if (!growing) break;
  }
  // A descent that fails only at a tighter tolerance says little, so the friction must be gone.
  const double gone = result.outcome == Outcome::converged ? kGone : 100 * kGone;
  if (seen.sign != 0 && growing && (outcome == Outcome::converged || seen.fading < gone)) {
    result.runaway_control = seen.control;
    result.runaway_sign = seen.sign;
  }
  return result;
}

}  // namespace leastwork
