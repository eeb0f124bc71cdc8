"""What a map of the control space shows of the modes."""

from __future__ import annotations

import numpy as np

from leastwork._checks import Array
from leastwork.analysis.modes import solve
from leastwork.analysis.modes.following import levels_of
from leastwork.analysis.modes.generator import Generator
from leastwork.models.base import Model, require_states
from leastwork.runtime import Progress, Watching, ticker

_SEARCHED = 12  # of a large system's slowest modes


def slowest_times(model: Model, u: Array, progress: Progress) -> Array:
    """The longest relaxation time: shape (...) for points of shape (..., m)."""
    model.check_points(u)
    if exact := model.closed_forms:
        return exact.modes(u, 1)[0][..., 0]
    model = require_states(model, "relaxation times")
    solve.require_room(model, 1)
    times = np.empty(u.shape[:-1])
    with Watching(progress) as watcher:
        tick = ticker(watcher, "points", times.size)
        for done, index in enumerate(np.ndindex(times.shape)):
            tick(done)
            times[index] = 1 / solve.eigenpairs(Generator(model, u[index]), 1)[0][0]
    return times


def driven_directions(model: Model, u: Array, count: int) -> list[Array]:
    """The conjugate modes of up to `count` of the slowest levels that the controls can drive.

    A degenerate level is represented by the combination that they drive most.
    """
    if exact := model.closed_forms:
        return list(exact.modes(u, exact.driven_modes)[1].T[:count])
    generator = Generator(require_states(model, "relaxation modes"), u)
    k = generator.n - 1 if solve.is_dense(generator.model, _SEARCHED) else _SEARCHED
    rates, vectors = solve.eigenpairs(generator, k)
    forces = solve.weighted_forces(generator)
    spread = np.linalg.norm(forces, axis=0)
    correlations = (forces / np.where(spread > 0, spread, 1.0)).T @ vectors
    levels = levels_of(rates)
    directions = []
    for level in np.unique(levels):
        axes, strengths, _ = np.linalg.svd(correlations[:, levels == level], full_matrices=False)
        if strengths[0] > solve.DRIVEN:
            directions.append(axes[:, 0] * spread)
    return directions[:count]
