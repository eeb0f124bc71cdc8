"""Counts the controls that vary independently along a protocol."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from leastwork.geometry import friction
from leastwork.models.base import Model
from leastwork.protocols.protocol import Protocol
from leastwork.runtime import Progress

# A curve is flat in a direction in which it spreads by less than this share of its main extent.
FLAT = 1e-5
_SITES = np.linspace(0, 1, 65)


def extents(model: Model, protocol: Protocol, progress: Progress) -> tuple[float, ...]:
    """The spread of a curve along each principal axis in which it is not flat, largest first."""
    if protocol.cost == 0:
        return ()
    if len(model.controls) == 1:
        return (1.0,)
    points = protocol._spline.evaluate(_SITES)
    # Distance is measured by the mean friction, so that the controls' units do not matter.
    metric = friction(model, points[4::8], progress=progress).mean(axis=0)
    scale = np.sqrt(metric.diagonal())
    scale[scale == 0] = 1
    values, vectors = np.linalg.eigh(metric / scale / scale[:, None])
    moves = (points - points.mean(axis=0)) * scale
    spread = np.linalg.svd(moves @ (vectors * np.sqrt(np.abs(values))), compute_uv=False)
    return tuple((spread[spread > FLAT * spread[0]] / spread[0]).tolist())


def is_doubtful(spread: Sequence[float], rtol: float) -> bool:
    """A cost that is right to rtol leaves the curve uncertain by up to the root of rtol."""
    return min(spread, default=1) < math.sqrt(rtol)


def likely_count(spread: Sequence[float], rtol: float) -> int:
    """The best guess where the curve cannot be refined. The usual noise is far below its bound."""
    return sum(extent > math.sqrt(rtol) / 10 for extent in spread)
