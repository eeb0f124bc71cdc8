"""Sorts problems into families with the same dynamics and ends, and moves curves within one."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from leastwork import _core
from leastwork._checks import Array
from leastwork.protocols.protocol import Protocol
from leastwork.survey.entry import Entry
from leastwork.survey.spaces import Chart, chart_of, irregular

# Curves are compared at these s. Geodesics have constant speed, so like meets like.
_SITES = np.linspace(0, 1, 17)[1:-1]
_FITTED_SITES = np.linspace(0, 1, 33)


def families(entries: Sequence[Entry]) -> Iterator[Family]:
    """The families of two or more. Sorting by a projection of the ends avoids comparing pairs."""
    alike: dict[str, list[tuple[float, float, int]]] = defaultdict(list)
    charts = {model: chart_of(model) for model in {entry.model for entry in entries}}
    for i, entry in enumerate(entries):
        chart = charts[entry.model]
        try:
            ends = chart(entry.ends)
        except Exception:  # the solve will meet the same error, and record it
            continue
        low, high = sorted((ends @ chart.probe).tolist())
        reach = 4 * _tolerance(ends) * math.sqrt(ends.shape[1])
        alike[chart.dynamics].append((low + math.sqrt(2) * high, reach, i))
    for places in alike.values():
        places.sort()
        run: list[int] = []
        for (place, reach, i), following in zip(places, [*places[1:], None], strict=True):
            run.append(i)
            if following is None or following[0] - place > reach + following[1]:
                yield from _split([(entries[j], charts[entries[j].model]) for j in sorted(run)])
                run = []


def _split(rest: list[tuple[Entry, Chart]]) -> Iterator[Family]:
    while len(rest) > 1:
        family = Family(rest)
        if len(family.members) > 1:
            yield family
        rest = family.strangers


def _tolerance(ends: Array) -> float:
    """How far apart two coordinates may lie and still count as equal."""
    return float(1e-10 * np.abs(ends[1] - ends[0]).max() + 1e-14 * np.abs(ends).max())


class Family:
    """The candidates whose ends are those of the first, in either order.

    Coordinates are counted from the middle of the ends, which every symmetry leaves in place, and
    every curve is drawn in the direction of the first member.
    """

    def __init__(self, candidates: Sequence[tuple[Entry, Chart]]) -> None:
        axes = sorted({axis for _, chart in candidates for axis in chart.axes or ()})
        place = {axis: c for c, axis in enumerate(axes)}
        entry, chart = candidates[0]
        size = len(axes) or len(chart.offset)

        def columns(chart: Chart) -> list[int] | slice:
            return [place[axis] for axis in chart.axes] if chart.axes else slice(size)

        def ends_of(entry: Entry, chart: Chart) -> Array:
            ends = np.zeros((2, size))
            ends[:, columns(chart)] = chart(entry.ends)
            return ends

        ends = ends_of(entry, chart)
        self.tolerance = _tolerance(ends)
        self.members: list[Member] = []
        self.strangers: list[tuple[Entry, Chart]] = []
        self.action = chart.action(axes, ends, self.tolerance)
        middle = np.zeros(self.action.size)
        middle[:size] = ends.mean(axis=0)
        for entry, chart in candidates:
            own = ends_of(entry, chart)
            forward, backward = (np.abs(e - ends).max() <= self.tolerance for e in (own, own[::-1]))
            if forward or backward:
                self.members.append(Member(entry, chart, columns(chart), middle, not forward))
            else:
                self.strangers.append((entry, chart))

    def transfer(self, donor: Member, curve: Protocol, g: int, target: Member) -> Protocol | None:
        """The image of the donor's curve under symmetry g, in the target's controls and bounds.

        It carries the donor's cost, which is its own only if the target expresses it exactly.
        """
        which = np.array([g])
        if donor.linear and target.linear:
            image = self.action.apply(which, donor.place(curve.coefficients))[0]
            turned = donor.backward ^ bool(self.action.reverses[g]) ^ target.backward
            breaks = 1 - curve.breaks[::-1] if turned else curve.breaks
            coefficients = target.project(image)
        else:
            image = self.action.apply(which, donor.place(curve(_FITTED_SITES)))[0]
            points = target.fit(image, _FITTED_SITES, donor, curve)
            if points is None:
                return None
            points[[0, -1]] = target.entry.ends
            spline = _core.Spline.through(_FITTED_SITES, points)
            breaks, coefficients = spline.breaks, spline.coefficients
        coefficients = np.clip(coefficients, *target.entry.limits)
        coefficients[[0, -1]] = target.entry.ends
        return target.entry.curve(breaks, coefficients, curve)

    def is_exact(self, donor: Member, curve: Protocol, g: int, target: Member) -> bool:
        """Whether `transfer` gives the same energies at every s."""
        if not (donor.linear and target.linear):
            return False
        image = self.action.apply(np.array([g]), donor.place(curve.coefficients))[0]
        reached = target.place(np.clip(target.project(image), *target.entry.limits))
        return bool(np.abs(reached - image).max() <= 4 * self.tolerance)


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
        self._centre = entry.ends.mean(axis=0)

    def place(self, points: Array) -> Array:
        """The coordinates of a curve of (k, m) points, in the family's direction."""
        if self.linear:
            placed = (points - self._centre) @ self._weights.T
        else:
            placed = self._chart(points) - self._middle
        return placed[::-1] if self.backward else placed

    def trace(self, curve: Protocol) -> Array:
        return self.place(curve._spline.evaluate(_SITES))

    def project(self, placed: Array) -> Array:
        """The inverse of `place` for linear controls, by least squares."""
        return self._centre + (placed[::-1] if self.backward else placed) @ self._inverse.T

    def misfit(self, traces: Array, donor: Member, curve: Protocol) -> Array:
        """How far this problem stays, within its bounds, from each of the (j, k, size) traces.

        For nonlinear controls there must be one trace, an image of the donor's curve.
        """
        if self.linear:
            moves = traces @ self._inverse.T
            if self.bounded:
                moves = np.clip(moves, *(self.entry.limits - self._centre))
            gap = moves @ self._weights.T - traces
        else:
            points = self.fit(traces[0], _SITES, donor, curve)
            gap = traces - (math.inf if points is None else self.place(points))
        return np.sqrt(np.einsum("jkc,jkc->j", gap, gap))

    def fit(self, placed: Array, sites: Array, donor: Member, curve: Protocol) -> Array | None:
        """The inverse of `place` for any controls. None where the model rejects the attempt."""
        if self.linear:
            return self.project(placed)
        start, end = self.entry.ends
        points = start + sites[:, None] * (end - start)
        guess = curve(sites)[:: 1 if donor.backward == self.backward else -1]
        for k, name in enumerate(self.entry.model.controls):
            if name in curve.controls:
                points[:, k] = guess[:, curve.controls.index(name)]
        wanted = self._middle + (placed[::-1] if self.backward else placed)
        try:
            with np.errstate(all="ignore"):
                return self._gauss_newton(np.clip(points, *self.entry.limits), wanted)
        except Exception:  # the user's function need not be defined where the fit wanders
            return None

    def _gauss_newton(self, points: Array, wanted: Array) -> Array:
        residual = wanted - self._chart(points)
        for _ in range(30):
            step = (_pseudoinverse(self._chart.jacobian(points)) @ residual[..., None])[..., 0]
            trial = np.clip(points + step, *self.entry.limits)
            left = wanted - self._chart(trial)
            if not np.linalg.norm(left) < 0.9 * np.linalg.norm(residual):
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
        probes = irregular(len(self._middle), 4)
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
