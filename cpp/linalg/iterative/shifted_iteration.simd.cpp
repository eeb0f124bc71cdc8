#include "linalg/iterative/shifted_iteration.hpp"

#include <string>

#include "linalg/iterative/conjugate_gradients.hpp"
#include "linalg/iterative/edge_operator.hpp"
#include "runtime/errors.hpp"
#include "runtime/memory.hpp"

namespace leastwork::LW_SIMD {
namespace {

class EdgeIteration : public ShiftedIteration {
 public:
  explicit EdgeIteration(std::shared_ptr<const Graph> graph)
      : graph_(std::move(graph)),
        plan_(*graph_),
        landscape_{graph_->states, 0, {}, {}, nullptr},
        at_(landscape_, graph_->degeneracy),
        op_(*graph_, plan_),
        phi_(op_.rows) {
    vectors_.reserve(op_.rows);
  }

  void prepare(const double* energy, double shift) override {
    at_.set_energies(energy);
    op_.shift = shift;
    if (!op_.prepare(at_)) throw InputError("a state's energy is not finite");
  }

  void solve(const double* source, double tolerance, double* phi) override {
    double* residual = vectors_.residual.data();
    for (Index x = 0; x < op_.rows; ++x) {
      phi_[x] = phi[op_.state(x)];
      residual[x] = source[op_.state(x)];
    }
    const double allowed = tolerance * mean_residual();
    if (allowed == 0) phi_.fill(0);
    Index steps = 0;
    for (double previous = std::numeric_limits<double>::infinity();;) {
      for_chunks(0, op_.rows, op_.chunk, [&](Index first, Index last) {
        op_.apply<1>(first, last, phi_.data(), residual + first);
        for (Index x = first; x < last; ++x) residual[x] = source[op_.state(x)] - residual[x];
      });
      const double error = mean_residual();
      if (error <= allowed) break;
      if (!(error < previous / 2)) {
        throw ConvergenceError("conjugate gradients stalled after " + std::to_string(steps) +
                               " iterations of an implicit step; ask for a looser tolerance, or "
                               "use solver=\"sparse\" if the system is small enough");
      }
      previous = error;
      ConjugateGradients<EdgeOperator, 1> iteration(
          op_, phi_.data(), residual, vectors_.direction.data(), vectors_.product.data());
      for (; steps < most_steps(plan_.depth) && !iteration.stagnated(0) &&
             mean_residual() > allowed / 2;
           ++steps) {
        iteration.step();
      }
    }
    for (Index x = 0; x < op_.rows; ++x) phi[op_.state(x)] = phi_[x];
  }

 private:
  double mean_residual() const {
    const double* root = op_.root();
    double total = 0;
    for (Index x = 0; x < op_.rows; ++x) total += root[x] * abs(vectors_.residual[x]) * root[x];
    return total;
  }

  std::shared_ptr<const Graph> graph_;
  EdgePlan plan_;
  Landscape landscape_;
  Equilibrium<double> at_;
  EdgeOperator op_;
  KrylovVectors<double> vectors_;
  Buffer<double> phi_;
};

}  // namespace

std::unique_ptr<ShiftedIteration> edge_iteration(std::shared_ptr<const Graph> graph) {
  require_memory(EdgePlan::bytes(*graph) + EdgeOperator::bytes(*graph) +
                     64 * static_cast<double>(graph->states),
                 "conjugate gradients on " + std::to_string(graph->states) + " states",
                 "use a smaller system");
  return std::make_unique<EdgeIteration>(std::move(graph));
}

}  // namespace leastwork::LW_SIMD
