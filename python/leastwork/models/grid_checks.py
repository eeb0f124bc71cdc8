"""Warns where a grid misrepresents the diffusion that it stands for.

`energy` is beta V with shape (control points, positions along the axis, everything else). It is
+inf at closed points.
"""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable

import numpy as np

from leastwork._checks import Array
from leastwork.errors import GridWarning

_COARSE = 0.3  # (spacing / width of a well)^2; the friction is then off by about 4%
_CUT = 1e-3  # the density at a wall over its peak
_FINE = 0.08  # the same measure on a grid that is right to 1%
_STEEPEST = 1e3  # a rise in kT beyond which nothing changes, and whose square is finite
_SEAM_POINTS = 5  # on each side of the seam of a periodic grid, that show how smooth it should be
_SEAM_MARGIN = 4  # times their largest second difference, by which the seam's step may be off
_SAME_ENERGY = 1e-6  # in kT
_OURS = ("leastwork.", "numpy.", "contextlib")  # np.errstate wraps the checks
_SAME_POSITION = 1e-3  # of a spacing


@np.errstate(invalid="ignore")
def check_spacing(energy: Array, u: Array, x: Array, name: str, periodic: bool) -> None:
    """Wells must be resolved, and so must the barriers that probability has to cross."""
    rise = np.diff(energy, axis=1)
    lower = np.minimum(energy[:, 1:], energy[:, :-1])
    steepness = np.where(np.isfinite(rise), np.minimum(np.abs(rise), _STEEPEST), np.nan)
    wells = _weighted_mean(steepness**2, -lower)

    # The friction of a cut goes as (the probability on its lighter side)^2 / its own.
    profile = _log_profile(energy)
    if periodic:  # a ring is cut at its highest barrier, which need not be crossed
        around = (np.arange(len(x)) + profile.argmin(axis=1)[:, None]) % len(x)
        profile = np.take_along_axis(profile, around, axis=1)
    left = np.logaddexp.accumulate(profile, axis=1)
    right = np.logaddexp.accumulate(profile[:, ::-1], axis=1)[:, ::-1]
    resistance = (2 * np.minimum(left, right) - profile)[:, 1:-1]
    barriers = _weighted_mean(np.abs(np.diff(profile, 2, axis=1)), resistance)

    coarseness = np.maximum(wells, barriers)
    if coarseness.max() > _COARSE:
        _warn(
            f"the grid in {name} is too coarse at u = {u[np.argmax(coarseness)].tolist()}: its "
            f"spacing {x[1] - x[0]:.3g} does not resolve the potential, and the friction may be "
            f"off by 4% or more; use {np.sqrt(coarseness.max() / _FINE):.0f} times as many points"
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


@np.errstate(invalid="ignore")
def check_period(energy: Array, beyond: Callable[[], Array | None], x: Array, name: str) -> None:
    """The step from the last position to the first must continue those on either side.

    Where it does not, `beyond` is asked for beta V one period after the first position, since a
    potential that repeats may do anything at the seam. A table is not known there.
    """
    side = min(_SEAM_POINTS, len(x) // 2)
    before, after = (
        np.diff(part, axis=1) for part in (energy[:, -side - 1 :], energy[:, : side + 1])
    )
    seam, sides = energy[:, 0] - energy[:, -1], np.stack([before[:, -1], after[:, 0]])
    bends = np.abs(np.diff(np.stack([before, after]), axis=2)).max(axis=(0, 2), initial=0)
    margin = _SEAM_MARGIN * bends + _SAME_ENERGY
    jumps = np.any((seam > sides.max(axis=0) + margin) | (seam < sides.min(axis=0) - margin))
    known = np.isfinite(seam)
    doubled = known.any() and np.abs(seam[known]).max() <= _SAME_ENERGY
    if not (jumps or doubled):
        return
    again = beyond()
    if again is not None and np.isfinite(again[known]).all():
        slack = _SAME_POSITION * np.abs(after[:, 0][np.isfinite(after[:, 0])]).max(initial=0)
        jumps = np.abs(again - energy[:, 0])[known].max() > slack + _SAME_ENERGY
    if jumps:
        _warn(
            f"the potential does not repeat after the grid's period in {name}, "
            f"{len(x) * (x[1] - x[0]):g}; a periodic grid leaves out its end point, as in "
            "np.linspace(0, period, n, endpoint=False)"
        )


def _log_profile(energy: Array) -> Array:
    return np.logaddexp.reduce(-energy, axis=2)


def _weighted_mean(values: Array, log_weights: Array) -> Array:
    """The mean for each control point, over the values that are finite."""
    values, log_weights = (a.reshape(len(a), -1) for a in (values, log_weights))
    known = np.isfinite(values) & np.isfinite(log_weights)
    log_weights = np.where(known, log_weights, -np.inf)
    weights = np.where(known, np.exp(log_weights - log_weights.max(axis=1, keepdims=True)), 0)
    return (weights * np.where(known, values, 0)).sum(axis=1) / np.maximum(weights.sum(axis=1), 1)


def _warn(message: str) -> None:
    """Attributes the warning to the first caller outside the package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_OURS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GridWarning, stacklevel=level)
