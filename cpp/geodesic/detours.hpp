// Paths that leave the straight line in different ways, as starts in the search for other minima.
#pragma once

#include <vector>

#include "geodesic/bounds.hpp"
#include "runtime/random.hpp"

namespace leastwork {

// A system with several parts can often switch them in several orders, and each order is a local
// minimum. So some detours move the controls one after another. The others pass through random
// points, which finds the minima that lower a barrier in a far corner of the control space.
class Detours {
 public:
  // `line` has the two ends, and `scales` are the natural units of the controls.
  Detours(const Spline& line, const Vector& scales, const Bounds& bounds, std::uint64_t seed);

  // `best` is the cheapest path known.
  Spline next(const Spline& best);

 private:
  using Order = std::vector<Index>;  // each control's place

  Order random_order();
  Order order_of(const Spline& path) const;
  Order most_novel(std::vector<Order> candidates);
  Order spread_order();
  Order nearby_order(const Spline& best);
  Spline one_after_another(const Order& order);
  Spline through_random_points(bool corners);
  Spline finished(Spline path, double bend);

  const Vector* scales_;
  const Bounds* bounds_;
  Random random_;
  Index m_;
  Vector start_, end_;
  std::vector<Order> tried_;
  double novelty_ = 0;  // of the last order
  std::size_t count_ = 0;
};

}  // namespace leastwork
