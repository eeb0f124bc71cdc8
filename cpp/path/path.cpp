#include "path/path.hpp"

#include <algorithm>
#include <utility>

namespace leastwork {

Index Path::elements() const {
  Index total = 0;
  for (const Spline& piece : pieces) total += piece.elements();
  return total;
}

Index Path::piece_at(double s) const {
  const auto begins_later = [](double at, const Spline& piece) { return at < piece.breaks[0]; };
  return std::upper_bound(pieces.begin() + 1, pieces.end(), s, begins_later) - pieces.begin() - 1;
}

void Path::evaluate(double s, double* u, double* v) const { pieces[piece_at(s)].evaluate(s, u, v); }

const double* Path::before(Index piece) const {
  if (piece == 0) return start.data();
  const std::vector<double>& coefficients = pieces[piece - 1].coefficients;
  return coefficients.data() + coefficients.size() - controls();
}

const double* Path::after(Index piece) const {
  return piece == piece_count() ? end.data() : pieces[piece].coefficients.data();
}

bool Path::jumps(Index piece) const {
  return !std::equal(before(piece), before(piece) + controls(), after(piece));
}

Path smooth_path(const Spline& curve) {
  const std::vector<double>& c = curve.coefficients;
  return {{c.begin(), c.begin() + curve.controls}, {c.end() - curve.controls, c.end()}, {curve}};
}

Path bezier_path(std::vector<double> start, std::vector<double> end,
                 const std::vector<double>& breaks, const double* points) {
  Path path{std::move(start), std::move(end), {}};
  const Index m = path.controls();
  for (std::size_t i = 0; i + 1 < breaks.size(); ++i, points += 4 * m) {
    path.pieces.push_back({m, {breaks[i], breaks[i + 1]}, {points, points + 4 * m}});
  }
  return path;
}

bool is_constant(const Spline& piece) {
  const std::vector<double>& c = piece.coefficients;
  return std::equal(c.begin() + piece.controls, c.end(), c.begin());
}

}  // namespace leastwork
