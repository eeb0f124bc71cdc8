"""Chooses an eigensolver, and projects the modes on the controls."""

from __future__ import annotations

from typing import Any

import numpy as np

from leastwork import _checks, _core
from leastwork._checks import Array
from leastwork.errors import InputError
from leastwork.manifold.fluctuations import deviations
from leastwork.models.base import StateModel
from leastwork.modes import dense, slowest
from leastwork.modes.generator import Generator
from leastwork.runtime import Watcher, ticker

_ALWAYS_DENSE = 200
_DENSE_IF_CONNECTED = 600
_MOST_DENSE = 4096


def mode_count(n: int, k: Any) -> int:
    """The checked number of modes, where None asks for all."""
    if k is not None:
        count = _checks.integer(k, "k", 1)
        if count >= n:
            raise InputError(f"k is {count}, but {n} states have only {n - 1} relaxation modes")
    else:
        count = n - 1
    if n > _MOST_DENSE and _needs_all(n, count):
        raise InputError(
            f"{n} states are too many to find {'all' if k is None else count} modes, which is "
            f"possible up to {_MOST_DENSE} states; ask for the slowest few, as in k=10"
        )
    return count


def is_dense(model: StateModel, k: int) -> bool:
    """Whether all the modes cost no more than the k slowest."""
    n = model.n_states
    if n <= _ALWAYS_DENSE or _needs_all(n, k):
        return True
    return n <= _DENSE_IF_CONNECTED and model.solver == "auto" and model._graph.edge_count >= 4 * n


def require_room(model: StateModel, k: int) -> None:
    """Refuses before the rate matrix is built. A spin system has about log2(n) edges a state."""
    n = model.n_states
    numbers = 8 * n if is_dense(model, k) else 8 * k + 50 + 8 * np.log2(n)
    _core.require_memory(
        8.0 * n * numbers, f"finding {k} modes of {n} states", "lower k, or use fewer states"
    )


def eigenpairs(generator: Generator, k: int, watcher: Watcher | None = None) -> tuple[Array, Array]:
    """The k least nonzero rates of S, rising, and their unit vectors as columns."""
    if is_dense(generator.model, k):
        rates, vectors = dense.all_modes(generator)
    else:
        method = slowest.by_solves if generator.factorable else slowest.by_products
        rates, vectors = method(generator, k, ticker(watcher, "modes", k))
    if not rates[0] > 1e-300:
        generator.refuse_range()
    return rates[:k], vectors[:, :k]


def weighted_forces(generator: Generator) -> Array:
    """sqrt(pi) (<f> - f), of shape (n, m). Its product with v is the conjugate mode."""
    forces = generator.model._landscape.forces(generator.u)
    return -deviations(generator.root, forces)[1]


def _needs_all(n: int, k: int) -> bool:
    return 8 * k > n
