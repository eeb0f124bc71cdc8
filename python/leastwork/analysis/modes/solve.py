"""Chooses an eigensolver, and projects the modes on the controls."""

from __future__ import annotations

from typing import Any

import numpy as np

from leastwork import _checks, _core
from leastwork._checks import Array
from leastwork.analysis.manifold.fluctuations import deviations
from leastwork.analysis.modes import dense, slowest
from leastwork.analysis.modes.generator import LEAST_RATE, Generator
from leastwork.errors import InputError
from leastwork.models.base import StateModel
from leastwork.models.descriptions import ClosedForms
from leastwork.runtime import Watcher, ticker

DRIVEN = 1e-7  # a smaller correlation of a force with a mode is the eigensolver's error
# Up to so many states, a dense eigensolver beats Lanczos: always, or on a well-connected graph.
_ALWAYS_DENSE, _DENSE_IF_CONNECTED = 200, 600
_MOST_DENSE = 4096
_MOST_CLOSED_FORMS = 1000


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


def closed_form_count(exact: ClosedForms, k: Any) -> int:
    """The same for a continuous system, where None asks for the modes that the controls drive."""
    return exact.driven_modes if k is None else _checks.integer(k, "k", 1, _MOST_CLOSED_FORMS)


def is_dense(model: StateModel, k: int) -> bool:
    """Whether all the modes cost no more than the k slowest."""
    n = model.n_states
    if n <= _ALWAYS_DENSE or _needs_all(n, k):
        return True
    return (
        n <= _DENSE_IF_CONNECTED
        and model.solver == "auto"
        and model.native_graph.edge_count >= 4 * n
    )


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
    if not rates[0] > LEAST_RATE:
        generator.refuse_range()
    return rates[:k], vectors[:, :k]


def weighted_forces(generator: Generator) -> Array:
    """sqrt(pi) (<f> - f), of shape (n, m). Its product with v is the conjugate mode."""
    forces = generator.model.state_landscape.forces(generator.u)
    return -deviations(generator.root, forces)[1]


def _needs_all(n: int, k: int) -> bool:
    return 8 * k > n
