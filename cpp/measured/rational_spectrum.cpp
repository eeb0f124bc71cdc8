#include "measured/rational_spectrum.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

namespace leastwork {
namespace {

// A prior this wide only keeps a parameter that the data do not fix from wandering off.
constexpr double kVaguePrecision = 1e-2;

// No corner may lie below half the lowest frequency: nothing is known of the spectrum there.
constexpr double kLowestCorner = 0.25;

// A few ordinates that are high by chance look like a slow process. So the prior odds of a corner
// fall as the square once the trace holds fewer of its periods than this.
constexpr double kFewPeriods = 80;

constexpr double kLongestStep = 2;      // in any parameter, all of which are logarithms
constexpr double kSettled = 1e-2;       // a fall of the deviance that ends the fit
constexpr double kFirstDamping = 1e-3;  // relative to the diagonal of the information
constexpr int kMostDampings = 8;

using ParameterView = Eigen::Map<const Eigen::VectorXd>;

ParameterView parameter_view(const std::vector<double>& values) {
  return {values.data(), static_cast<Index>(values.size())};
}

// The deviance of a model, with its Fisher information and half its downhill gradient.
struct WhittleTerms {
  double deviance = 0;
  Eigen::ArrayXd ratio;  // power / S
  Eigen::MatrixXd jacobian;
  Eigen::VectorXd prior_score;

  WhittleTerms(const BinnedSpectrum& data, const RationalSpectrum& model) {
    ratio = data.power / model.at(data.x, &jacobian);
    deviance = 2 * (data.count * (ratio - 1 - ratio.log())).sum();
    const Eigen::VectorXd offset =
        parameter_view(model.parameters) - parameter_view(model.prior_mean);
    prior_score = -parameter_view(model.prior_precision).cwiseProduct(offset);
    deviance -= prior_score.dot(offset);
    Index p = 1;
    for (const SpectralFactor factor : model.factors) {
      const double scarcity = kFewPeriods * kFewPeriods * data.x[0] * std::exp(model.parameters[p]);
      deviance += 2 * std::log1p(scarcity);
      prior_score[p] -= scarcity / (1 + scarcity);
      p += parameter_count(factor);
    }
  }

  Eigen::MatrixXd information(const BinnedSpectrum& data, const RationalSpectrum& model) const {
    Eigen::MatrixXd lower = parameter_view(model.prior_precision).asDiagonal();
    for (Index j = 0; j < lower.cols(); ++j) {
      for (Index i = j; i < lower.rows(); ++i) {
        lower(i, j) += (data.count * jacobian.col(i).array() * jacobian.col(j).array()).sum();
      }
    }
    return lower;
  }

