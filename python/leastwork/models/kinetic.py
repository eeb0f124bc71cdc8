"""Models from the rate matrix of a kinetic scheme, or from a Markov state model."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from leastwork import _checks
from leastwork._checks import Array
from leastwork.errors import InputError
from leastwork.models.balance import Reversible, balanced
from leastwork.models.base import Model, model_options
from leastwork.models.jump import jump_model, name_states
from leastwork.models.matrices import Labels, read_rate_matrix, read_transition_matrix

LoadSharing: TypeAlias = Mapping[tuple[int | str, int | str], float]

_MOST_LOGARITHM_STATES = 4096
_LOGARITHM_RTOL = 1e-3


def from_rate_matrix(
    matrix: Any,
    controls: Mapping[str, ArrayLike],
    *,
    convention: str = "auto",
    rates: str = "arrhenius",
    symmetrize: bool = False,
    load_sharing: LoadSharing | None = None,
    state_names: Sequence[str] | None = None,
    beta: float = 1.0,
    solver: str = "auto",
) -> Model:
    """The model whose rate matrix at u = 0 is `matrix`: (n, n), dense or sparse, in 1/time.

    Each control lowers the energies by u times its force, of shape (n,), and `rates` is the law
    by which the rates follow. `convention` says whether the "columns" or the "rows" sum to zero.
    The matrix must obey detailed balance up to rounding. With `symmetrize=True` it need not: each
    edge gets the mean of its two stationary fluxes. `load_sharing` maps a jump (x, y) to the part
    of its energy change that acts on it under the Arrhenius law; the default is 1/2.

    >>> model = lw.from_rate_matrix([[-1.0, 3.0], [1.0, -3.0]], {"tilt": [0.0, 1.0]})
    >>> model.equilibrium(0.0)
    array([0.75, 0.25])
    """
    options = model_options(rates, beta, solver)
    jumps = read_rate_matrix(matrix, convention, state_names)
    return _model(balanced(jumps, symmetrize), controls, load_sharing, jumps.labels, options)


def from_transition_matrix(
    matrix: Any,
    lag: float,
    controls: Mapping[str, ArrayLike],
    *,
    convention: str = "auto",
    method: str = "linear",
    rates: str = "arrhenius",
    symmetrize: bool = False,
    load_sharing: LoadSharing | None = None,
    state_names: Sequence[str] | None = None,
    beta: float = 1.0,
    solver: str = "auto",
) -> Model:
    """The model of the (n, n) transition probabilities T over the time `lag`, at u = 0.

    The "linear" method takes the rate matrix `(T - I) / lag`. That keeps the equilibrium, the
    modes and the sparsity, and lengthens each relaxation time by between lag / 2 and lag, so it
    suits forces that relax over many lags. The "log" method takes `log(T) / lag`, which keeps the
    times too, and raises where that is not a rate matrix. `convention` says whether the "columns"
    or the "rows" sum to one. The other arguments are those of `from_rate_matrix`.

    >>> model = lw.from_transition_matrix([[0.9, 0.1], [0.3, 0.7]], 2.0, {"tilt": [0.0, 1.0]})
    >>> model.rate_matrix(0.0).toarray()
    array([[-0.05,  0.15],
           [ 0.05, -0.15]])
    """
    options = model_options(rates, beta, solver)
    lag = _checks.positive(lag, "lag")
    _checks.choice(method, "method", ("linear", "log"))
    jumps = read_transition_matrix(matrix, convention, state_names)
    per_lag = balanced(jumps, symmetrize)
    if method == "log":
        per_lag = _logarithm(per_lag, jumps.labels)
    per_time = dataclasses.replace(per_lag, downhill=per_lag.downhill / lag)
    return _model(per_time, controls, load_sharing, jumps.labels, options)


def _model(
    network: Reversible,
    controls: Mapping[str, ArrayLike],
    load_sharing: LoadSharing | None,
    labels: Labels,
    options: dict[str, Any],
) -> Model:
    """Chooses the attempt rates for which the rate law gives the network's rates at u = 0."""
    if not isinstance(controls, Mapping):
        raise InputError("controls must map each control's name to its force on every state")
    sharing = None if load_sharing is None else _sharing(load_sharing, network, labels)
    if options["rates"] == "arrhenius":
        exponent = (0.5 if sharing is None else sharing) * network.drop
        attempts = np.exp(np.log(network.downhill) - exponent)
    elif options["rates"] == "glauber":
        attempts = network.downhill * (1 + np.exp(-network.drop))
    else:
        attempts = network.downhill
    return jump_model(
        network.energy / options["beta"],
        np.stack([network.high, network.low], axis=1),
        controls,
        attempt_rates=attempts,
        load_sharing=sharing,
        state_names=labels,
        **options,
    )


