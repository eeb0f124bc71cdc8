#include "control/response.hpp"

#include "runtime/watch.hpp"

namespace leastwork::control {
namespace {

// A preconditioner needs no more than a digit or two.
constexpr double kResponseTolerance = 1e-3;
constexpr int kMostResponseSteps = 60;

// Solves frequency * phi - W^T phi = source by conjugate gradients on its symmetric form.
Vector iterate(const Linearised& process, double frequency, const Vector& source) {
  const Graph& graph = *process.graph;
  Vector diagonal = frequency * process.mass;
  for (Index e = 0; e < graph.edge_count(); ++e) {
    diagonal[graph.edges[e].x] += process.conductance[e];
    diagonal[graph.edges[e].y] += process.conductance[e];
  }
  Vector phi = Vector::Zero(source.size());
  Vector residual = process.mass.cwiseProduct(source);
  Vector direction = residual.cwiseQuotient(diagonal);
  double size = residual.dot(direction);
  const double enough = kResponseTolerance * kResponseTolerance * size;
  for (int step = 0; step < kMostResponseSteps && size > enough; ++step) {
    checkpoint();
    Vector product = frequency * process.mass.cwiseProduct(direction);
    for (Index e = 0; e < graph.edge_count(); ++e) {
      const auto [x, y] = graph.edges[e];
      const double flux = process.conductance[e] * (direction[x] - direction[y]);
      product[x] += flux;
      product[y] -= flux;
    }
    const double length = size / direction.dot(product);
    phi += length * direction;
    residual -= length * product;
    const double before = size;
    size = residual.dot(residual.cwiseQuotient(diagonal));
    direction = residual.cwiseQuotient(diagonal) + size / before * direction;
  }
  return phi;
}

void eliminate(const Linearised& process, double frequency, Factors& factors, Matrix& phi) {
  const Graph& graph = *process.graph;
  Vector forward = process.conductance;
  Vector backward = process.conductance;
  for (Index e = 0; e < graph.edge_count(); ++e) {
    forward[e] /= process.mass[graph.edges[e].x];
    backward[e] /= process.mass[graph.edges[e].y];
  }
  const Vector leak = Vector::Constant(graph.states, frequency);
  factors.set_rates(forward.data(), backward.data());
  factors.factor(leak.data());
  factors.solve(phi.data(), phi.cols());
}

void add_outer(double weight, const double* row, Matrix& total) {
  for (Index k = 0; k < total.rows(); ++k) {
    for (Index l = 0; l <= k; ++l) total(k, l) += weight * row[k] * row[l];
  }
}

}  // namespace

Matrix dirichlet_form(const Graph& graph, const Vector& weight, const double* values, Index m) {
  Matrix total = Matrix::Zero(m, m);
  Vector drop(m);
  for (Index e = 0; e < graph.edge_count(); ++e) {
    if (weight[e] == 0) continue;
    const auto [x, y] = graph.edges[e];
    for (Index k = 0; k < m; ++k) drop[k] = values[x * m + k] - values[y * m + k];
    add_outer(weight[e], drop.data(), total);
  }
  return total.selfadjointView<Eigen::Lower>();
}

// A mode of the force becomes tau / (1 + a tau) of itself in phi. Both results are sums of squares,
// so they stay positive however roughly phi is known.
Response response_of(const Linearised& process, const Matrix& force, double frequency,
                     Factors* factors) {
  const Index m = force.cols();
  Matrix centred = force;
  for (Index k = 0; k < m; ++k) {
    centred.col(k).array() -= process.mass.dot(force.col(k)) / process.mass.sum();
  }
  Matrix phi = centred;
  if (factors != nullptr) {
    eliminate(process, frequency, *factors, phi);
  } else {
    for (Index k = 0; k < m; ++k) phi.col(k) = iterate(process, frequency, centred.col(k));
  }
  const Matrix friction = dirichlet_form(*process.graph, process.conductance, phi.data(), m);
  Matrix information = frequency * friction;
  centred -= frequency * phi;
  for (Index x = 0; x < force.rows(); ++x) add_outer(process.mass[x], &centred(x, 0), information);
  return {friction, information.selfadjointView<Eigen::Lower>()};
}

}  // namespace leastwork::control
