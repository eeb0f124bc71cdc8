"""Finds a combination of controls that does nothing."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from leastwork._checks import Array

# A unit column is dependent if it lies this close to the span of those before it. Finite
# differences and square roots are less exact than a table of forces.
_EXACT, _APPROXIMATE = 1e-10, 1e-7
_FRACTIONS = np.array([[0.382], [0.0], [0.854], [1.0]])  # uneven, to miss points of symmetry


def idle_combination(effects: Array, tolerance: float = _EXACT) -> Array | None:
    """Weights w, many of them exactly 0, with `effects @ w = 0`; None if there are none.

    Column k of `effects` is what control k does. Columns are scaled to unit length first, so the
    answer does not depend on the controls' units.
    """
    m = effects.shape[1]
    size = np.abs(effects).max(axis=0)
    if not size.all():
        return np.eye(m)[np.argmin(size)]
    unit = effects / size
    length = np.linalg.norm(unit, axis=0)
    unit /= length
    if np.abs(unit.T @ unit).sum(axis=0).max() < 1.9:  # diagonally dominant, so regular
        return None
    triangle = np.zeros((m, m))
    triangle[: len(effects)] = np.linalg.qr(unit, mode="r")
    dependent = np.flatnonzero(np.abs(triangle.diagonal()) < tolerance)
    if not dependent.size:
        return None
    k = dependent[0]
    weights = np.zeros(m)
    weights[:k] = np.linalg.solve(triangle[:k, :k], triangle[:k, k])
    weights[k] = -1
    weights[np.abs(weights) < 100 * tolerance] = 0
    return weights / (size * length)


def idle_everywhere(effects: Callable[[Array], Array], u: Array) -> Array | None:
    """An idle combination, if there is one at all of several points between u[0] and u[-1].

    `effects` maps (k, m) points to k matrices.
    """
    points = u[0] + _FRACTIONS * (u[-1] - u[0])
    found = [idle_combination(matrix, _APPROXIMATE) for matrix in effects(points)]
    return None if any(weights is None for weights in found) else found[0]
