#include "sampling/estimator.hpp"

#include <Eigen/SVD>
#include <algorithm>
#include <cmath>

namespace leastwork {
namespace {

using dense::Matrix;

constexpr Index kFewestProducts = 2;      // per replica, for a window to count as measured
constexpr double kRoundingFloor = 1e-10;  // of an eigenvalue, relative to the trace

Matrix times(const Matrix& a, const Matrix& b) { return a.lazyProduct(b); }
Matrix transposed(const Matrix& a) { return a.transpose(); }
Matrix congruent(const Matrix& a, const Matrix& t) { return times(transposed(t), times(a, t)); }
Matrix square(const Matrix& row, Index size) { return dense::view(row.data(), size, size); }

struct Eigensystem {
  dense::Vector values;  // rising
  Matrix vectors;
};

// Of a positive semidefinite matrix, for which it is the SVD. Eigen's symmetric eigensolver would
// take three times as long to compile.
Eigensystem eigensystem(const Matrix& a) {
  const Matrix symmetric = (a + transposed(a)) / 2;
  const Eigen::JacobiSVD<Matrix, Eigen::NoQRPreconditioner> svd(symmetric, Eigen::ComputeFullV);
  if (svd.info() != Eigen::Success) return {dense::Vector::Constant(a.rows(), NAN), a};
  return {svd.singularValues().reverse(), svd.matrixV().rowwise().reverse()};
}

// Of the symmetric part of any matrix, which a shift makes positive.
double largest_eigenvalue(Matrix a) {
  const double shift = a.rows() * a.cwiseAbs().maxCoeff();
  for (Index k = 0; k < a.rows(); ++k) a(k, k) += shift;
  return eigensystem(a).values[a.rows() - 1] - shift;
}

// T with T^T a T = 1, over the eigenvalues of a above `floor`. T T^T is then a's pseudo-inverse.
Matrix whitener(const Matrix& a, double floor) {
  if (a.size() == 0) return a;
  const auto system = eigensystem(a);
  Matrix t = system.vectors.rightCols((system.values.array() > floor).count());
  for (Index j = 0; j < t.cols(); ++j) {
    t.col(j) /= std::sqrt(system.values[a.cols() - t.cols() + j]);
  }
  return t;
}

// The same over all but the eigenvalues that are rounding, whatever the units of the forces.
Matrix force_whitener(const Matrix& a, const SpinNetwork& network) {
  Matrix scale = Matrix::Zero(a.rows(), a.cols());
  for (Index k = 0; k < a.rows(); ++k) {
    if (network.largest_change[k] > 0) scale(k, k) = 1 / network.largest_change[k];
  }
  const Matrix scaled = congruent(a, scale);
  return times(scale, whitener(scaled, std::max(kRoundingFloor * scaled.trace(), 1e-290)));
}

// theta, from the covariance of (F, L F) and the mean FlipSums.
Matrix trial_weights(const Matrix& covariance, const Matrix& flips, const SpinNetwork& network) {
  const Index b = network.terms;
  const Matrix dirichlet = square(flips.rightCols(b * b), b);
  const Matrix t = force_whitener(dirichlet, network);
  if (t.cols() == 0) return Matrix::Zero(b, b);
  const Matrix t_transposed = transposed(t);

  // The best theta has <F r> = 0. The matrix of that system is -1 in the limit of many samples.
  constexpr double kWellSampled = 0.1;  // the square of its least singular value
  const Matrix system = congruent(covariance.topRightCorner(b, b), t);
  Matrix root = whitener(times(transposed(system), system), kWellSampled);
  Matrix source = times(transposed(system), times(t_transposed, -covariance.topLeftCorner(b, b)));
  if (root.cols() < t.cols()) {
    // Some excitation was too rare to be seen. Minimise <r r>, and where the samples say nothing
    // let it relax as one spin by itself would.
    constexpr double kPriorWeight = 1e-6;
    const double lifetime = flips(0, FlipSums::kLifetime) / flips(0, FlipSums::kWeight);
    Matrix normal = congruent(covariance.bottomRightCorner(b, b), t);
    normal.diagonal().array() += kPriorWeight / lifetime;
    root = whitener(normal, 0.5 * kPriorWeight / lifetime);
    source = times(t_transposed, kPriorWeight * dirichlet - covariance.bottomLeftCorner(b, b));
  }
  return times(t, times(root, times(transposed(root), source)));
}

// Rows of p * p numbers: their mean, made symmetric, and its standard error. That is
// the standard deviation of Student's distribution, which allows for the noise of the scatter.
void summarise(const Matrix& rows, Index p, Matrix& mean, Matrix& error) {
  const auto n = static_cast<double>(rows.rows());
  mean.resize(p, p);
  error.resize(p, p);
  for (Index i = 0; i < p; ++i) {
    for (Index j = 0; j < p; ++j) {
      const Eigen::ArrayXd entry = (rows.col(i * p + j) + rows.col(j * p + i)) / 2;
      mean(i, j) = entry.mean();
      error(i, j) = (entry - mean(i, j)).matrix().stableNorm() / std::sqrt(n * (n - 3));
    }
  }
}

class Windows {
 public:
  explicit Windows(const Ensemble& ensemble) : ensemble_(ensemble) {}

