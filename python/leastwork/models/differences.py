"""Derivatives of a user's function by central differences, with steps that it chooses itself.

Nothing is assumed about the controls' units. At each point a step starts as a small fraction of
the control's value, so it keeps that value's sign, and then moves until neither truncation nor
rounding matters. Exactly on a kink, or at the edge of the function's domain, no step will do. The
derivatives there are the mean of their limits from the sides that exist.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations
from typing import TypeAlias

import numpy as np

from leastwork._checks import Array
from leastwork.errors import InputError

_OFFSETS = np.array([-3.0, -2, -1, 1, 2, 3])
_FIRST = np.array([-1, 9, -45, 45, -9, 1]) / 60  # sixth order
_SECOND = np.array([2, -27, 270, 270, -27, 2]) / 180
_FIRST_ERROR = _FIRST - np.array([0, 1, -8, 8, -1, 0]) / 12  # the error of the fourth-order rule

_START = 0.0071  # not a round number, which a periodic function could alias
_TRUNCATION = 1e-8  # of the fourth-order rule; the sixth-order result is far better
_ROUNDING = 1e-12  # the relative error from rounding at which a step is long enough
_ROUGH = 1e-6  # the relative error beyond which a derivative is not to be trusted
_MOST_ROUNDS = 30
_NOISE_FACTOR = 10  # a change within this many roundings is no change
_MOST_SHRINKING = 64  # of a step in one round, also where the function was not finite
_SIDE_CHANGE = 1e-4  # the relative change from a kink to its sides; the error is about its square
_OUTSIDE_TABLE = re.compile("interpolation range|out of bounds")  # how SciPy's interpolants say it

Function: TypeAlias = Callable[[Array], Array]


def derivatives(
    function: Function,
    u: Array,
    values: Array,
    weights: Array,
    controls: Sequence[str],
    order: int = 1,
    v: Array | None = None,
    most: float = 0.5,
    sides: bool = True,
    moved: tuple[int, ...] = (),
) -> list[Array]:
    """The first `order` of the derivatives (k, w, m), (k, w, m, m), and that one's along `v`.

    The other arguments are those of Differences. Without `sides`, a kink is refused as noise is.
    `moved` lists the controls in which `u` has already been moved off a kink.
    """
    stencil = partial(within_table, function, width=values.shape[1])
    found = Differences(stencil, u, values, weights, most)
    tables = [found.first(), *([found.second()] if order > 1 else [])]
    tables += [found.third(v)] if order > 2 and v is not None else []
    pending = np.ones(len(u), bool)
    for k, name in enumerate(controls):
        rough, outside = pending & found.rough[:, k], pending & found.outside[:, k]
        if rough.any() and (k in moved or not sides):
            raise _not_smooth(name, u[rough][0])
        rows = np.flatnonzero(rough | outside)
        if not rows.size or k in moved or not sides:
            continue
        pending[rows] = False
        shift = found.side_steps[rows, k]
        offsets = (
            np.array([-2, -1, 1, 2])[:, None, None] * shift[:, None] * np.eye(len(controls))[k]
        )
        beside = (u[rows] + offsets).reshape(-1, len(controls))
        there, again = stencil(beside), np.tile(rows, 4)
        along = None if v is None else v[again]
        arguments = (weights[again], controls, order, along, most, True, (*moved, k))
        around = [
            table.reshape(4, len(rows), *table.shape[1:])
            for table in derivatives(function, beside, there, *arguments)
        ]
        # A function that jumps changes across the point by more than its slopes explain.
        near = there.reshape(4, len(rows), -1)[1:3]
        excess = np.abs(near - values[rows]) - 2 * shift[:, None] * np.abs(around[0][1:3, ..., k])
        jumps = (excess * weights[rows] > _ROUGH).any(axis=(0, 2))
        if jumps.any():
            raise _not_smooth(name, u[rows[jumps][0]])
        for table, (far_left, left, right, far_right) in zip(tables, around, strict=True):
            left, right = 2 * left - far_left, 2 * right - far_right
            mean = np.where(np.isnan(right), left, (left + right) / 2)
            table[rows] = np.where(np.isnan(left), right, mean)
    return tables


def within_table(function: Function, u: Array, width: int) -> Array:
    """`function(u)`, with NaN for the points at which an interpolant says that its table ends."""
    try:
        return function(u)
    except ValueError as error:
        if isinstance(error, InputError) or not _OUTSIDE_TABLE.search(str(error)):
            raise
    if len(u) == 1:
        return np.full((1, width), np.nan)
    return np.concatenate([within_table(function, half, width) for half in np.array_split(u, 2)])


def _not_smooth(name: str, u: Array) -> InputError:
    return InputError(
        f"the model's function is not smooth in {name!r} at u = {u.tolist()}, so its derivative "
        "cannot be found; it may have kinks, but no jumps and no noise beyond double precision"
    )


class Differences:
    """The derivatives of `function`, which maps points (k, m) to values (k, w), at the points `u`.

    `values` are those at `u`, and `weights` turn a change in them into a relative one, of which a
    step may cause at most `most`. Where a value is not finite, neither are its derivatives.

    By point and control, `rough` says that no step gave a reliable result, `outside` that every
    step left the function's domain, and `side_steps` how far to move off such a point.
    """

    def __init__(
        self, function: Function, u: Array, values: Array, weights: Array, most: float
    ) -> None:
        self._most = most
        self._function, self._u, self._values, self._weights = function, u, values, weights
        self.rough, self.outside = np.zeros((2, *u.shape), bool)
        self.side_steps = np.full(u.shape, np.nan)
        axes = [self._tuned_axis(k) for k in range(u.shape[1])]
        self._steps = np.stack([step for step, _ in axes], axis=1)
        self._rises = [rises for _, rises in axes]

    def first(self) -> Array:
        """Shape (k, w, m)."""
        return np.stack([_FIRST @ rises for rises in self._rises], axis=2) / self._steps[:, None]

    def second(self) -> Array:
        """Shape (k, w, m, m)."""
        return self._hessian(
            [_SECOND @ rises for rises in self._rises],
            lambda shift: _SECOND @ self._along(self._u, self._values, shift, _OFFSETS),
        )

    def third(self, v: Array) -> Array:
        """The derivative of `second` along the velocities `v`, to second order in the steps."""
        pace = np.abs(v / self._steps).max(axis=1, keepdims=True)
        pace[pace == 0] = 1
        change = self._rough_second(self._u + v / pace) - self._rough_second(self._u - v / pace)
        return change * pace[:, :, None, None] / 2

    def _rough_second(self, u: Array) -> Array:
        values = self._function(u)

        def curvature(shift: Array) -> Array:
            return self._along(u, values, shift, _OFFSETS[2:4]).sum(axis=1)

        return self._hessian([curvature(self._steps * e) for e in np.eye(u.shape[1])], curvature)

    def _hessian(self, diagonal: list[Array], curvature: Callable[[Array], Array]) -> Array:
        """Mixed derivatives follow from the curvature along the diagonal of two steps."""
        m = len(diagonal)
        result = np.empty((*self._values.shape, m, m))
        for i in range(m):
            result[..., i, i] = diagonal[i]
        for i, j in combinations(range(m), 2):
            both = curvature(self._steps * np.eye(m)[[i, j]].sum(axis=0))
            result[..., i, j] = result[..., j, i] = (both - diagonal[i] - diagonal[j]) / 2
        result /= self._steps[:, None, :, None] * self._steps[:, None, None, :]
        return result

    def _along(self, u: Array, values: Array, shift: Array, offsets: Array) -> Array:
        """The change of the values at `u + offset * shift`, of shape (k, offsets, w)."""
        points = u[:, None] + offsets[:, None] * shift[:, None]
        moved = self._function(points.reshape(-1, u.shape[1]))
        return moved.reshape(len(u), len(offsets), -1) - values[:, None]

    def _tuned_axis(self, k: int) -> tuple[Array, Array]:
        """The step of control k at each point, and the changes of the values over its stencil."""
        u, values, weights = self._u, self._values, self._weights
        axis = np.eye(u.shape[1])[k]
        step = _START * np.where(u[:, k] == 0, 1.0, np.abs(u[:, k]))
        noise = np.finfo(float).eps * (weights * np.abs(values)).max(axis=1)
        best_step = step.copy()
        best_rises = np.full((len(u), len(_OFFSETS), values.shape[1]), np.nan)
        best_error = np.full(len(u), np.inf)
        rough, side = self.rough[:, k], step / _MOST_SHRINKING
        below, above = np.zeros(len(u)), np.full(len(u), np.inf)  # steps too short and too long
        left_domain, abrupt = np.zeros((2, len(u)), bool)
        todo = np.flatnonzero(np.isfinite(noise))
        for _ in range(_MOST_ROUNDS):
            if not todo.size:
                break
            grid = 2 * np.spacing(np.abs(u[todo, k]))  # its multiples add to u without rounding
            h = np.where(step[todo] > grid, step[todo] - step[todo] % grid, step[todo])
            rises = self._along(u[todo], values[todo], h[:, None] * axis, _OFFSETS)
            size, miss, grain = _measure(rises, weights[todo], noise[todo])
            left_domain[todo] |= ~np.isfinite(size)
            flat = size <= _NOISE_FACTOR * noise[todo]
            rounding = (noise[todo] + grain) / size
            truncation = np.where(miss <= _NOISE_FACTOR * (noise[todo] + grain), 0, miss / size)
            # A huge change in one value, smooth as it may be, can hide nonsense in the others.
            truncation = np.maximum(truncation, size > self._most)
            error = np.where(flat, 1.0, truncation + rounding)

            seen = ~flat & np.isnan(self.side_steps[todo, k]) & np.isfinite(size)
            self.side_steps[todo[seen], k] = (h * np.minimum(_SIDE_CHANGE / size, 1 / 8))[seen]

            before, shorter = best_error[todo], h < best_step[todo]
            better = (error < before) | (flat & (before == 1))
            kept = todo[better]
            best_step[kept], best_rises[kept] = h[better], rises[better]
            best_error[kept] = error[better]
            rough[kept] = (~flat & (truncation + grain / size > _ROUGH))[better]

            # Truncation goes as the fourth power of the step, and rounding as its inverse.
            long = ~(truncation <= _TRUNCATION)
            abrupt[todo] |= long & np.isfinite(size)
            short = ~long & np.where(flat, h < _START, rounding > _ROUNDING)
            above[todo[long]], below[todo[short]] = h[long], h[short]
            shrunk = h * np.fmax((_TRUNCATION / truncation) ** 0.25 / 2, 1 / _MOST_SHRINKING)
            grown = h * np.minimum(4 * rounding / _ROUNDING, np.maximum(10, 1e-3 / size))
            wanted = np.where(long, shrunk, np.where(flat, np.minimum(h * 1e8, _START), grown))
            low, high = below[todo], above[todo]
            step[todo] = np.where((low < wanted) & (wanted < high), wanted, np.sqrt(low * high))
            # A shorter step that is no better has met noise, or still spans the knot of a spline.
            at_noise_floor = shorter & ~better & (before < _ROUGH)
            todo = todo[(long | short) & (high > 3 * low) & ~at_noise_floor]
        rough |= (best_error == 1) & abrupt  # it jumps, and is flat in between
        # Steps that fail outside the domain shrink until they change nothing, or vanish in u.
        cramped = (best_step < _SIDE_CHANGE * side) | np.isinf(best_error)
        self.outside[:, k] = left_domain & cramped & (best_error > _ROUNDING)
        rough &= ~self.outside[:, k]
        best_rises[self.outside[:, k]] = np.nan
        self.side_steps[:, k] = np.where(
            np.isnan(self.side_steps[:, k]), side, self.side_steps[:, k]
        )
        return best_step, best_rises


def _measure(rises: Array, weights: Array, noise: Array) -> tuple[Array, Array, Array]:
    """The size of the change over each stencil, its truncation error, and its grain.

    The grain is the last binary digit in use, where that reveals more rounding than `noise`: a
    function may work in single precision, or subtract two large numbers.
    """
    change = weights * (np.abs(_FIRST @ rises) + np.abs(_SECOND @ rises))
    miss = (weights * np.abs(_FIRST_ERROR @ rises)).max(axis=1)
    row, column = np.arange(len(rises)), np.argmax(change, axis=1)
    fraction, exponent = np.frexp(np.nan_to_num(rises[row, :, column], posinf=0, neginf=0))
    digits = np.ldexp(fraction, 53).astype(np.int64)
    last = np.where(digits != 0, np.ldexp(digits & -digits, exponent - 53), np.inf).min(axis=1)
    grain = weights[row, column] * last
    return change[row, column], miss, np.where((grain > 100 * noise) & (last < np.inf), grain, 0)
