// The controls over the scaled time s from 0 to 1: smooth pieces, with jumps and corners between.
#pragma once

#include <vector>

#include "path/spline.hpp"

namespace leastwork {

// The controls jump from `start` to the first piece, from each piece to the next, and from the
// last to `end`. Any of these jumps may be zero.
struct Path {
  std::vector<double> start, end;
  std::vector<Spline> pieces;  // the breaks of each begin where those of the one before end

  Index controls() const { return static_cast<Index>(start.size()); }
  Index piece_count() const { return static_cast<Index>(pieces.size()); }
  Index elements() const;

  // Where two pieces meet, the later one.
  Index piece_at(double s) const;

  // The controls and their velocity just after s, or just before s = 1. Either may be null.
  void evaluate(double s, double* u, double* v) const;

  // The controls on either side of the junction before `piece`. The last is piece_count().
  const double* before(Index piece) const;
  const double* after(Index piece) const;
  bool jumps(Index piece) const;
};

// One piece, and no jumps.
Path smooth_path(const Spline& curve);

// A cubic between each two `breaks`, given by its four Bezier points in (pieces, 4, controls).
Path bezier_path(std::vector<double> start, std::vector<double> end,
                 const std::vector<double>& breaks, const double* points);

// Whether the controls stay where they are.
bool is_constant(const Spline& piece);

}  // namespace leastwork
