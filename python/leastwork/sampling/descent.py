"""Shortens a polygon, with frictions that are sampled only on it and beside it.

Each step samples to both sides of every corner, in each direction across the curve. Parabolas
through those samples model the friction in a tube, and the corners move to the shortest polygon in
the tube. No corner moves past a point that was not resolved, or across a jump of the mean forces.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from leastwork._checks import Array
from leastwork.sampling.chart import Chart, arc_lengths
from leastwork.sampling.stations import BlockedError, Factors, Probe, Stations, survey

_ARC_SHARE = 0.35  # of the corners are spread by distance in the chart, and the rest by length
_NARROWEST_SIDE = 0.25  # of the tube; with less room before a bound, sample the other side twice
# The share of the length that a unit third difference of the corners counts for. It damps a zigzag
# that follows the noise, and next to nothing else.
_STIFFNESS = 0.01
_DELIVERED = 0.3  # the least share of its promised gain that a step must bring, apart from noise
_NARROWEST = 1 / 8  # of its first width, for a tube whose promises are not kept
_PATIENCE = 3  # steps
_LARGEST_LOG = 300.0
_SHORTEST_RUN, _RELAXATIONS = 512.0, 100  # give up on points much slower than the curve's own


class _Tube(NamedTuple):
    """For k inner corners and j directions: a quantity at the offsets a is its value on the curve
    plus the sum of slope * a + bend * a^2. The quantities are Factors, flattened."""

    directions: Array  # (k, j, d)
    slope: Array  # (k, j, 1 + d * d)
    bend: Array
    room: Array  # (k, j, 2): the least and the most offset


@dataclass
class Descent:
    """`stations` is always a curve that has been surveyed, and `steps` counts every try.

    After a run, `obstacle` is the point, if any, that stopped a step which was worth taking.
    """

    probe: Probe
    stations: Stations
    steps: int = 0
    obstacle: BlockedError | None = None

    def run(self, corners: int, width: float, enough: float, most_steps: int) -> bool:
        """Steps in a tube of this half-width, until the length falls by less than the share
        `enough` or the tube no longer holds the curve back. False if the steps run out first."""
        if abs(len(self.stations.t) - 1 - corners) > corners / 3:
            self._try(self.stations.y, corners, np.inf)
        lengths_so_far, first_width = [self.stations.length], width
        while self.steps < most_steps:
            self.steps += 1
            self.probe.longest = max(_SHORTEST_RUN, _RELAXATIONS * self.stations.relaxation_time)
            tube = _sample_tube(self.probe, self.stations, width)
            offsets, gain = _shortest_offsets(self.stations, tube)
            lengths = self.stations.chord_lengths()
            at_wall = (np.abs(offsets) > 0.9 * width).any(axis=1)
            held_back = (lengths[:-1] + lengths[1:]) @ at_wall / 2 > 0.1 * lengths.sum()
            move = np.pad(np.einsum("kj,kjd->kd", offsets, tube.directions), ((1, 1), (0, 0)))
            before, y = self.stations.length, self.stations.y
            # A surveyed length is noisy, so it only vetoes a step that is clearly bad.
            noise, clip = self.probe.rtol / 2, self.probe.chart.clip
            if not any(
                self._try(
                    clip(y + share * move),
                    corners,
                    before * (1 + noise - _DELIVERED * share * gain),
                )
                for share in (1, 0.4)
            ):
                if width <= first_width * (_NARROWEST if gain > noise else 0.5):
                    if gain < enough:
                        self.obstacle = None
                    return True
                width /= 2
                continue
            if gain < enough or (not held_back and gain < 3 * enough):
                return True
            # Noise alone promises some gain at every step, but delivers none.
            lengths_so_far.append(self.stations.length)
            earlier, recent = (
                lengths_so_far[-2 * _PATIENCE : -_PATIENCE],
                lengths_so_far[-_PATIENCE:],
            )
            if len(earlier) == _PATIENCE and sum(recent) > (1 - enough) * sum(earlier):
                return True
        return False

    def _try(self, y: Array, corners: int, allowed: float) -> bool:
        """Spreads the corners anew along y, and keeps the result if it is short enough."""
        arc = arc_lengths(y)
        length = np.r_[0.0, self.stations.chord_lengths().cumsum()]
        measure = (1 - _ARC_SHARE) * length / length[-1] + _ARC_SHARE * arc / arc[-1]
        t = np.interp(np.linspace(0, 1, corners + 1), measure, arc)
        try:
            stations = survey(self.probe, smooth_curve(self.probe.chart, y), t)
        except BlockedError as blocked:
            self.obstacle = blocked
            return False
        self.obstacle = None
        if stations.length <= allowed:
            self.stations = stations
        return self.stations is stations


def smooth_curve(chart: Chart, y: Array) -> Callable[[Array], Array]:
    """A curve through the corners, with no overshoot, as a function of their arc_lengths."""
    from scipy.interpolate import PchipInterpolator

    arc, distinct = np.unique(arc_lengths(y), return_index=True)
    curve = PchipInterpolator(arc, y[distinct])
    return lambda t: chart.clip(curve(t))


def _directions(chart: Chart, y: Array, width: float) -> Array:
    """Unit vectors across the curve. Where it runs along a bound, one of them is the normal."""
    d = y.shape[1]
    chords = np.diff(y, axis=0)
    chords /= np.maximum(np.linalg.norm(chords, axis=1, keepdims=True), 1e-300)
    frames = []
    for point, tangent in zip(y[1:-1], chords[:-1] + chords[1:], strict=True):
        nudges = 0.01 * width * np.eye(d)
        free = ~(chart.outside(point + nudges) | chart.outside(point - nudges)).any(axis=1)
        axes = [k for k in np.argsort(free, kind="stable") if k != np.argmax(np.abs(tangent))]
        frames.append(np.linalg.qr(np.column_stack([tangent, np.eye(d)[:, axes]]))[0].T[1:])
    return np.array(frames)


def _flattened(factors: Factors) -> Array:
    size = factors.log_size[..., None]
    return np.concatenate([size, factors.root.reshape(*size.shape[:-1], -1)], axis=-1)


def _sample_tube(probe: Probe, stations: Stations, width: float) -> _Tube:
    inner = stations.y[1:-1, None, None]
    directions = _directions(probe.chart, stations.y, width)
    sides = np.array([-width, width])
    room = sides * probe.chart.reach(inner, sides[:, None] * directions[:, :, None])
    narrow = np.abs(room) < _NARROWEST_SIDE * width
    offsets = np.where(narrow, room[..., ::-1] / 2, room)
    steps = offsets[..., None] * directions[:, :, None]
    usable = np.repeat(~narrow.all(axis=-1, keepdims=True), 2, axis=-1)

    frictions = np.zeros((*steps.shape, steps.shape[-1]))
    for index, sample in zip(np.argwhere(usable), probe.at((inner + steps)[usable]), strict=True):
        at, centre = tuple(index), stations.samples[1 + index[0]]
        if sample.is_resolved and not probe.hides_transition(steps[at], centre, sample):
            frictions[at] = sample.friction
        else:
            usable[at] = False
    change = _flattened(Factors.of(frictions)) - _flattened(stations.factors)[1:-1, None, None]
    secants = change * (usable / np.where(usable, offsets, 1))[..., None]
    both = usable.all(axis=-1, keepdims=True)
    spread = np.where(both, np.diff(offsets), np.inf)
    bend = (secants[:, :, 1] - secants[:, :, 0]) / spread
    slope = np.where(both, secants[:, :, 0] - bend * offsets[..., :1], secants.sum(axis=2))

    # Without both samples, a corner stays between the curve and the one that it has.
    known = np.where(usable, offsets, 0)
    sampled = np.stack([np.minimum(known.min(-1), 0), np.maximum(known.max(-1), 0)], axis=-1)
    return _Tube(directions, slope, bend, np.where(both, room, sampled))


def _shortest_offsets(stations: Stations, tube: _Tube) -> tuple[Array, float]:
    """The offsets (k, j) of the shortest polygon in the tube, and the share of length it saves."""
    from scipy.interpolate import CubicSpline
    from scipy.optimize import minimize

    # Both the curve and the friction on it are cubic between the corners. Under a cruder rule, a
    # curve would gain more by fooling the rule than by getting shorter.
    t, steps = stations.t, np.diff(stations.t)
    basis = CubicSpline(t, np.eye(len(t)))
    gauss = (t[:-1] + steps * (0.5 + np.array([[-0.5], [0.5]]) / np.sqrt(3))).ravel()
    value_at, velocity_at = basis(gauss), basis(gauss, 1)
    weights = np.tile(steps, 2)[:, None] / (2 * stations.length)
    wiggle_at = basis(t[:-1] + steps / 2, 3) * steps[:, None] ** 3
    stiffness = _STIFFNESS * wiggle_at.T @ wiggle_at
    d, shape = stations.y.shape[1], tube.room.shape[:2]
    on_curve = _flattened(stations.factors)

    def length(flat: Array) -> tuple[float, Array]:
        a = flat.reshape(*shape, 1)
        y, values = stations.y.copy(), on_curve.copy()
        y[1:-1] += (a * tube.directions).sum(axis=1)
        values[1:-1] += (a * (tube.slope + a * tube.bend)).sum(axis=1)
        at, velocity, restoring = value_at @ values, velocity_at @ y, stiffness @ y
        root = at[:, 1:].reshape(-1, d, d)
        lowered = np.einsum("pij,pj->pi", root, velocity)
        norm = np.maximum(np.linalg.norm(lowered, axis=-1, keepdims=True), 1e-150)
        parts = weights * np.exp(np.minimum(at[:, :1], _LARGEST_LOG)) * norm

        by_lowered = parts * lowered / norm**2
        by_root = (by_lowered[..., None] * velocity[:, None]).reshape(-1, d * d)
        by_values = value_at.T @ np.hstack([parts, by_root])
        by_y = velocity_at.T @ np.einsum("pij,pi->pj", root, by_lowered) + 2 * restoring
        gradient = np.einsum("kjq,kq->kj", tube.slope + 2 * a * tube.bend, by_values[1:-1])
        gradient += np.einsum("kjd,kd->kj", tube.directions, by_y[1:-1])
        return float(parts.sum() + (y * restoring).sum()), gradient.ravel()

    start = np.zeros(shape).ravel()
    bounds, options = tube.room.reshape(-1, 2), {"maxiter": 150, "ftol": 1e-7}
    best = minimize(length, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
    return best.reshape(shape), length(start)[0] - length(best)[0]