def _sharing(given: LoadSharing, network: Reversible, labels: Labels) -> Array:
    """The load sharing of each edge, in its downhill direction."""
    if not isinstance(given, Mapping) or not all(
        isinstance(jump, tuple) and len(jump) == 2 for jump in given
    ):
        raise InputError("load_sharing must map jumps to numbers, as in {(0, 1): 0.3}")
    numbers = {name: x for x, name in enumerate(labels or ())}
    ends = zip(network.high.tolist(), network.low.tolist(), strict=True)
    edges = {pair: edge for edge, pair in enumerate(ends)}
    sharing = np.full(len(edges), np.nan)
    for jump, value in given.items():
        where = f"load_sharing[{jump!r}]"
        theta = _checks.number(value, where)
        x, y = (numbers.get(state, state) if isinstance(state, str) else state for state in jump)
        edge = edges.get((x, y), edges.get((y, x)))
        if edge is None:
            raise InputError(f"{where} is not a transition of the matrix; check its two states")
        if not 0 <= theta <= 1:
            raise InputError(f"{where} is {theta:g}; it must lie between 0 and 1")
        if not np.isnan(sharing[edge]):
            raise InputError(f"{where} repeats an edge; the way back gets the rest, so drop it")
        sharing[edge] = theta if (x, y) in edges else 1 - theta
    return np.nan_to_num(sharing, nan=0.5)


def _logarithm(steps: Reversible, labels: Labels) -> Reversible:
    """The rates log(T), found in the symmetric form sqrt(W[x, y] W[y, x])."""
    energy, n = steps.energy, len(steps.energy)
    if n > _MOST_LOGARITHM_STATES:
        raise InputError(
            f"the logarithm of a matrix is dense, so method='log' takes at most "
            f"{_MOST_LOGARITHM_STATES} states, not {n}; use method='linear'"
        )
    change, vectors = np.linalg.eigh(_symmetric_generator(steps))  # the eigenvalues of T - I
    noise = 8 * n * np.finfo(float).eps * -change[0]
    if 1 + change[0] <= noise / _LOGARITHM_RTOL:
        raise InputError(
            f"the matrix has the eigenvalue {1 + change[0]:.3g}, which is not clearly positive, so "
            "it has no logarithm; use method='linear', or a shorter lag"
        )
    wanted = np.log1p(change)
    coupling = (vectors * wanted) @ vectors.T
    order = np.argsort(-energy, kind="stable")
    upper = np.triu(coupling[np.ix_(order, order)], 1)
    high, low = (order[k] for k in np.nonzero(upper > noise / (1 + change[0])))
    downhill = np.exp(np.log(coupling[high, low]) + (energy[high] - energy[low]) / 2)
    result = Reversible(energy, high, low, downhill)
    found = np.linalg.eigvalsh(_symmetric_generator(result))
    if np.any(np.abs(found - wanted)[:-1] + noise > _LOGARITHM_RTOL * -wanted[:-1]):
        cause = "its slowest rates are lost in rounding"
        if upper.min() < -noise / (1 + change[0]):
            worst = order[list(np.unravel_index(np.argmin(upper), upper.shape))]
            cause = f"the rate between {name_states(worst, labels)} is negative"
        raise InputError(
            f"the logarithm of the matrix is not a rate matrix: {cause}; use method='linear'"
        )
    return result


def _symmetric_generator(network: Reversible) -> Array:
    n, high, low = len(network.energy), network.high, network.low
    result = np.zeros((n, n))
    result[high, low] = result[low, high] = network.downhill * np.exp(-network.drop / 2)
    uphill = network.downhill * np.exp(-network.drop)
    np.fill_diagonal(result, -np.bincount(high, network.downhill, n) - np.bincount(low, uphill, n))
    return result
