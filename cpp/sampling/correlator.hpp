// Time correlations of a vector z, over any length of run in bounded memory.
//
// Level k sees the means of blocks of 2^k samples, and sums the products of each block with the
// kLags before it. That gives the trapezoid rule for the integral of <z(t) z(0)>, over a window
// that doubles from one level to the next.
#pragma once

#include <array>
#include <deque>
#include <vector>

#include "sampling/group.hpp"

namespace leastwork {

// For each replica, the sums of two vectors and of their outer product.
struct Products {
  void add(const PerReplica& a, const PerReplica& b);

  Index count = 0;
  PerReplica left, right, outer;
};

class Correlator {
 public:
  static constexpr Index kLags = 4;
  static constexpr Index kFirstWindow = 2;  // the level before it is too short for any spin

  void add(const PerReplica& z);

  const Products& equal_time() const { return equal_time_; }

  // Level 0 holds Gregory's correction to the trapezoid rule at lag 0, in place of a window.
  const Products& level(Index k) const { return levels_[k].products; }

  // The samples that give level k so many products.
  static Index samples_for(Index k, Index products) { return (kLags + products) << k; }

 private:
  struct Level {
    Index blocks = 0;
    std::array<PerReplica, kLags> recent;  // block i is in recent[i % kLags]
    Products products;
  };

  Products equal_time_;
  std::deque<Level> levels_;
  PerReplica block_, window_;
};

// The covariance of (left @ a) and (right @ b) about the means of all the groups, as rows of
// p * q numbers for a (d, p) and b (d, q). The replicas are divided into `units` equal runs, and
// there is a row for each.
dense::Matrix covariances(const std::vector<const Products*>& groups, const dense::Matrix& a,
                          const dense::Matrix& b, Index units);

// The means of `units` equal runs of rows.
dense::Matrix unit_means(const dense::Matrix& rows, Index units);

}  // namespace leastwork
