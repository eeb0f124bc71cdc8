"""The Drazin inverse, and the metric of the global manifold that it gives."""

from __future__ import annotations

from typing import Any

import numpy as np

from leastwork import _checks, _core
from leastwork._checks import Array, Point
from leastwork.models.base import Model, require_states
from leastwork.models.matrices import read_rate_matrix
from leastwork.runtime import Progress, Watching, ticker


def drazin(matrix: Any, *, convention: str = "auto", progress: Progress = None) -> Array:
    """The Drazin inverse of an irreducible (n, n) rate matrix, as a dense array in units of time.

    The matrix may be dense or sparse, and need not obey detailed balance. Its "columns" or its
    "rows" sum to zero, and the result is oriented the same way.

    >>> lw.drazin([[-1, 3], [1, -3]]) * 16
    array([[-1.,  3.],
           [ 1., -3.]])
    """
    jumps = read_rate_matrix(matrix, convention)
    n = jumps.n_states
    _core.require_memory(
        32.0 * n * n, f"the Drazin inverse of {n} states", "friction needs no dense inverse"
    )
    with Watching(progress) as watcher:
        inverse = _core.drazin(jumps.generator().toarray(), watcher)[0]
    return inverse.T if jumps.convention == "rows" else inverse


def full_friction(model: Model, u: Point, *, progress: Progress = None) -> Array:
    """The friction for control of every state's energy: shape (..., n, n), in time / energy.

    It is `-beta W^D diag(pi)`. Raising all energies together costs nothing, so its rows sum to
    zero. For forces F of shape (n, m), `F.T @ full_friction @ F` is `friction`.

    >>> lw.full_friction(lw.spin_model(1, {"h": [(0,)]}), 0.0)
    array([[ 0.25, -0.25],
           [-0.25,  0.25]])
    """
    model = require_states(model, "the full friction")
    at = _checks.points(u, model.controls)
    n, rows = model.n_states, at.reshape(-1, at.shape[-1])
    _core.require_memory(
        8.0 * (len(rows) + 3) * n * n,
        f"the full friction of {n} states",
        "use friction for the model's own controls, or spectrum with k",
    )
    model.check_points(at)
    result = np.empty((len(rows), n, n))
    with Watching(progress) as watcher:
        tick = ticker(watcher, "points", len(rows))
        for index, point in enumerate(rows):
            energy = model.energies(point)
            inverse, pi = _core.system_drazin(
                model.graph_at(point), model.beta * (energy - energy.min()), watcher
            )
            inverse *= -model.beta / 2 * pi
            np.add(inverse, inverse.T, out=result[index])
            tick(index + 1)
    return result.reshape(*at.shape[:-1], n, n)
