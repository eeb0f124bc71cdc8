#include "linalg/direct/factors.hpp"

#include <utility>

#include "linalg/direct/frontal_lu.hpp"
#include "linalg/direct/sparse_lu.hpp"
#include "linalg/ordering/choice.hpp"
#include "model/rates.hpp"

namespace leastwork::LW_SIMD {
namespace {

template <class LU>
class FactorsOf : public Factors {
 public:
  FactorsOf(const Graph& graph, std::shared_ptr<const typename LU::Plan> plan)
      : graph_(&graph), plan_(std::move(plan)), lu_(graph, *plan_), rates_(graph.edge_count()) {}

  void set_energies(const double* energy) override {
    edge_rates<double>(*graph_, energy, nullptr, rates_.data());
  }
  void set_rates(const double* forward, const double* backward) override {
    for (Index e = 0; e < rates_.size(); ++e) rates_[e] = {forward[e], backward[e], 0, 0};
  }
  void factor(const double* leak) override { lu_.factor(rates_.data(), leak); }
  void symmetrise() override { lu_.symmetrise(); }
  void solve(double* z, Index width) const override {
    lu_.reduce(z, width);
    lu_.substitute(z, width);
  }
  void solve_transposed(double* z, Index width) const override {
    lu_.reduce(z, width, true);
    lu_.substitute(z, width, true);
  }

 private:
  const Graph* graph_;
  std::shared_ptr<const typename LU::Plan> plan_;
  LU lu_;
  Buffer<Transition<double>> rates_;
};

template <class LU>
FactorsMaker maker(const Graph& graph, std::shared_ptr<const typename LU::Plan> plan) {
  return
      [&graph, shared = std::move(plan)] { return std::make_unique<FactorsOf<LU>>(graph, shared); };
}

}  // namespace

FactorsMaker plan_factors(const Graph& graph, const Ordering& ordering) {
  if (fills_little(ordering, 1)) {
    return maker<SparseLU<double>>(graph, std::make_shared<SparsePlan>(graph, ordering));
  }
  return maker<FrontalLU>(graph, std::make_shared<FrontalPlan>(graph, ordering, kLanes));
}

}  // namespace leastwork::LW_SIMD
