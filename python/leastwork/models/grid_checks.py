"""Warns where a grid misrepresents the diffusion that it stands for.

`energy` is beta V with shape (control points, positions along the axis, everything else).
"""

from __future__ import annotations

import inspect
import warnings

import numpy as np

from leastwork._checks import Array
from leastwork.errors import GridWarning

_COARSE = 0.3  # (spacing / width of a well)^2; the friction is then off by about 4%
_CUT = 1e-3  # the density at a wall over its peak


def check_spacing(energy: Array, u: Array, x: Array, name: str) -> None:
    """Wells must be resolved, and so must the barriers that probability has to cross."""
    rise = np.diff(energy, axis=1)
    lower = np.minimum(energy[:, 1:], energy[:, :-1])
    wells = _weighted_mean(np.minimum(np.abs(rise), 1e3) ** 2, -lower)

    # The friction of a cut goes as (the probability on its lighter side)^2 / its own.
    profile = _log_profile(energy)
    left = np.logaddexp.accumulate(profile, axis=1)
    right = np.logaddexp.accumulate(profile[:, ::-1], axis=1)[:, ::-1]
    resistance = (2 * np.minimum(left, right) - profile)[:, 1:-1]
    barriers = _weighted_mean(np.abs(np.diff(profile, 2, axis=1)), resistance)

    coarseness = np.maximum(wells, barriers)
    if coarseness.max() > _COARSE:
        _warn(
            f"the grid in {name} is too coarse at u = {u[np.argmax(coarseness)].tolist()}: its "
            f"spacing {x[1] - x[0]:.3g} does not resolve the potential, and the friction may be "
            f"off by 4% or more; use {np.sqrt(coarseness.max() / 0.08):.0f} times as many points"
        )


def check_walls(energy: Array, u: Array, x: Array, name: str) -> None:
    profile = _log_profile(energy)
    density = np.exp(profile[:, [0, -1]] - profile.max(axis=1, keepdims=True))
    point, side = np.unravel_index(np.argmax(density), density.shape)
    if density[point, side] > _CUT:
        _warn(
            f"the wall at {name} = {x[-side]:g} cuts into the distribution at u = "
            f"{u[point].tolist()}: the density there is {density[point, side]:.2g} of its peak; "
            "widen the grid, unless the wall is meant"
        )


def check_period(energy: Array, beyond: Array, x: Array, name: str) -> None:
    """`beyond` is beta V one period after the first position."""
    if (
        np.abs(beyond - energy[:, 0]).max()
        > 1e-3 * np.abs(energy[:, 1] - energy[:, 0]).max() + 1e-6
    ):
        _warn(
            f"the potential does not repeat after the grid's period in {name}, "
            f"{len(x) * (x[1] - x[0]):g}; a periodic grid leaves out its end point, as in "
            "np.linspace(0, period, n, endpoint=False)"
        )


def _log_profile(energy: Array) -> Array:
    return np.logaddexp.reduce(-energy, axis=2)


def _weighted_mean(values: Array, log_weights: Array) -> Array:
    values, log_weights = (a.reshape(len(a), -1) for a in (values, log_weights))
    weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
    return (weights * values).sum(axis=1) / weights.sum(axis=1)


def _warn(message: str) -> None:
    """Attributes the warning to the first caller outside the package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("leastwork."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GridWarning, stacklevel=level)
