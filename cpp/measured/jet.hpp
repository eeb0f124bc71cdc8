// Numbers that carry their first and second derivatives through arithmetic.
#pragma once

#include <array>
#include <cstddef>

namespace leastwork {

// A function of N variables, to second order. With N = 0 it is a plain number.
template <std::size_t N>
struct Jet {
  double value = 0;
  std::array<double, N> gradient{};
  std::array<double, N * N> hessian{};

  // Adds factor * other.
  void add(double factor, const Jet& other) {
    value += factor * other.value;
    for (std::size_t i = 0; i != N; ++i) gradient[i] += factor * other.gradient[i];
    for (std::size_t i = 0; i != N * N; ++i) hessian[i] += factor * other.hessian[i];
  }

  // f(*this), given f, f' and f'' at this value.
  Jet composed(double f, double slope, double curvature) const {
    Jet result;
    result.add(slope, *this);
    result.value = f;
    for (std::size_t i = 0; i != N; ++i) {
      for (std::size_t j = 0; j != N; ++j) {
        result.hessian[i * N + j] += curvature * gradient[i] * gradient[j];
      }
    }
    return result;
  }

  Jet operator*(const Jet& other) const {
    Jet result;
    result.add(value, other);
    result.add(other.value, *this);
    result.value = value * other.value;
    for (std::size_t i = 0; i != N; ++i) {
      for (std::size_t j = 0; j != N; ++j) {
        result.hessian[i * N + j] +=
            gradient[i] * other.gradient[j] + gradient[j] * other.gradient[i];
      }
    }
    return result;
  }
};

}  // namespace leastwork
