#include "geodesic/timing.hpp"

#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "geodesic/excess.hpp"
#include "geodesic/padded_metric.hpp"
#include "geodesic/starts.hpp"
#include "runtime/errors.hpp"
#include "runtime/watch.hpp"

namespace leastwork {
namespace {

constexpr double kFirstSegments = 6;
constexpr std::size_t kMostSegments = 1 << 18;
constexpr double kSpeedRatio = 3;  // within a segment; beyond it a cubic cannot follow the timing
constexpr double kWidthRatio = 5;  // between neighbours in time; beyond it the fit overshoots
constexpr double kLeastTime = 2e-13;  // s has too few digits near 1 to split a narrower element

// The speeds at a panel's nodes, with that much padding.
std::array<double, kPanelNodes> padded_speeds(const Spline& curve, const Panel& panel,
                                              const Vector& padding) {
  std::array<double, kPanelNodes> speeds{};
  Vector v(curve.controls);
  for (Index i = 0; i < kPanelNodes; ++i) {
    const double s = panel.from + (panel.to - panel.from) * panel_node(i);
    curve.evaluate(panel.element, curve.basis(panel.element, s), nullptr, v.data());
    double power = std::abs(panel.power[i]);
    for (Index k = 0; k < curve.controls; ++k) power += padding[k] * v[k] * v[k];
    speeds[i] = std::sqrt(power);
  }
  return speeds;
}

double panel_sum(const Panel& panel, const std::array<double, kPanelNodes>& values) {
  return kronrod(kFineRule, panel.to - panel.from, &values[1], values.data(), 2).value;
}

// The path cut into segments, with the time at which constant speed reaches each.
class Timetable {
 public:
  Timetable(const PowerSource& metric, const Spline& path, const Vector& scales, double rtol)
      : metric_(&metric), path_(&path), scales_(&scales), rtol_(rtol) {
    std::vector<int> parts;
    for (Index e = 0; e < path.elements(); ++e) {
      segments_.push_back({e, path.breaks[e], path.breaks[e + 1], {}});
      parts.push_back(static_cast<int>(std::ceil(kFirstSegments / path.elements())));
    }
    split(parts, true);
  }

  // Splits the segments into that many parts, and then until the speed and the times vary gently.
  // False if there would be too many.
  bool refine(std::vector<int> parts) {
    for (;; parts = uneven_parts()) {
      const auto count = std::accumulate(parts.begin(), parts.end(), std::size_t{0});
      if (count > kMostSegments) return false;
      if (count == segments_.size()) return true;
      split(parts);
    }
  }

  std::vector<int> uneven_parts() const {
    const std::size_t count = segments_.size();
    const auto width = [&](std::size_t j) { return times_[j + 1] - times_[j]; };
    std::vector<int> parts(count, 1);
    for (std::size_t j = 0; j < count; ++j) {
      const double neighbour =
          std::min(width(j > 0 ? j - 1 : j), width(std::min(j + 1, count - 1)));
      const bool uneven = speed_ratios_[j] > kSpeedRatio || width(j) > kWidthRatio * neighbour;
      if (uneven && can_split(j) && width(j) > rtol_ / kMostSegments) parts[j] = 2;
    }
    return parts;
  }

  bool can_split(std::size_t j) const {
    return times_[j + 1] - times_[j] > kLeastTime && segments_[j].to - segments_[j].from > 1e-15;
  }

  // Each coefficient is the blossom of the parabola through the three nearest points of the table.
  // That is exact for cubics, and unlike interpolation it stays local on a strongly graded mesh.
  Spline fit() const {
    const Index m = path_->controls;
    const auto n = static_cast<Index>(segments_.size());
    const Vector& s = times_;
    Vector points((n + 1) * m);
    for (Index j = 0; j <= n; ++j) {
      path_->evaluate(j < n ? segments_[j].from : 1.0, &points[j * m], nullptr);
    }
    Spline curve{m, s, Vector((n + 3) * m)};
    for (Index k = 0; k < m; ++k) {
      const auto u = [&](Index j) { return points[j * m + k]; };
      const auto first = [&](Index i, Index j) { return (u(j) - u(i)) / (s[j] - s[i]); };
      const auto second = [&](Index i, Index j, Index l) {
        return (first(j, l) - first(i, j)) / (s[l] - s[i]);
      };
      const auto beside_end = [&](Index a, Index b, Index c, Index d) {
        const double third = (second(b, c, d) - second(a, b, c)) / (s[d] - s[a]);
        const double h = s[b] - s[a];
        return u(a) + h / 3 * (first(a, b) - h * (second(a, b, c) - (s[c] - s[a]) * third));
      };
      double* c = &curve.coefficients[k];
      c[0] = u(0);
      c[m] = beside_end(0, 1, 2, 3);
      for (Index j = 1; j < n; ++j) {
        const double before = s[j] - s[j - 1];
        const double after = s[j + 1] - s[j];
        const double bend = second(j - 1, j, j + 1);
        const double slope = first(j - 1, j) + before * bend;
        c[(j + 1) * m] = u(j) + ((after - before) * slope - before * after * bend) / 3;
      }
      c[(n + 1) * m] = beside_end(n, n - 1, n - 2, n - 3);
      c[(n + 2) * m] = u(n);
    }
    range_of(*path_).clamp(curve);
    return curve;
  }

