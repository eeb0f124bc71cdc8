"""Keeps a geodesic within the slanted faces of a table's hull.

The solver knows only bounds on single controls. So the friction is made to rise beyond the faces,
ever more steeply. The geodesic of that metric costs no more than the true one, and its projection
into the domain no less, which brackets the answer.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from leastwork import _core
from leastwork._checks import Array
from leastwork.errors import ConvergenceError
from leastwork.models.base import Model
from leastwork.paths.protocol import Protocol

# A curve that presses on a wall of width w passes it by about w^1.5, as a fraction of the domain.
_WALL_WIDTHS = (3e-2, 5e-3, 1e-3, 2e-4, 4e-5, 8e-6)
_ROUNDING = 1e-12
_MOST_PROJECTIONS = 1000  # a point near a sharp corner needs many


def confined_geodesic(
    model: Model,
    faces: Array,
    limits: Array,
    rtol: float,
    solve: Callable[[float, Protocol | None], Protocol],
) -> Protocol:
    """The geodesic within the (2, m) `limits`, and where no row of faces @ (u, 1) is positive.

    `solve(width, initial)` finds it within the limits alone, for a friction that has doubled at
    that distance beyond the faces. `initial` is None at first, and then its last result.
    """
    outer = inner = None
    for width in _WALL_WIDTHS:
        outer = solve(width, outer)
        coefficients = _projected(outer.coefficients, faces, limits)
        if (coefficients == outer.coefficients).all():
            return outer
        curve = _core.Spline(outer.breaks, coefficients)
        cost, _, length = _core.integrate_cost(model.native_metric, curve, rtol / 10, None)
        gap = abs(cost / outer.cost - 1)
        error = math.hypot(gap, outer.error)
        inner = replace(outer, coefficients=coefficients, cost=cost, error=error, length=length)
        if error <= rtol:
            return inner
    raise ConvergenceError(
        f"the geodesic runs along the edge of the table, where its cost is known only to "
        f"{error:.1e}; loosen rtol, or extend the table",
        inner,
    )


def _projected(points: Array, faces: Array, limits: Array) -> Array:
    """The inner points, moved into the domain. It is convex, so their spline then lies in it."""
    extent = np.where(np.isfinite(limits).all(axis=0), limits[1] - limits[0], 0)
    directions = faces[:, :-1] * extent**2
    rates = (directions * faces[:, :-1]).sum(axis=1)
    moved = points[1:-1].copy()
    for _ in range(_MOST_PROJECTIONS if len(faces) else 0):
        beyond = moved @ faces[:, :-1].T + faces[:, -1]
        worst, depth = beyond.argmax(axis=1), beyond.max(axis=1)
        out = depth > 0
        if not out.any():
            break
        steps = (depth[out] + _ROUNDING) / rates[worst[out]]
        moved[out] = np.clip(moved[out] - steps[:, None] * directions[worst[out]], *limits)
    return np.concatenate([points[:1], moved, points[-1:]])
