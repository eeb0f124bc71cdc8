"""The friction tensor on the control space, and its derivatives."""

from __future__ import annotations

import numpy as np

from leastwork import _checks
from leastwork._checks import Array, Point
from leastwork.errors import InputError
from leastwork.models.base import Model, require_independent_controls, require_model
from leastwork.runtime import Progress, Watching

_SINGULAR = 1e-12  # the least eigenvalue, at a unit diagonal, that rounding leaves meaningful


def friction(model: Model, u: Point, *, progress: Progress = None) -> Array:
    """The friction tensor: shape (..., m, m) for control points of shape (..., m).

    Driving slowly at the velocity v wastes the power `v @ friction @ v`, so an entry has the unit
    energy * time / (u_i * u_j).

    >>> lw.friction(lw.spin_model(3, {"h": [(0,), (1,), (2,)]}), 0.0)
    array([[3.]])
    """
    at = _inspected(model, u)
    with Watching(progress) as watcher:
        return model.native_metric.friction(at, watcher)


def friction_gradient(model: Model, u: Point, *, progress: Progress = None) -> Array:
    """The derivatives of the friction: shape (..., m, m, m), with [k, i, j] = d zeta_ij / d u_k.

    >>> lw.friction_gradient(lw.spin_model(1, {"h": [(0,)]}), 1.0).round(6)
    array([[[-0.6397]]])
    """
    at = _inspected(model, u)
    with Watching(progress) as watcher:
        return model.native_metric.friction_gradient(at, watcher)


def christoffel(model: Model, u: Point, *, progress: Progress = None) -> Array:
    """The Christoffel symbols: shape (..., m, m, m), with [i, j, k] = Gamma^i_jk.

    A geodesic obeys `u''[i] + sum(Gamma[i, j, k] u'[j] u'[k]) = 0`.

    >>> lw.christoffel(lw.spin_model(1, {"h": [(0,)]}), 1.0).round(6)  # -tanh(h)
    array([[[-0.761594]]])
    """
    at = _inspected(model, u)
    m = at.shape[-1]
    if at.size:
        require_independent_controls(model, at.reshape(-1, m)[:3])
    with Watching(progress) as watcher:
        zeta = model.native_metric.friction(at, watcher)
        slope = model.native_metric.friction_gradient(at, watcher)
    # With a unit diagonal, the condition number does not depend on the controls' units.
    scale = np.sqrt(np.maximum(zeta.diagonal(axis1=-2, axis2=-1), np.finfo(float).tiny))[..., None]
    unit = zeta / scale / scale.swapaxes(-1, -2)
    singular = np.linalg.eigvalsh(unit)[..., 0] < _SINGULAR
    if singular.any():
        raise InputError(
            f"the friction is singular to working precision at u = {at[singular][0].tolist()}, so "
            "it has no Christoffel symbols there: the controls have the same effect, or none"
        )
    lowered = (slope.swapaxes(-3, -2) + np.moveaxis(slope, -3, -1) - slope) / 2
    lowered = lowered.reshape(*at.shape, m * m)
    return (np.linalg.solve(unit, lowered / scale) / scale).reshape(slope.shape)


def _inspected(model: Model, u: Point) -> Array:
    at = _checks.points(u, require_model(model).controls)
    model.check_points(at)
    return at
