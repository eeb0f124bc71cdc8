"""One problem in the coordinates of its family: from its controls to energies, and back."""

from __future__ import annotations

import math

import numpy as np

from leastwork._checks import Array
from leastwork._immutable import cached_property
from leastwork.survey.generic import generic_numbers
from leastwork.survey.optimum import Optimum
from leastwork.survey.search.charts import Chart
from leastwork.survey.search.entry import Entry

# Curves are compared at these s. Geodesics have constant speed, so like meets like.
_SITES = np.linspace(0, 1, 17)[1:-1]
# A fit of nonlinear controls ends once a step leaves more than this part of the residual.
_MOST_FIT_STEPS, _LEAST_PROGRESS = 30, 0.9


class Member:
    """A problem in its family's coordinates. `backward` says that its ends are exchanged."""

    def __init__(
        self, entry: Entry, chart: Chart, columns: list[int] | slice, middle: Array, backward: bool
    ) -> None:
        self.entry, self.backward = entry, backward
        self.linear = chart.weights is not None
        self._chart, self._columns, self._middle = chart, columns, middle
        self.size = len(entry.model.controls)
        self.bounded = bool(entry.problem.bounds)
        self._centre = entry.problem.ends.mean(axis=0)

    def place(self, points: Array) -> Array:
        """The coordinates of a curve of (k, m) points, in the family's direction."""
        if self.linear:
            placed = (points - self._centre) @ self._weights.T
        else:
            placed = self._chart(points) - self._middle
        return placed[::-1] if self.backward else placed

    def trace(self, curve: Optimum) -> Array:
        return self.place(curve.native_path.evaluate(_SITES))

    def project(self, placed: Array) -> Array:
        """The inverse of `place` for linear controls, by least squares."""
        return self._centre + (placed[::-1] if self.backward else placed) @ self._inverse.T

    def misfit(self, traces: Array, donor: Member, curve: Optimum) -> Array:
        """How far this problem stays, within its bounds, from each of the (j, k, size) traces.

        For nonlinear controls there must be one trace, an image of the donor's curve.
        """
        if self.linear:
            moves = traces @ self._inverse.T
            if self.bounded:
                moves = np.clip(moves, *(self.entry.problem.limits - self._centre))
            gap = moves @ self._weights.T - traces
        else:
            points = self.fit(traces[0], _SITES, donor, curve)
            gap = traces - (math.inf if points is None else self.place(points))
        return np.sqrt(np.einsum("jkc,jkc->j", gap, gap))

    def fit(self, placed: Array, sites: Array, donor: Member, curve: Optimum) -> Array | None:
        """The inverse of `place` for any controls. None where the model rejects the attempt."""
        if self.linear:
            return self.project(placed)
        start, end = self.entry.problem.ends
        points = start + sites[:, None] * (end - start)
        guess = curve(sites)[:: 1 if donor.backward == self.backward else -1]
        for k, name in enumerate(self.entry.model.controls):
            if name in curve.controls:
                points[:, k] = guess[:, curve.controls.index(name)]
        wanted = self._middle + (placed[::-1] if self.backward else placed)
        try:
            with np.errstate(all="ignore"):
                return self._gauss_newton(np.clip(points, *self.entry.problem.limits), wanted)
        except Exception:  # the user's function need not be defined where the fit wanders
            return None

    def _gauss_newton(self, points: Array, wanted: Array) -> Array:
        residual = wanted - self._chart(points)
        for _ in range(_MOST_FIT_STEPS):
            step = (_pseudoinverse(self._chart.jacobian(points)) @ residual[..., None])[..., 0]
            trial = np.clip(points + step, *self.entry.problem.limits)
            left = wanted - self._chart(trial)
            if not np.linalg.norm(left) < _LEAST_PROGRESS * np.linalg.norm(residual):
                break
            points, residual = trial, left
        return points

    @cached_property
    def basis(self) -> Array:
        """Orthonormal columns that span what the linear controls can reach."""
        return np.linalg.qr(self._weights)[0]

    @cached_property
    def normals(self) -> Array:
        """Rows, of length at most 1, along which no linear control moves the energy."""
        probes = generic_numbers(len(self._middle), 4)
        if not self.linear:
            return 0 * probes.T
        probes = probes / np.linalg.norm(probes, axis=0)
        return (probes - self.basis @ (self.basis.T @ probes)).T

    @cached_property
    def _weights(self) -> Array:
        weights = np.zeros((len(self._middle), len(self._centre)))
        weights[self._columns] = self._chart.weights
        return weights

    @cached_property
    def _inverse(self) -> Array:
        return _pseudoinverse(self._weights)


def _pseudoinverse(matrix: Array) -> Array:
    """Columns are scaled first, so that the controls' units do not matter."""
    size = np.linalg.norm(matrix, axis=-2, keepdims=True)
    size[size == 0] = 1
    return np.linalg.pinv(matrix / size) / size.swapaxes(-1, -2)
