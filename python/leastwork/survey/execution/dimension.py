"""Counts the controls that vary independently along a protocol."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from leastwork._checks import Array
from leastwork.geometry import friction
from leastwork.models.base import Model
from leastwork.runtime import Progress
from leastwork.survey.optimum import Optimum, cost_of

# A curve is flat in a direction in which it spreads by less than this share of its main extent.
FLAT = 1e-5
_SITES = np.linspace(0, 1, 65)


def extents(model: Model, protocol: Optimum, progress: Progress) -> tuple[float, ...]:
    """The spread of a curve along each principal axis in which it is not flat, largest first."""
    if cost_of(protocol) == 0:
        return ()
    if len(model.controls) == 1:
        return (1.0,)
    points = protocol.native_path.evaluate(_SITES)
    metric = _typical_metric(model, points[4::8], progress)
    points = np.vstack([points, *protocol.jumps[1:]])
    scale = np.sqrt(metric.diagonal())
    scale[scale == 0] = 1
    values, vectors = np.linalg.eigh(metric / scale / scale[:, None])
    moves = (points - points.mean(axis=0)) * scale
    spread = np.linalg.svd(moves @ (vectors * np.sqrt(np.abs(values))), compute_uv=False)
    return tuple((spread[spread > FLAT * spread[0]] / spread[0]).tolist())


def _typical_metric(model: Model, points: Array, progress: Progress) -> Array:
    """A measure of distance in which the controls' units do not matter: the mean friction or,
    where that would have to be sampled, the change of the couplings."""
    network = None if model.can("metric") else model.spin_network
    if network is None:
        return friction(model, points, progress=progress).mean(axis=0)
    slopes = network.jacobian(points)
    return (slopes.mT @ (network.couplings.T @ network.couplings) @ slopes).mean(axis=0)


def is_doubtful(spread: Sequence[float], rtol: float) -> bool:
    """A cost that is right to rtol leaves the curve uncertain by up to the root of rtol."""
    return min(spread, default=1) < math.sqrt(rtol)


def likely_count(spread: Sequence[float], rtol: float) -> int:
    """The best guess where the curve cannot be refined. The usual noise is far below its bound."""
    return sum(extent > math.sqrt(rtol) / 10 for extent in spread)
