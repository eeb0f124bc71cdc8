// A friction tensor on the control space.
#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "runtime/buffer.hpp"
#include "runtime/noncopyable.hpp"

namespace leastwork {

enum class Order : std::uint8_t { value, hessian };

// Where the power P(u, v) = v . zeta(u) v and its derivatives lie in one point's record.
// The second derivatives are row-major (m, m), with uv[k, l] = d^2 P / du_k dv_l.
struct PowerRecord {
  explicit PowerRecord(Index m)
      : v(1 + m), uu(1 + 2 * m), uv(uu + m * m), vv(uv + m * m), size(vv + m * m) {}

  Index u = 1;
  Index v, uu, uv, vv, size;
};

// Immutable, so any number of threads may use one. Arrays are row-major. A point at which the
// friction overflows, or is not defined, gets values that are not finite; an iterative solve that
// misses its tolerance throws ConvergenceError.
//
// This is all that the geodesic solvers know of a model.
class PowerSource : NonCopyable {
 public:
  explicit PowerSource(Index controls) : controls_(controls) {}
  virtual ~PowerSource() = default;

  Index controls() const { return controls_; }

  // Writes one number per point for Order::value, and one PowerRecord for Order::hessian.
  // Consecutive points are neighbours on a curve. `tolerance` is the relative error allowed in P.
  virtual void power(const double* u, const double* v, Index count, Order order, double tolerance,
                     double* out) const = 0;

  // Whether `power` calls a user's function, which only the thread that entered the core may do.
  virtual bool calls_back() const { return false; }

  // Roughly the multiplications in one point's PowerRecord; 0 if they are few or unknown.
  virtual double work() const { return 0; }

  // The same with its Metropolis kinks rounded over `width` kT; null if it has none that can be.
  virtual std::shared_ptr<const PowerSource> rounded(double /*width*/) const { return nullptr; }

  // A far cheaper source with about the same geodesics, made anew by each call; or null.
  virtual std::shared_ptr<const PowerSource> approximation() const { return nullptr; }

 private:
  Index controls_;
};

class Metric : public PowerSource {
 public:
  using PowerSource::PowerSource;

  // Writes (count, m, m).
  virtual void friction(const double* u, Index count, double* out) const = 0;

  // Writes (count, m, m, m), with [k, i, j] = d zeta_ij / du_k.
  virtual void friction_gradient(const double* u, Index count, double* out) const = 0;
};

// The message for a point at which a metric gave values that are not finite.
std::string undefined_friction(const double* u, Index controls);

}  // namespace leastwork
