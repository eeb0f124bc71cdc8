"""The static and the dynamic factor of the friction: beta zeta = times * information, by entry."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from leastwork import _checks
from leastwork._checks import Array, Point
from leastwork.errors import InputError
from leastwork.geometry import friction
from leastwork.models.base import Model, require_model, require_states
from leastwork.models.descriptions import SpinCouplings
from leastwork.runtime import Progress, Watching, ticker

_BLOCK = 1 << 18  # numbers in one table of forces
_LOW_SPINS = 10  # the states of so many spins make one block
# An entry counts as zero below this part of its diagonal: the error of a solve, or of a sum.
_ZERO_FRICTION, _ZERO_INFORMATION = 1e-8, 1e-13


def fisher_information(model: Model, u: Point, *, progress: Progress = None) -> Array:
    """`beta**2` times the covariance of the forces: shape (..., m, m), in 1 / (u_i * u_j).

    >>> lw.fisher_information(lw.spin_model(3, {"h": [(0,), (1,), (2,)]}), 0.0)
    array([[3.]])
    """
    at = _checks.points(u, require_model(model).controls)
    model.check_points(at)
    if exact := model.closed_forms:
        return exact.fisher_information(at)
    m = at.shape[-1]
    rows = at.reshape(-1, m)
    result = np.zeros((len(rows), m, m))
    model = require_states(model, "the Fisher information")
    step = max(1, _BLOCK // (model.n_states * m))
    with Watching(progress) as watcher:
        tick = ticker(watcher, "points", len(rows))
        if (spins := model.spin_couplings) and spins.n_spins > _LOW_SPINS:
            for index, point in enumerate(rows):
                result[index] = _spin_covariance(spins, model.beta, point)
                tick(index + 1)
        else:
            for first in range(0, len(rows), step):
                some = rows[first : first + step]
                energy = model.beta * model.state_landscape.energies(some)
                forces = model.state_landscape.forces(some)
                result[first : first + step] = _moments(energy, forces)[2]
                tick(first + len(some))
    return model.beta * (model.beta * result).reshape(*at.shape, m)


def integral_relaxation_times(model: Model, u: Point, *, progress: Progress = None) -> Array:
    """The time integral of each force correlation over its initial value: shape (..., m, m).

    `friction = integral_relaxation_times * fisher_information / beta`, entry by entry. Two forces
    that are uncorrelated at equal times get 0 if their friction vanishes too, and else infinity.

    >>> lw.integral_relaxation_times(lw.spin_model(2, {"h": [(0,)], "J": [(0, 1)]}), [0, 0])
    array([[1. , 0. ],
           [0. , 0.5]])
    """
    at = _checks.points(u, require_model(model).controls)
    information = fisher_information(model, at, progress=progress)
    still = information.diagonal(axis1=-2, axis2=-1) < np.finfo(float).tiny
    if still.any():
        *where, control = np.argwhere(still)[0]
        raise InputError(
            f"the force of {model.controls[control]!r} does not fluctuate at "
            f"u = {at[tuple(where)].tolist()}, so it has no relaxation time; drop the control, or "
            "take a point where it acts"
        )
    integral = model.beta * friction(model, at, progress=progress)
    limit = np.where(_vanishes(integral, _ZERO_FRICTION), 0.0, np.copysign(np.inf, integral))
    return np.divide(
        integral, information, out=limit, where=~_vanishes(information, _ZERO_INFORMATION)
    )


def deviations(root: Array, forces: Array) -> tuple[Array, Array]:
    """<f> (..., m) and root * (f - <f>) (..., n, m), for root = sqrt(pi) of shape (..., n).

    The most probable state's force is taken off first, so that a tiny variance keeps its digits.
    """
    usual = np.take_along_axis(forces, root.argmax(axis=-1)[..., None, None], axis=-2)
    offsets = forces - usual
    mean = (root**2)[..., None, :] @ offsets
    return (usual + mean)[..., 0, :], root[..., None] * (offsets - mean)


def _moments(energy: Array, forces: Array) -> tuple[Array, Array, Array]:
    """The free energy, mean force and covariance, for energies (..., n) in kT."""
    least = energy.min(axis=-1, keepdims=True)
    root = np.exp((least - energy) / 2)
    norm = np.linalg.norm(root, axis=-1, keepdims=True)
    mean, spread = deviations(root / norm, forces)
    return (least - 2 * np.log(norm))[..., 0], mean, spread.swapaxes(-1, -2) @ spread


def _spin_covariance(spins: SpinCouplings, beta: float, u: Array) -> Array:
    """Sums over the states in blocks, with no table of them all.

    A cluster's sign is that of its low spins times that of its high ones, which makes each block of
    energies or forces a matrix product. The blocks combine by the law of total covariance.
    """
    masks = np.array([sum(1 << i for i in cluster) for cluster in spins.clusters])

    def signs(first: int, last: int, clusters: NDArray[np.int64]) -> Array:
        down = ~np.arange(first, last, dtype=np.int64)[:, None] & clusters
        return 1.0 - 2.0 * (np.bitwise_count(down) & 1)

    low = signs(0, 1 << _LOW_SPINS, masks % (1 << _LOW_SPINS)).T
    columns = np.vstack([-beta * (spins.fixed + spins.weights @ u), spins.weights.T])
    step = max(1, _BLOCK // len(columns) >> _LOW_SPINS)
    highs = 1 << (spins.n_spins - _LOW_SPINS)
    blocks = []
    for first in range(0, highs, step):
        high = signs(first, min(first + step, highs), masks >> _LOW_SPINS)
        table = ((columns[:, None] * high).reshape(-1, len(masks)) @ low).reshape(len(columns), -1)
        blocks.append(_moments(table[0], table[1:].T))
    free, means, covariances = map(np.array, zip(*blocks, strict=True))
    total, _, between = _moments(free, means)
    return between + np.tensordot(np.exp(total - free), covariances, 1)


def _vanishes(matrix: Array, tolerance: float) -> NDArray[np.bool_]:
    """Which entries of positive matrices are negligible beside their two diagonal entries."""
    scale = np.sqrt(np.abs(matrix.diagonal(axis1=-2, axis2=-1)))
    return np.abs(matrix) <= tolerance * scale[..., None] * scale[..., None, :]
