"""Smooth functions through the values of a table: splines on a grid, and radial functions off it.

Each fit comes with a score, the logarithm of its error at points that it was not given. Only the
differences between scores of the same values mean anything.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from leastwork import _core
from leastwork._checks import Array
from leastwork._immutable import Immutable
from leastwork.measured.layout import SAME, Layout

_NEGLIGIBLE = 1e-10  # an error in a logarithm that is not worth comparing
_ROUND_EXTREMUM = 4.0  # second differences within this factor show a resolved peak or trough
_MISS = 1e-7  # radial functions that miss their own points by more have lost to rounding


@dataclass(frozen=True, eq=False, repr=False)
class Splines(Immutable):
    """Products of B-splines in unit coordinates, with coefficients of shape (n1, ..., c)."""

    knots: tuple[Array, ...]
    degrees: tuple[int, ...]
    coefficients: Array

    def native(self, axes: Array, walls: Array) -> _core.Metric:
        return _core.spline_table(axes, walls, self.coefficients, list(self.knots), self.degrees)


@dataclass(frozen=True, eq=False, repr=False)
class RadialFunctions(Immutable):
    """A polyharmonic spline: a term |x - centre|^exponent for each centre, and a quadratic."""

    centres: Array
    exponent: int
    coefficients: Array

    def native(self, axes: Array, walls: Array) -> _core.Metric:
        return _core.radial_table(axes, walls, self.coefficients, self.centres, self.exponent)


def interpolate(layout: Layout, values: Array) -> tuple[Splines | RadialFunctions, float]:
    """A function that takes the (k, c) `values` at the layout's points, and its score."""
    if layout.grid is None:
        return _through_scattered(layout.embedded(layout.points), values)
    from scipy.interpolate import make_interp_spline

    axes, rows = layout.grid
    table = values[rows]
    score = sum(_cubic_error(t, np.moveaxis(table, a, 0)) for a, t in enumerate(axes))
    knots, degrees = [], []
    for a, (t, periodic) in enumerate(zip(axes, layout.periodic, strict=True)):
        table = np.moveaxis(table, a, 0)
        if periodic:
            t, table = np.r_[t, 1], np.concatenate([table, table[:1]])
        ends = "periodic" if periodic else None
        spline = make_interp_spline(t, table, 3 if periodic else min(3, len(t) - 1), bc_type=ends)
        if len(axes) == 1:
            return _without_overshoot(t, table, spline(t, 1), periodic), score
        knots.append(spline.t)
        degrees.append(spline.k)
        table = np.moveaxis(spline.c, 0, a)
    return Splines(tuple(knots), tuple(degrees), np.ascontiguousarray(table)), score


def _cubic_error(t: Array, values: Array) -> float:
    """The score of predicting each point along an axis from the cubic through four neighbours."""
    if len(t) < 5:
        return 0.0
    windows = np.lib.stride_tricks.sliding_window_view
    offsets = windows(t, 5)[:, :, None] - windows(t, 5)[:, None, :]
    weights = 1 / (offsets + np.eye(5)).prod(axis=2)  # of the fourth divided difference
    misses = np.einsum("kj,k...j->k...", weights / weights[:, 2:3], windows(values, 5, axis=0))
    return math.log(np.abs(misses).mean() + _NEGLIGIBLE)


def _without_overshoot(t: Array, values: Array, slopes: Array, periodic: bool) -> Splines:
    """The cubics with these values and slopes, after Hyman's limit on the slopes.

    A spline rings beside a step, and swings far out beside two close points that disagree. The
    limit holds each piece between its end values, except at a peak that the points resolve.
    """
    widths = np.diff(t)[:, None]
    chords = np.diff(values, axis=0) / widths
    padding = ((2, 2), (0, 0))
    around = np.pad(chords, padding, "wrap" if periodic else "edge")
    spans = np.pad(widths, padding, "wrap" if periodic else "edge")
    bends = np.diff(around, axis=0) / (spans[1:] + spans[:-1])
    if not periodic and len(t) > 2:
        bends[:2], bends[-2:] = bends[2], bends[-3]
    nearby = np.stack([bends[:-2], bends[1:-1], bends[2:]])
    sizes = np.abs(nearby)
    resolved = np.abs(np.sign(nearby).sum(axis=0)) == 3
    resolved &= sizes.max(axis=0) <= _ROUND_EXTREMUM * sizes.min(axis=0)
    before, after = 3 * around[1:-2], 3 * around[2:-1]
    low = np.minimum(np.maximum(before, after), 0)
    high = np.maximum(np.minimum(before, after), 0)
    slopes = np.where(resolved, slopes, np.clip(slopes, low, high))
    # With double knots, the coefficients are the inner Bezier points of the pieces.
    inner = np.stack(
        [values[:-1] + widths * slopes[:-1] / 3, values[1:] - widths * slopes[1:] / 3], 1
    )
    coefficients = np.concatenate([values[:1], inner.reshape(-1, values.shape[1]), values[-1:]])
    return Splines((np.r_[0, 0, np.repeat(t, 2), 1, 1],), (3,), coefficients)


def _through_scattered(x: Array, values: Array) -> tuple[RadialFunctions, float]:
    """The better of r^3 with a linear term and r^5 with a quadratic, by leaving each point out."""
    from scipy.linalg import lapack
    from scipy.spatial.distance import cdist

    count, size = x.shape
    _core.require_memory(32.0 * count**2, f"a table of {count} scattered points", "give it errors")
    rows, columns = np.triu_indices(size)
    quadratic = np.column_stack([np.ones(count), x, x[:, rows] * x[:, columns]])
    fits: list[tuple[RadialFunctions, float]] = []
    for exponent, terms in ((3, size + 1), (5, quadratic.shape[1])):
        # Points on a conic, as those of a periodic axis are, make some of the terms dependent.
        left, singular, right = np.linalg.svd(quadratic[:, :terms], full_matrices=False)
        rank = int(np.count_nonzero(singular > SAME * singular[0]))
        if rank >= count and fits:
            break
        system = np.zeros((count + rank, count + rank))
        system[:count, :count] = cdist(x, x) ** exponent
        system[:count, count:] = left[:, :rank]
        system[count:, :count] = left[:, :rank].T
        factors, pivots, _ = lapack.dgetrf(system)
        solution = lapack.dgetrs(factors, pivots, np.pad(values, ((0, rank), (0, 0))))[0]
        if fits and not np.abs(system[:count] @ solution - values).max() < _MISS:
            break
        workspace = 64 * len(system)
        diagonal = lapack.dgetri(factors, pivots, workspace, overwrite_lu=True)[0].diagonal()[
            :count
        ]
        # Rippa's formula gives the error at each point of the fit to all the others.
        misses = solution[:count] / np.maximum(np.abs(diagonal), _NEGLIGIBLE)[:, None]
        coefficients = np.zeros((count + quadratic.shape[1], values.shape[1]))
        coefficients[:count] = solution[:count]
        coefficients[count : count + terms] = (right[:rank].T / singular[:rank]) @ solution[count:]
        score = math.log(np.abs(misses).mean() + _NEGLIGIBLE)
        fits.append((RadialFunctions(x, exponent, coefficients), score))
    return min(fits, key=lambda fit: fit[1])