  bool measured(Index k) const {
    return ensemble_.samples() >= Correlator::samples_for(k, kFewestProducts);
  }
  double length(Index k) const { return (Correlator::kLags + 0.5) * block(k); }

  // The integral over window k of the correlation of z @ a; level 0 is a correction to the others.
  Matrix integral(Index k, const Matrix& a, Index units) const {
    return block(k) * covariances(ensemble_.level(k), a, a, units);
  }

  // Whether a longer window than k adds to a diagonal entry by more than chance and `rounding`.
  bool is_outgrown(Index k, const Matrix& a, Index units, double rounding) const {
    constexpr double kSignificant = 3;  // standard errors
    const Matrix own = integral(k, a, units);
    Matrix gain;
    Matrix error;
    while (measured(++k)) {
      summarise(integral(k, a, units) - own, a.cols(), gain, error);
      if ((gain - kSignificant * error).diagonal().maxCoeff() > rounding) return true;
    }
    return false;
  }

 private:
  double block(Index k) const { return std::ldexp(ensemble_.spacing, static_cast<int>(k)); }

  const Ensemble& ensemble_;
};

}  // namespace

Index fewest_samples() {
  return Correlator::samples_for(Correlator::kFirstWindow + 1, kFewestProducts);
}

std::optional<CorrelationIntegral> integrate_correlation(const Ensemble& ensemble,
                                                         const SpinNetwork& network,
                                                         const Matrix& jacobian, Index units,
                                                         double pooled) {
  const Index b = network.terms;
  const Index p = jacobian.cols();
  const Matrix all = Matrix::Identity(2 * b, 2 * b);
  const Matrix covariance = square(covariances(ensemble.equal_time(), all, all, 1), 2 * b);
  const Matrix flips = unit_means(ensemble.flip_means(), units);
  const Matrix mean_flips = unit_means(flips, 1);
  const Matrix theta = times(trial_weights(covariance, mean_flips, network), jacobian);
  Matrix residual(2 * b, p);
  residual.topRows(b) = jacobian;
  residual.bottomRows(b) = theta;
  const Matrix trial = times(all.leftCols(b), theta);

  CorrelationIntegral result;
  result.covariance = covariance.topLeftCorner(b, b);
  result.flips = 2 * mean_flips(0, FlipSums::kWeight) * ensemble.sampled_time();
  const Matrix unit_forces = times(all.leftCols(b), force_whitener(result.covariance, network));

  const Windows windows(ensemble);
  // Where the trial function is exact, the residual is rounding and its tail means nothing.
  const double rounding =
      kRoundingFloor * congruent(square(mean_flips.rightCols(b * b), b), theta).trace();
  Index k = Correlator::kFirstWindow;
  for (;; ++k) {
    if (!windows.measured(k + 1)) return std::nullopt;
    double& time = result.relaxation_time = ensemble.opposite_lifetime;
    if (unit_forces.cols() > 0) {
      const Matrix times_of = square(windows.integral(k, unit_forces, 1), unit_forces.cols());
      time = std::max(time, largest_eigenvalue(times_of));
    }
    // The tail that is cut off, exp(-length / time), must stay below the noise of the rest, which
    // falls as the square root of the number of relaxation times.
    constexpr double kFewestRelaxations = 3.5;
    const double relaxations = pooled * ensemble.sampled_time() / std::max(time, ensemble.spacing);
    const double needed = time * std::max(kFewestRelaxations, 0.5 * std::log(relaxations));
    if (windows.length(k) >= needed && !windows.is_outgrown(k, residual, units, rounding)) break;
  }

  Matrix rows = 2 * covariances(ensemble.equal_time(), residual, trial, units) +
                windows.integral(0, residual, units) + windows.integral(k, residual, units);
  for (Index unit = 0; unit < units; ++unit) {
    const Matrix dirichlet = dense::view(&flips(unit, FlipSums::kDirichlet), b, b);
    dense::view(&rows(unit, 0), p, p) += congruent(dirichlet, theta);
  }
  summarise(rows, p, result.value, result.error);
  return result;
}

}  // namespace leastwork
