"""Sorts problems into families of equal dynamics, ends and duration, and moves curves in one.

A curve moves from one problem to another through the energies that it gives: the receiver looks for
values of its own controls with the same energies, or with a symmetric copy of them.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from leastwork import _core
from leastwork._checks import Array
from leastwork.paths.schedule import Schedule
from leastwork.survey.optimum import Optimum
from leastwork.survey.search.charts import Chart, chart_of
from leastwork.survey.search.entry import Entry
from leastwork.survey.search.member import Member

_FITTED_SITES = np.linspace(0, 1, 33)  # where a curve is fitted to nonlinear controls
# Ends are equal to this part of their distance, or to the rounding of their size.
_SAME_END, _ROUNDING = 1e-10, 1e-14


def families(entries: Sequence[Entry]) -> Iterator[Family]:
    """The families of two or more. Sorting by a projection of the ends avoids comparing pairs.

    A sampled model joins none, as taking the least of several noisy costs would bias it.
    """
    entries = [entry for entry in entries if entry.model.can("metric")]
    alike: dict[tuple[str, float | None], list[tuple[float, float, int]]] = defaultdict(list)
    charts = {model: chart_of(model) for model in {entry.model for entry in entries}}
    for i, entry in enumerate(entries):
        chart = charts[entry.model]
        try:
            ends = chart(entry.problem.ends)
        except Exception:  # the solve will meet the same error, and record it
            continue
        low, high = sorted((ends @ chart.probe).tolist())
        reach = 4 * _tolerance(ends) * math.sqrt(ends.shape[1])
        alike[chart.dynamics, entry.problem.duration].append((low + math.sqrt(2) * high, reach, i))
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
        rest = family.unrelated


def _control_points(curve: Optimum) -> Array:
    return curve.coefficients.reshape(-1, len(curve.controls))


def _tolerance(ends: Array) -> float:
    """How far apart two coordinates may lie and still count as equal."""
    return float(_SAME_END * np.abs(ends[1] - ends[0]).max() + _ROUNDING * np.abs(ends).max())


class Family:
    """The candidates whose ends are those of the first, in either order.

    Coordinates are counted from the middle of the ends, which every symmetry leaves in place, and
    every curve is drawn in the direction of the first member. At a finite duration a protocol and
    its reverse cost different work, so there the order of the ends counts.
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
            ends[:, columns(chart)] = chart(entry.problem.ends)
            return ends

        ends = ends_of(entry, chart)
        self.tolerance = _tolerance(ends)
        self.members: list[Member] = []
        self.unrelated: list[tuple[Entry, Chart]] = []
        self.action = chart.action(axes, ends, self.tolerance)
        reversible = entry.problem.duration is None
        if not reversible:
            self.action = self.action.forward_only()
        middle = np.zeros(self.action.size)
        middle[:size] = ends.mean(axis=0)
        for entry, chart in candidates:
            own = ends_of(entry, chart)
            forward, backward = (np.abs(e - ends).max() <= self.tolerance for e in (own, own[::-1]))
            if forward or (backward and reversible):
                self.members.append(Member(entry, chart, columns(chart), middle, not forward))
            else:
                self.unrelated.append((entry, chart))

    def transfer(self, donor: Member, curve: Optimum, g: int, target: Member) -> Optimum | None:
        """The image of the donor's curve under symmetry g, in the target's controls and bounds.

        It carries the donor's cost, which is its own only if the target expresses it exactly.
        """
        which = np.array([g])
        if isinstance(curve, Schedule):
            return self._transfer_schedule(donor, curve, which, target)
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
            points[[0, -1]] = target.entry.problem.ends
            spline = _core.Spline.through(_FITTED_SITES, points)
            breaks, coefficients = spline.breaks, spline.coefficients
        coefficients = np.clip(coefficients, *target.entry.problem.limits)
        coefficients[[0, -1]] = target.entry.problem.ends
        return curve.with_curve(target.entry.problem, breaks, coefficients)

    def _transfer_schedule(
        self, donor: Member, curve: Schedule, which: NDArray[np.intp], target: Member
    ) -> Schedule | None:
        """Maps the Bezier points, which is exact for linear controls and else a close start."""
        image = self.action.apply(which, donor.place(_control_points(curve)))[0]
        sites = np.linspace(curve.breaks[:-1], curve.breaks[1:], 4, axis=1).ravel()
        points = target.fit(image, sites, donor, curve)
        if points is None:
            return None
        pieces = np.clip(points, *target.entry.problem.limits).reshape(-1, 4, target.size)
        return curve.with_curve(target.entry.problem, curve.breaks, pieces)

    def is_exact(self, donor: Member, curve: Optimum, g: int, target: Member) -> bool:
        """Whether `transfer` gives the same energies at every s."""
        if not (donor.linear and target.linear):
            return False
        image = self.action.apply(np.array([g]), donor.place(_control_points(curve)))[0]
        reached = target.place(np.clip(target.project(image), *target.entry.problem.limits))
        return bool(np.abs(reached - image).max() <= 4 * self.tolerance)
