#include "geodesic/expansion.hpp"

#include "runtime/simd.hpp"
#include "runtime/watch.hpp"

namespace leastwork::LW_SIMD {
namespace {

// An element has ten pairs of B-splines b <= a, and each pair four terms, in this order.
constexpr int kPairs = 10;
constexpr int kLow[kPairs] = {0, 0, 0, 0, 1, 1, 1, 2, 2, 3};
constexpr int kHigh[kPairs] = {0, 1, 2, 3, 1, 2, 3, 2, 3, 3};
enum Term : std::uint8_t { kVV, kUU, kUV, kVU, kTerms };

template <Index kGauss>
void weigh_pairs(const Basis* basis, const GaussRule& rule, double width,
                 double (&weights)[kTerms][kGauss][kPairs]) {
  for (Index q = 0; q < kGauss; ++q) {
    const double weight = width * rule.weights[q];
    const auto& [value, slope] = basis[q];
#pragma GCC unroll 10
    for (int p = 0; p < kPairs; ++p) {
      weights[kVV][q][p] = weight * slope[kLow[p]] * slope[kHigh[p]];
      weights[kUU][q][p] = weight * value[kLow[p]] * value[kHigh[p]];
      weights[kUV][q][p] = weight * value[kLow[p]] * slope[kHigh[p]];
      weights[kVU][q][p] = weight * slope[kLow[p]] * value[kHigh[p]];
    }
  }
}

// Adds element e to both matrices. `tensors[term][q]` is an (m, m) second derivative of the power.
template <Index kGauss>
void add_element(const double (&weights)[kTerms][kGauss][kPairs],
                 const double* (&tensors)[kTerms][kGauss], Index e, BlockBand& hessian,
                 BlockBand& kinetic) {
  const Index stride = hessian.stride;
  const Index entries = hessian.m * hessian.m;
  double* const targets[2] = {kinetic.block(e, 0), hessian.block(e, 0)};
  for (Index i = 0; i < entries; i += kLanes) {
    Pack total[kPairs] = {};
    for (int term = 0; term < kTerms; ++term) {
      for (Index q = 0; q < kGauss; ++q) {
        const Pack tensor = load(tensors[term][q] + i);
#pragma GCC unroll 10
        for (int p = 0; p < kPairs; ++p) total[p] += weights[term][q][p] * tensor;
      }
      if (term != kVV && term != kVU) continue;
      double* target = targets[term == kVV ? 0 : 1] + i;
#pragma GCC unroll 10
      for (int p = 0; p < kPairs; ++p) {
        double* block = target + (3 * kLow[p] + kHigh[p]) * stride;
        store(block, load(block) + total[p]);
      }
    }
  }
}

template <Index kGauss>
void assemble_with(Expansion& at) {
  const GaussRule& rule = at.rule();
  const Index m = at.curve.controls;
  const PowerRecord layout = at.layout();
  Buffer<double> transposed(kGauss * m * m + kLanes);
  transposed.fill(0);
  for (Index e = 0; e < at.curve.elements(); ++e) {
    if (m > 32) checkpoint();
    const double width = at.curve.breaks[e + 1] - at.curve.breaks[e];
    const Basis* basis = &at.basis(e, 0);
    const double* tensors[kTerms][kGauss];
    for (Index q = 0; q < kGauss; ++q) {
      const double* record = at.record(e, q);
      double* vu = &transposed[q * m * m];
      for (Index k = 0; k < m; ++k) {
        for (Index l = 0; l < m; ++l) vu[l * m + k] = record[layout.uv + k * m + l];
      }
      tensors[kVV][q] = record + layout.vv;
      tensors[kUU][q] = record + layout.uu;
      tensors[kUV][q] = record + layout.uv;
      tensors[kVU][q] = vu;
    }
    for (Index k = 0; k < m; ++k) {
      double total[4] = {};
      for (Index q = 0; q < kGauss; ++q) {
        const double by_u = rule.weights[q] * at.record(e, q)[layout.u + k];
        const double by_v = rule.weights[q] * at.record(e, q)[layout.v + k];
        for (Index a = 0; a < 4; ++a)
          total[a] += basis[q].value[a] * by_u + basis[q].slope[a] * by_v;
      }
      for (Index a = 0; a < 4; ++a) at.gradient[(e + a) * m + k] += width * total[a];
    }
    double weights[kTerms][kGauss][kPairs];
    weigh_pairs(basis, rule, width, weights);
    add_element(weights, tensors, e, at.hessian, at.kinetic);
  }
}

}  // namespace

void trace(const Spline& curve, const Basis* basis, Index nodes, double* u, double* v) {
  const Index m = curve.controls;
  const Index row = m + kLanes;
  Buffer<double> local(4 * row);  // an element's first coefficient, and the others less the first
  local.fill(0);
  for (Index e = 0; e < curve.elements(); ++e) {
    const double* c = &curve.coefficients[e * m];
    for (Index k = 0; k < m; ++k) {
      local[k] = c[k];
      for (Index a = 1; a < 4; ++a) local[a * row + k] = c[a * m + k] - c[k];
    }
    for (Index q = 0; q < nodes; ++q, ++basis, u += m, v += m) {
      for (Index k = 0; k < m; k += kLanes) {
        Pack position = load(&local[k]);
        Pack velocity{};
        for (Index a = 1; a < 4; ++a) {
          position += basis->value[a] * load(&local[a * row + k]);
          velocity += basis->slope[a] * load(&local[a * row + k]);
        }
        store(u + k, position);
        store(v + k, velocity);
      }
    }
  }
}

void assemble_elements(Expansion& at) {
  if (at.rule().points == kFineRule.points) return assemble_with<kFineRule.points>(at);
  assemble_with<kCoarseRule.points>(at);
}

bool all_finite(const double* values, Index count) {
  Mask bad{};
  Index i = 0;
  for (; i + kLanes <= count; i += kLanes) bad |= load(values + i) * 0.0 != 0.0;
  return !any(bad) && std::all_of(values + i, values + count, [](double x) { return x * 0 == 0; });
}

}  // namespace leastwork::LW_SIMD