  Eigen::VectorXd score(const BinnedSpectrum& data) const {
    Eigen::VectorXd result = prior_score;
    for (Index i = 0; i < result.size(); ++i) {
      result[i] += (data.count * (ratio - 1) * jacobian.col(i).array()).sum();
    }
    return result;
  }
};

void keep_corners_in_band(double lowest_x, RationalSpectrum& model) {
  const double largest = -std::log(kLowestCorner * lowest_x);
  Index p = 1;
  for (const SpectralFactor factor : model.factors) {
    double* a = &model.parameters[p];
    a[0] = std::min(a[0], largest);
    if (factor == SpectralFactor::shelf) a[1] = std::max(a[1], a[0] - largest);
    if (factor == SpectralFactor::resonance) a[1] = std::min(a[1], largest - a[0] + 1);
    p += parameter_count(factor);
  }
}

}  // namespace

void RationalSpectrum::add(SpectralFactor factor, double a, double b) {
  factors.push_back(factor);
  for (Index i = 0; i < parameter_count(factor); ++i) {
    parameters.push_back(i == 0 ? a : b);
    prior_mean.push_back(parameters.back());
    prior_precision.push_back(kVaguePrecision);
  }
}

void RationalSpectrum::remove(std::size_t factor) {
  Index first = 1;
  for (std::size_t f = 0; f < factor; ++f) first += parameter_count(factors[f]);
  for (std::vector<double>* list : {&parameters, &prior_mean, &prior_precision}) {
    list->erase(list->begin() + first, list->begin() + first + parameter_count(factors[factor]));
  }
  factors.erase(factors.begin() + static_cast<Index>(factor));
}

double RationalSpectrum::slowest() const {
  double result = 0;
  Index p = 1;
  for (const SpectralFactor factor : factors) {
    result = std::max(result, parameters[p]);
    p += parameter_count(factor);
  }
  return result;
}

Eigen::ArrayXd RationalSpectrum::at(const Eigen::ArrayXd& x, Eigen::MatrixXd* jacobian) const {
  Eigen::MatrixXd slopes(x.size(), static_cast<Index>(parameters.size()));
  slopes.col(0).setOnes();
  Eigen::ArrayXd product = Eigen::ArrayXd::Ones(x.size());
  Index p = 1;
  for (const SpectralFactor factor : factors) {
    const double ea = std::exp(parameters[p]);
    const double eb = parameter_count(factor) == 2 ? std::exp(parameters[p + 1]) : 1;
    for (Index i = 0; i < x.size(); ++i) {
      const double y = ea * x[i];
      if (factor == SpectralFactor::shelf) {
        product[i] *= (eb + y) / (eb * (1 + y));
        slopes(i, p + 1) = -y / (eb + y);
        slopes(i, p) = -slopes(i, p + 1) - y / (1 + y);
      } else if (factor == SpectralFactor::resonance) {
        const double inverse = 1 / ((1 - y) * (1 - y) + eb * y);
        product[i] *= inverse;
        slopes(i, p + 1) = -eb * y * inverse;
        slopes(i, p) = slopes(i, p + 1) + 2 * y * (1 - y) * inverse;
      } else {
        const double linear = 1 - x[i] + y, inverse = 1 / linear;
        product[i] *= factor == SpectralFactor::pole ? inverse : linear;
        slopes(i, p) = (factor == SpectralFactor::pole ? -y : y) * inverse;
      }
    }
    p += parameter_count(factor);
  }
  if (jacobian != nullptr) jacobian->swap(slopes);
  return product * std::exp(parameters[0]);
}

RationalSpectrum flat_spectrum(const BinnedSpectrum& data) {
  RationalSpectrum model{{}, {0}, {0}, {0}};
  fit_spectrum(data, 0, model);
  return model;
}

void fit_spectrum(const BinnedSpectrum& data, int steps, RationalSpectrum& model) {
  keep_corners_in_band(data.x[0], model);
  // The best level for a given shape has a closed form.
  const Eigen::ArrayXd ratio = data.power / model.at(data.x);
  model.parameters[0] += std::log((data.count * ratio).sum() / data.count.sum());
  WhittleTerms here(data, model);
  double damping = kFirstDamping;
  for (int step = 0; step < steps; ++step) {
    const Eigen::MatrixXd information = here.information(data, model);
    const Eigen::VectorXd score = here.score(data);
    const std::vector<double> start = model.parameters;
    const double before = here.deviance;
    for (int attempt = 0; attempt < kMostDampings; ++attempt, damping *= 10) {
      Eigen::MatrixXd damped = information;
      damped.diagonal() *= 1 + damping;
      Eigen::VectorXd change = damped.llt().solve(score);
      change /= std::max(1.0, change.lpNorm<Eigen::Infinity>() / kLongestStep);
      for (Index i = 0; i < change.size(); ++i) model.parameters[i] += change[i];
      keep_corners_in_band(data.x[0], model);
      WhittleTerms there(data, model);
      if (there.deviance < before) {
        here = std::move(there);
        damping /= 30;
        break;
      }
      model.parameters = start;
    }
    if (!(before - here.deviance > kSettled)) break;
  }
  model.deviance = here.deviance;
}

SpectrumPosterior posterior_of(const BinnedSpectrum& data, const RationalSpectrum& model) {
  const WhittleTerms terms(data, model);
  const Eigen::LLT<Eigen::MatrixXd> factor(terms.information(data, model));
  const Eigen::VectorXd column = factor.solve(Eigen::VectorXd::Unit(terms.jacobian.cols(), 0));
  SpectrumPosterior result;
  result.variance = column[0];
  result.log_evidence = -terms.deviance / 2 - factor.matrixLLT().diagonal().array().log().sum();
  for (const double precision : model.prior_precision) {
    if (precision > 0) result.log_evidence += std::log(precision) / 2;
  }
  result.influence =
      terms.jacobian.lazyProduct(column).array() * data.count * terms.ratio / data.power;
  return result;
}

}  // namespace leastwork
