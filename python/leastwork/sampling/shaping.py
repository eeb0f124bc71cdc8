"""From first guesses to the shortest sampled curve, and from that to a protocol's spline."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import partial

import numpy as np

from leastwork import _core
from leastwork._checks import Array
from leastwork.sampling.chart import Chart, arc_lengths
from leastwork.sampling.descent import Descent, smooth_curve
from leastwork.sampling.pricing import DEFAULT_RTOL, pricing_seconds
from leastwork.sampling.sampler import Sampler, too_costly
from leastwork.sampling.stations import BlockedError, Probe, Stations, even_stations, survey

# At the default rtol. The cost is stationary at the optimum, so all but the coarse stage need only
# tighten as the square root of rtol.
_POINT_RTOL = 0.03
_COARSE_CORNERS, _FINE_CORNERS = 14, 24
_COARSE_WIDTH, _FINE_WIDTHS = 0.4, (0.2, 0.1)
_COARSE_GAIN = 0.005  # a step that saves less of the length ends the coarse stage

_MOST_STEPS = 60
_POINTS = 3000  # about how many a geodesic may sample, for sharing out its time
_RUN_LENGTHS = (512.0, 16384.0, math.inf)  # tried in turn, until some first guess gets through

# A first guess may pass far slower points than the optimum does, so it may seem this much too slow.
_FIRST_CURVE_ALLOWANCE = 30.0

_BREAKS, _CELLS = 256, 8192
_SLOWEST = 3e-4  # of the mean speed; a frozen stretch is given this much, and so a finite velocity


class Shaping:
    def __init__(self, chart: Chart, sampler: Sampler, rtol: float, most_steps: int) -> None:
        self.rtol, self.most_steps = rtol, min(most_steps, _MOST_STEPS)
        self.refinement = min(math.sqrt(DEFAULT_RTOL / rtol), 4)
        seconds = sampler.max_seconds / _POINTS
        self.probe = Probe(chart, sampler, _POINT_RTOL / min(self.refinement, 1), seconds)
        self.converged = True
        self.obstacle: BlockedError | None = None  # what kept the curve from getting shorter

    def shortest(self, families: Iterable[list[Array]]) -> Stations:
        """Descends coarsely from the best polygon of each family, and finely from the best result.

        It raises BlockedError if sampling cannot follow any polygon of the first family.
        """
        descents: list[Descent] = []
        for polygons in families:
            try:
                stations = self._best_of(polygons, _RUN_LENGTHS[:1] if descents else _RUN_LENGTHS)
            except BlockedError:
                if descents:
                    continue
                raise
            if not descents:
                self._require_time(stations, _FIRST_CURVE_ALLOWANCE)
            descents.append(Descent(self.probe, stations))
            if self.probe.chart.dimension > 1:
                descents[-1].run(_COARSE_CORNERS, _COARSE_WIDTH, _COARSE_GAIN, self.most_steps)
        best = min(descents, key=lambda descent: descent.stations.length)
        self._require_time(best.stations)
        self.probe.rtol = _POINT_RTOL / self.refinement
        corners = max(_COARSE_CORNERS, round(_FINE_CORNERS * self.refinement))
        for width in _FINE_WIDTHS if self.probe.chart.dimension > 1 else ():
            self.converged = best.run(corners, width, self.rtol / 10, self.most_steps)
        self.obstacle = best.obstacle

        # Twice as many stations, for the speed along the curve.
        y = best.stations.y
        t = np.interp(np.arange(2 * len(y) - 1) / 2, np.arange(len(y)), arc_lengths(y))
        self.probe.longest = math.inf
        return survey(self.probe, smooth_curve(self.probe.chart, y), np.unique(t))

    def _best_of(self, polygons: list[Array], run_lengths: Iterable[float]) -> Stations:
        self.probe.longest = math.inf
        ends = self.probe.resolved_at(polygons[0][[0, -1]])
        for longest in run_lengths:
            self.probe.longest = max(longest, *(4 * end.time for end in ends))
            found, obstacles = [], []
            for corners in polygons:
                arc = arc_lengths(corners)
                t = even_stations(arc[-1], _COARSE_CORNERS, 0.4)
                try:
                    found.append(survey(self.probe, partial(_on_polygon, arc, corners), t))
                except BlockedError as blocked:
                    obstacles.append(blocked)
            if found:
                return min(found, key=lambda stations: stations.length)
        raise obstacles[0]

    def _require_time(self, stations: Stations, allowance: float = 1.0) -> None:
        """Refuses an rtol whose final pricing would take too long on this curve."""
        seconds = pricing_seconds(stations, self.probe.rtol, self.rtol)
        limit = self.probe.sampler.max_seconds
        if seconds > allowance * limit:
            raise too_costly(self.rtol, seconds, limit)


def _on_polygon(arc: Array, corners: Array, t: Array) -> Array:
    return np.column_stack([np.interp(t, arc, column) for column in corners.T])


def constant_speed(chart: Chart, stations: Stations, ends: Array) -> _core.Spline:
    """The curve through the stations, in the controls, and timed so that its power is constant."""
    arc = arc_lengths(stations.y)
    t = np.linspace(0, arc[-1], _CELLS + 1)
    curve = smooth_curve(chart, stations.y)
    y = curve(t)
    middles = np.interp((t[:-1] + t[1:]) / 2, arc, stations.t)
    lengths = stations.speeds(middles, np.diff(y, axis=0))
    s = np.r_[0.0, (lengths / lengths.sum() + _SLOWEST / _CELLS).cumsum()]
    s /= s[-1]

    # The breaks are dense wherever the time, the couplings or the temperature's logarithm move.
    measure = s + t / t[-1]
    if chart.network.beta is None:
        measure += arc_lengths(np.log(chart.controls(y)[:, -1:])) / 4
    breaks = np.interp(np.linspace(0, measure[-1], _BREAKS + 1), measure, s)
    breaks[[0, -1]] = 0, 1
    # Points of the curve as coefficients give a spline that cannot overshoot a bound.
    knots = np.r_[0, 0, breaks, 1, 1]
    sites = (knots[:-2] + knots[1:-1] + knots[2:]) / 3
    coefficients = chart.controls(curve(np.interp(sites, s, t)))
    coefficients[[0, -1]] = ends
    return _core.Spline(breaks, coefficients)
