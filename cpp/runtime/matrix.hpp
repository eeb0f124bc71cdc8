// Eigen's dense types, and views that give its arithmetic to plain arrays.
#pragma once

#include <Eigen/Core>
#include <type_traits>
#include <vector>

#include "runtime/dispatch.hpp"

static_assert(LW_LANES == 2, "a *.simd.cpp file must not use Eigen; see runtime/dispatch.hpp");

namespace leastwork::dense {

using Matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using Vector = Eigen::VectorXd;

// A view is read-only if its data are.
template <class Type, class T>
using View = Eigen::Map<std::conditional_t<std::is_const_v<T>, const Type, Type>>;

template <class T>
View<Vector, T> view(T* data, Eigen::Index size) {
  return {data, size};
}

template <class T>
View<Matrix, T> view(T* data, Eigen::Index rows, Eigen::Index columns) {
  return {data, rows, columns};
}

template <class Array>
auto view(Array& values) {
  return view(values.data(), static_cast<Eigen::Index>(values.size()));
}

}  // namespace leastwork::dense
