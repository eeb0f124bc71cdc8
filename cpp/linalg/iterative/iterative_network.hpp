// Drazin solves by conjugate gradients: a Network, as described in direct_network.hpp, that takes
// one point at a time and starts each solve from that of the point before.
#pragma once

#include <string>
#include <vector>

#include "linalg/iterative/bounded_solve.hpp"
#include "model/landscape.hpp"

namespace leastwork::LW_SIMD {

// Bytes per state that an IterativeNetwork holds to solve for `width` columns.
inline double solver_bytes(Index width) {
  return static_cast<double>(20 + 8 * width + 24 * (width > 2 ? 4 : width));
}

template <class Operator>
class IterativeNetwork {
 public:
  using Real = double;
  using Plan = typename Operator::Plan;
  using Point = typename Operator::Point;

  IterativeNetwork(const System& system, const Plan& plan)
      : op_(*system.graph, plan),
        states_(system.graph->states),
        most_steps_(most_steps(plan.depth)),
        tree_(states_) {}

  static Point make_point(const System& system, const Plan& plan) {
    return Operator::make_point(system, plan);
  }

  static Index run_length(const Plan& /*plan*/) { return 8; }

  // What one thread holds, where `width` columns are solved for.
  static double bytes(const System& system, Index width) {
    return Operator::bytes(*system.graph) +
           static_cast<double>(system.graph->states) * solver_bytes(width);
  }

  void begin_run(double tolerance) {
    tolerance_ = std::max(tolerance, kFinestTolerance);
    drift_ = kLargestDrift;
    potential_.reset();
    response_.reset();
  }

  void prepare(const Point& at) {
    const Index ground = op_.ground;
    defined_ = op_.prepare(at);
    drift_ = defined_ ? drift_ + op_.moved : kLargestDrift;
    if (!defined_) return;
    if (drift_ < kLargestDrift && op_.ground == ground) return tree_.update_resistances(op_);
    tree_.build(op_);
    drift_ = 0;
  }

  void quadratic_form(const double* source, Index width, double* out) {
    solve_all({&op_, source, width}, {tolerance_, true, most_steps_}, potential_, out);
    if (defined_) require_digits(out, width);
  }

  // The form in the power's Hessian. Newton's method needs about half the digits there.
  void curvature_form(const double* source, Index width, double* out) {
    const double tolerance = std::min(3e-2, 100 * std::sqrt(tolerance_));
    solve_all({&op_, source, width}, {tolerance, false, most_steps_}, response_, out);
  }

  void solve(const double* source, Index width, double* phi) {
    solve_all({&op_, source, width}, {tolerance_, true, most_steps_}, potential_, nullptr);
    width_ = width;
    double* copy = phi_.reserve(states_ * width);
    for (Index j = 0; j < width; ++j) {
      const Column column = column_of(potential_, width, j);
      for_chunks(0, states_, 1 << 16, [&](Index first, Index last) {
        for (Index x = first; x < last; ++x) {
          const double value = entry(column.rows, column.stride, x, 0) - column.base;
          const Index to = op_.state(x) * width + j;
          phi[to] = copy[to] = defined_ ? value / kSourceScale : kUndefined;
        }
      });
    }
  }

  template <class Visit>
  void for_each_edge(Visit visit) const {
    const double* phi = phi_.data();
    if (width_ == 1) {
      return op_.for_each_edge([&](Index x, Index y, Transition<double> rate) {
        const double drop = phi[x] - phi[y];
        visit(x, y, rate, &drop);
      });
    }
    std::vector<double> drop(width_);
    op_.for_each_edge([&](Index x, Index y, const Transition<double>& rate) {
      for (Index c = 0; c < width_; ++c) drop[c] = phi[x * width_ + c] - phi[y * width_ + c];
      visit(x, y, rate, drop.data());
    });
  }

 private:
  using Row = typename Operator::Row;
  static constexpr Index kGroup = 4;                 // columns that are solved together
  static constexpr double kLargestDrift = 5;         // in kT, after which the tree is rebuilt
  static constexpr double kFinestTolerance = 1e-18;  // that the bound can reach before rounding
  static constexpr double kFirstBoundRatio = 300;    // a guess; see BoundedSolve::run
  static constexpr double kUndefined = std::numeric_limits<double>::quiet_NaN();

  struct Solution {
    void reset() {
      warm = false;
      bound_ratio = kFirstBoundRatio;
    }

