"""The friction of a spin model, by sampling."""

from __future__ import annotations

import numpy as np

from leastwork import _checks
from leastwork._checks import Array, Point
from leastwork.errors import ConvergenceError, InputError
from leastwork.estimate import Estimate
from leastwork.models.base import Model
from leastwork.runtime import Progress, Watching
from leastwork.sampling.sampler import (
    MAX_SECONDS,
    Outcome,
    Sampler,
    checked_seed,
    describe,
    require_spins,
    too_costly,
)

_LOOSEST = 0.5
# A map needs no more than its colours show, and leaves out what would take long.
_MAP_RTOL, _MAP_SECONDS, _MAP_LONGEST = 0.05, 0.1, 2048.0


def sample_friction(
    model: Model,
    u: Point,
    *,
    rtol: float = 0.02,
    seed: int = 0,
    max_seconds: float = MAX_SECONDS,
    progress: Progress = None,
) -> Estimate:
    """The friction of a spin model of any size, by Monte Carlo, with its standard error.

    Both have shape (..., m, m) for control points of shape (..., m), and the unit of `friction`.
    Sampling goes on until the error of entry (i, j) is at most `rtol * sqrt(zeta_ii * zeta_jj)`.
    The same `seed` gives the same result on any number of threads.

    This raises ConvergenceError where runs from opposite phases disagree, or correlations last too
    long to measure. It raises InputError, after a short trial, if a point would take more than
    `max_seconds` on one 2 GHz thread.

    >>> zeta = lw.sample_friction(lw.ising_lattice((32, 32)), {"h": 0.1, "J": 0.2})
    >>> bool(abs(zeta.value[0, 0] - 7900) < 200), bool(zeta.error[0, 0] < 0.02 * 7900)
    (True, True)
    """
    network = require_spins(model, "sample_friction", "friction")
    at = _checks.points(u, model.controls)
    rtol = _checks.positive(rtol, "rtol")
    if rtol > _LOOSEST:
        raise InputError(f"rtol must be at most {_LOOSEST}, not {rtol:g}")
    limit = _checks.positive(max_seconds, "max_seconds")
    model.check_points(at)
    points = at.reshape(-1, at.shape[-1])
    with Watching(progress) as watcher:
        sampler = Sampler(network, checked_seed(seed), watcher, limit)
        samples = sampler.sample(network.reduced(points), network.jacobian(points), rtol)
    for point, sample in zip(points, samples, strict=True):
        if not sample.is_resolved:
            raise ConvergenceError(
                f"sampling cannot give the friction at {describe(model, point)}: {sample.obstacle}."
                " It is very large there, or nearby; move away, use a smaller lattice, or raise "
                "max_seconds"
            )
        if sample.outcome == Outcome.TOO_COSTLY:
            remedy = f"leave out {describe(model, point)}" if len(points) > 1 else ""
            raise too_costly(rtol, sample.seconds, limit, remedy)
    shape = (*at.shape, at.shape[-1])
    return Estimate(
        np.reshape([sample.friction for sample in samples], shape) / model.beta,
        np.reshape([sample.error for sample in samples], shape) / model.beta,
    )


def sampled_map(model: Model, at: Array, *, seed: int = 0, progress: Progress = None) -> Array:
    """Rough frictions (..., m, m) for a picture. They are NaN where sampling cannot tell."""
    network = require_spins(model, "sampling", "friction")
    model.check_points(at)
    points = at.reshape(-1, at.shape[-1])
    with Watching(progress) as watcher:
        samples = Sampler(network, seed, watcher).sample(
            network.reduced(points),
            network.jacobian(points),
            _MAP_RTOL,
            seconds=_MAP_SECONDS,
            longest=_MAP_LONGEST,
            rough=True,
        )
    unknown = np.full(at.shape[-1:] * 2, np.nan)
    values = [sample.friction if sample.is_resolved else unknown for sample in samples]
    return np.reshape(values, (*at.shape, at.shape[-1])) / model.beta