  // What each element of a fit adds to the squared length: by uneven speed, by leaving the path,
  // and by what the two quadratures leave unknown.
  Vector excess(const Spline& fit, const std::vector<Panel>& panels) const {
    const double detour = 2 * total_.length * (total_of(panels).length - total_.length);
    Vector parts(panels.size());
    Vector strays(panels.size());
    for (std::size_t j = 0; j < panels.size(); ++j) {
      std::array<double, kPanelNodes> speeds = padded_speeds(fit, panels[j], padding_);
      for (double& speed : speeds) speed = std::pow(speed - padded_length_, 2);
      const Integral& own = segments_[j].integral;
      parts[j] = panel_sum(panels[j], speeds) + panels[j].integral.error +
                 2 * total_.length * own.length_error;
      strays[j] = std::abs(panels[j].integral.length - own.length);
    }
    const double stray = std::accumulate(strays.begin(), strays.end(), 0.0);
    for (std::size_t j = 0; j < panels.size(); ++j) {
      if (detour > 0 && stray > 0) parts[j] += detour * strays[j] / stray;
      if (!std::isfinite(parts[j])) parts[j] = total_.length * total_.length;
    }
    return parts;
  }

  const Integral& total() const { return total_; }

 private:
  void split(const std::vector<int>& parts, bool all_new = false) {
    std::vector<Panel> fresh;
    for (std::size_t j = 0; j < segments_.size(); ++j) {
      const Panel& whole = segments_[j];
      const auto at = [&](int i) {
        return i == parts[j] ? whole.to : whole.from + (whole.to - whole.from) * i / parts[j];
      };
      for (int i = 0; i < parts[j] && (all_new || parts[j] > 1); ++i) {
        fresh.push_back({whole.element, at(i), at(i + 1), {}});
      }
    }
    integrate_panels(*metric_, *path_, rtol_, fresh);
    for (const Panel& panel : fresh) require_finite(panel);
    std::vector<Panel> all;
    auto next = fresh.begin();
    for (std::size_t j = 0; j < segments_.size(); ++j) {
      if (!all_new && parts[j] == 1) {
        all.push_back(segments_[j]);
      } else {
        all.insert(all.end(), next, next + parts[j]);
        next += parts[j];
      }
    }
    segments_ = std::move(all);
    share_out_time();
  }

  void require_finite(const Panel& panel) const {
    for (Index i = 0; i < kPanelNodes; ++i) {
      if (std::isfinite(panel.power[i]) && panel.power[i] >= 0) continue;
      Vector u(path_->controls);
      path_->evaluate(panel.from + (panel.to - panel.from) * panel_node(i), u.data(), nullptr);
      throw InputError(undefined_friction(u.data(), path_->controls));
    }
  }

  // Padding gives a stretch that has next to no length the idle share of the time.
  void share_out_time() {
    total_ = total_of(segments_);
    if (!(total_.length > 0)) throw InputError(kNoFriction);
    padding_ = padding_for(*path_, *scales_, idle_share(rtol_) * total_.length);
    Vector lengths;
    speed_ratios_.clear();
    for (const Panel& segment : segments_) {
      const std::array<double, kPanelNodes> speeds = padded_speeds(*path_, segment, padding_);
      const auto [slowest, fastest] = std::minmax_element(speeds.begin(), speeds.end());
      lengths.push_back(panel_sum(segment, speeds));
      speed_ratios_.push_back(*fastest / *slowest);
    }
    padded_length_ = std::accumulate(lengths.begin(), lengths.end(), 0.0);
    times_.assign(1, 0.0);
    for (const double length : lengths) {
      times_.push_back(times_.back() + std::max(length / padded_length_, kLeastTime / 16));
    }
    const double sum = times_.back();
    for (double& s : times_) s /= sum;
  }

  const PowerSource* metric_;
  const Spline* path_;
  const Vector* scales_;
  double rtol_;
  std::vector<Panel> segments_;
  Vector times_, speed_ratios_, padding_;
  Integral total_;
  double padded_length_ = 0;
};

}  // namespace

Geodesic at_constant_speed(const PowerSource& metric, const Spline& path, const Vector& scales,
                           double rtol, Index max_iterations) {
  Stage stage("geodesic");
  Timetable table(metric, path, scales, rtol);
  bool room = table.refine(table.uneven_parts());
  StallTest stall;
  for (Index round = 1;; ++round) {
    stage.advance();
    Spline curve = table.fit();
    const std::vector<Panel> panels = integrate_elements(metric, curve, rtol);
    const Integral cost = total_of(panels);
    const double least = std::pow(table.total().length, 2);
    const double unknown = cost.error + 2 * table.total().length * table.total().length_error;
    const double error =
        (std::max(cost.value - least, 0.0) + unknown) / least + power_tolerance(rtol);

    Outcome outcome = Outcome::converged;
    if (!(error <= rtol)) {
      outcome = round >= max_iterations ? Outcome::iteration_limit : Outcome::stalled;
      if (round < max_iterations && room && !stall.stalled(error)) {
        std::vector<int> parts =
            plan_refinement(curve, table.excess(curve, panels), rtol * least / 2);
        for (std::size_t j = 0; j < parts.size(); ++j) parts[j] = table.can_split(j) ? parts[j] : 1;
        room = table.refine(std::move(parts));
        continue;
      }
    }
    return {std::move(curve), cost.value, error, cost.length, outcome, round};
  }
}

}  // namespace leastwork