    Buffer<Row> phi;  // one (rows, columns) array per group
    bool warm = false;
    double bound_ratio = 0;
  };

  struct Column {
    const Row* rows;
    Index stride;
    double base;  // on the ground state
  };

  static Index group_size(Index width, Index first) {
    return width - first > 2 ? kGroup : width - first;
  }

  Column column_of(const Solution& solution, Index width, Index j) const {
    const Index first = j - j % kGroup;
    const Index stride = group_size(width, first);
    const Row* rows = solution.phi.data() + first * op_.rows + j % kGroup;
    return {rows, stride, entry(rows, stride, op_.ground, 0)};
  }

  void solve_all(Source<Operator> source, SolveTarget target, Solution& solution, double* form) {
    const Index width = source.width;
    absolute_.reserve(width * width);
    solution.phi.reserve(op_.rows * (width + (width % kGroup == 3 ? 1 : 0)));
    for (Index first = 0; first < width && defined_; first += kGroup) {
      const Index size = group_size(width, first);
      if (size == 1) solve_group<1>(source, first, target, solution, form);
      if (size == 2) solve_group<2>(source, first, target, solution, form);
      if (size == kGroup) solve_group<kGroup>(source, first, target, solution, form);
    }
    solution.warm = defined_;
    if (!defined_ && form != nullptr) std::fill_n(form, width * width, kUndefined);
  }

  // form[i, j] = <source_i phi_j> + <residual_j phi_i>, whose error is quadratic in that of phi.
  template <int C>
  void solve_group(Source<Operator> source, Index first, SolveTarget target, Solution& solution,
                   double* form) {
    Row* phi = solution.phi.data() + first * op_.rows;
    defined_ = BoundedSolve<Operator, C>(op_, tree_, vectors_, source, first, phi, target)
                   .run(solution.warm, solution.bound_ratio);
    if (!defined_ || form == nullptr) return;
    const Index width = source.width;
    const Index end = std::min(width, first + C);
    double base[C];
    for (int c = 0; c < C; ++c) base[c] = entry(phi, C, op_.ground, c);
    for (Index i = 0; i < end; ++i) {
      const Column other = column_of(solution, width, i);
      double sums[2 * C];
      sum_chunks(0, op_.rows, op_.chunk, 2 * C, sums, [&](Index begin, Index last, double* out) {
        Row lanes[2 * C] = {};
        for (Index x = begin; x < last; ++x) {
          const Row root = op_.root()[x];
          const Row drive = root * source(x, i);
          const Row potential = root * (other.rows[x * other.stride] - other.base);
          for (int c = 0; c < C; ++c) {
            const Row term = drive * (root * (phi[x * C + c] - base[c]));
            lanes[c] += term + potential * (root * vectors_.residual[x * C + c]);
            lanes[C + c] += abs(term) + abs(potential * (root * source(x, first + c)));
          }
        }
        store_sums<2 * C>(lanes, out);
      });
      for (Index j = std::max(i, first); j < end; ++j) {
        form[i * width + j] = form[j * width + i] = sums[j - first] / kSourceScale / kSourceScale;
        absolute_[i * width + j] = sums[C + j - first] / kSourceScale / kSourceScale;
      }
    }
  }

  // Between a very slow force and a quick one, an entry can be a small difference of large terms.
  // Then the rounding of the energies moves it, however well phi is known.
  void require_digits(const double* form, Index width) const {
    constexpr double kRounding = 2e-14;  // of a weight, where energies are some tens of kT
    for (Index i = 0; i < width; ++i) {
      for (Index j = i + 1; j < width; ++j) {
        const double size = std::sqrt(form[i * width + i]) * std::sqrt(form[j * width + j]);
        if (size > 0 && kRounding * absolute_[i * width + j] > tolerance_ * size) {
          refuse_solve("rounding may spoil its entry (" + std::to_string(i) + ", " +
                       std::to_string(j) + ")");
        }
      }
    }
  }

  Operator op_;
  Index states_, most_steps_;
  SpanningTree<Operator> tree_;
  KrylovVectors<Row> vectors_;
  Solution potential_, response_;
  Buffer<double> phi_;       // of the last `solve`, in the order of the states
  Buffer<double> absolute_;  // the sum of the sizes of the terms in each entry of the last form
  Index width_ = 0;
  double tolerance_ = 0;
  double drift_ = 0;  // of the energies, since the tree was built
  bool defined_ = false;
};

}  // namespace leastwork::LW_SIMD
