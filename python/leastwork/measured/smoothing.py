"""Penalised B-splines (Eilers and Marx) for values with errors, read as a Gaussian process.

The coefficients c minimise sum(w (y - B c)^2) + c . S c. Here w is one over the variance, and S is
the sum over the axes of a stiffness times the squared differences of c along that axis. With
A = B^T w B + S, the covariance of c is the inverse of A. The stiffnesses are those under which the
values are most likely.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from leastwork._checks import Array
from leastwork._immutable import Immutable, cached_property
from leastwork.measured.interpolants import Splines

_RIDGE = 1e-4  # on the mean square of c; it only settles what the points leave undetermined
_STIFFEST = 1e11  # relative to the weight per coefficient; beyond it, rounding swamps the weights
_SLACKEST = 1e-8
_STRIDES = (100.0, 10.0, 3.0)  # of the search for a stiffness, which need not be found any closer
_BETTER = 0.05  # the least gain in -2 log(likelihood) for which the search moves on


@dataclass(frozen=True, eq=False, repr=False)
class Basis(Immutable):
    """Cubic B-splines on even `segments` of the unit box, and the order of each axis's penalty."""

    segments: tuple[int, ...]
    periodic: tuple[bool, ...]
    orders: tuple[int, ...]

    @cached_property
    def places(self) -> list[Any]:
        """For each axis, the position in c of each B-spline.

        A periodic axis repeats three. It is folded in two, which keeps its ends close in the band.
        """
        result = []
        for n, periodic in zip(self.segments, self.periodic, strict=True):
            i = np.arange(n + 3)
            result.append(np.minimum(2 * (i % n), 2 * (n - i % n) - 1) if periodic else i)
        return result

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(int(places.max()) + 1 for places in self.places)

    @property
    def knots(self) -> tuple[Array, ...]:
        return tuple(np.arange(-3, n + 4) / n for n in self.segments)

    def at(self, t: Array) -> Any:
        """The sparse matrix B for (k, m) unit coordinates."""
        from scipy.interpolate import BSpline
        from scipy.sparse import csr_array

        values, columns = np.ones((len(t), 1)), np.zeros((len(t), 1), np.intp)
        for along, knots, places, n in zip(t.T, self.knots, self.places, self.shape, strict=True):
            part = BSpline.design_matrix(np.clip(along, 0, 1), knots, 3)
            values = (values[:, :, None] * part.data.reshape(-1, 1, 4)).reshape(len(t), -1)
            columns = n * columns[:, :, None] + places[part.indices].reshape(-1, 1, 4)
            columns = columns.reshape(len(t), -1)
        starts = values.shape[1] * np.arange(len(t) + 1)
        return csr_array((values.ravel(), columns.ravel(), starts), (len(t), math.prod(self.shape)))

    def splines(self, coefficients: Array) -> Splines:
        """The functions that have the columns of `coefficients` as their c."""
        table = coefficients.reshape(*self.shape, -1)[np.ix_(*self.places)]
        return Splines(self.knots, (3,) * len(self.segments), np.ascontiguousarray(table))

    @cached_property
    def penalties(self) -> list[tuple[Any, Array]]:
        """For each axis, the sparse differences of c along it, and its eigenvalues in S."""
        from scipy.sparse import csr_array, eye_array, kron

        result = []
        for a, (n, order) in enumerate(zip(self.shape, self.orders, strict=True)):
            rows = np.eye(n)[self.places[a][: n + order]]
            differences = np.diff(rows, order, axis=0)
            singular = np.linalg.svd(differences, compute_uv=False)
            before, after = math.prod(self.shape[:a]), math.prod(self.shape[a + 1 :])
            whole = kron(kron(eye_array(before), csr_array(differences)), eye_array(after), "csr")
            result.append((whole, np.pad(singular**2, (0, n - len(singular)))))
        return result


class Smoother:
    """The fits to values at the rows of the matrix B, with the (k,) `weights`."""

    def __init__(self, basis: Basis, design: Any, weights: Array) -> None:
        self.basis, self.design, self.weights = basis, design, weights
        self.ridge = _RIDGE / design.shape[1]
        self.typical = float(np.median(weights)) * len(weights) / design.shape[1]
        squares = [design.T @ design.multiply(weights[:, None])]
        squares += [differences.T @ differences for differences, _ in basis.penalties]
        self._parts = [_lower_band(square) for square in squares]

    def factor(self, stiffness: Array) -> Array:
        """The banded Cholesky factor of A."""
        from scipy.linalg import cholesky_banded

        height = 1 + max(int(offsets.max()) for offsets, _, _ in self._parts)
        band = np.zeros((height, self.design.shape[1]), order="F")
        for multiple, (offsets, columns, entries) in zip([1, *stiffness], self._parts, strict=True):
            band[offsets, columns] += multiple * entries
        band[0] += self.ridge
        return cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)

    def fit(self, values: Array, stiffness: Array) -> tuple[Array, float]:
        """c, and -2 log(likelihood) of the values under this stiffness, up to a constant."""
        factor, mean = self.factor(stiffness), np.average(values, weights=self.weights)
        c = solve(factor, self.design.T @ (self.weights * (values - mean)))
        score = self.weights @ (values - mean - self.design @ c) ** 2 + self.ridge * c @ c
        spectra = []
        for multiple, (differences, spectrum) in zip(stiffness, self.basis.penalties, strict=True):
            score += multiple * np.square(differences @ c).sum()
            spectra.append(multiple * spectrum)
        prior = reduce(np.add.outer, spectra) + self.ridge
        score += 2 * np.log(factor[0]).sum() - np.log(prior).sum() - np.log(self.weights).sum()
        return c + mean, float(score)

    def likeliest_stiffness(self, values: Array) -> Array:
        """One stiffness for each axis, by a pattern search on their logarithms."""
        m = len(self.basis.segments)
        scores: dict[bytes, float] = {}

        def score(stiffness: Array) -> float:
            key = np.log(stiffness).round(6).tobytes()
            if key not in scores:
                try:
                    scores[key] = self.fit(values, stiffness)[1]
                except np.linalg.LinAlgError:
                    scores[key] = math.inf
            return scores[key]

        best = np.full(m, self.typical)
        for stride in _STRIDES:  # the longest moves all axes together; the others, also each alone
            for direction in [np.ones(m), *np.eye(m)][: 1 if stride == _STRIDES[0] else None]:
                for step in (stride**direction, stride**-direction):
                    while True:
                        trial = np.clip(best * step / self.typical, _SLACKEST, _STIFFEST)
                        if not score(trial * self.typical) < score(best) - _BETTER:
                            break
                        best = trial * self.typical
        return best


def solve(factor: Array, right: Array) -> Array:
    """The inverse of A times `right`, from A's banded factor."""
    from scipy.linalg import cho_solve_banded

    return cho_solve_banded((factor, True), right, check_finite=False)


def _lower_band(matrix: Any) -> tuple[Any, Any, Array]:
    """The entries on and below the diagonal, by their distance from it and their column."""
    entries = matrix.tocsr().tocoo()
    lower = entries.row >= entries.col
    return (entries.row - entries.col)[lower], entries.col[lower], entries.data[lower]
