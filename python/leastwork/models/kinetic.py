"""Models from the rate matrix of a kinetic scheme, or from a Markov state model."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, cast

import numpy as np

from leastwork import _checks
from leastwork._checks import Array, Point
from leastwork.errors import InputError
from leastwork.models.balance import Reversible, balanced
from leastwork.models.base import Model, model_options
from leastwork.models.jump import jump_model
from leastwork.models.matrices import Jumps, read_rate_matrix, read_transition_matrix
from leastwork.models.matrix_forms import markov_model
from leastwork.models.rate_function import RateFunctionModel
from leastwork.models.rate_scheme import find_scheme
from leastwork.models.states import (
    Labels,
    UnorderedNames,
    forces_by_control,
    in_state_order,
    name_states,
    names_of_forces,
    state_vector,
)

LoadSharing: TypeAlias = Mapping[tuple[int | str, int | str], float]

_MOST_LOGARITHM_STATES = 4096
_LOGARITHM_RTOL = 1e-3  # by which dropping negative rates may change a relaxation time
_MOST_PRINTED = 0.02  # the same, where the printed digits leave that much open


def from_rate_matrix(
    matrix: Any,
    controls: Mapping[str, Any] | Sequence[str],
    *,
    at: Point | None = None,
    convention: str = "auto",
    rates: str = "arrhenius",
    symmetrize: bool = False,
    load_sharing: LoadSharing | None = None,
    state_names: Sequence[str] | None = None,
    beta: float = 1.0,
    solver: str = "auto",
) -> Model:
    """The model whose rate matrix at u = 0 is `matrix`: (n, n), dense or sparse, in 1/time.

    It may also be a labelled table, a table of edges, or a directed NetworkX graph. Each control
    lowers the energies by u times its force, of shape (n,) or labelled by state, and `rates` is the
    law by which the rates follow. `convention` says whether the "columns" or the "rows" sum to
    zero. The matrix must obey detailed balance up to rounding. With `symmetrize=True` it need not:
    each edge gets the mean of its two stationary fluxes. `load_sharing` maps a jump (x, y) to the
    part of its energy change that acts on it under the Arrhenius law; the default is 1/2.

    `matrix` may instead be a function that takes the controls by name and returns the rate matrix;
    `controls` is then their names. The rates may depend on them in any way that keeps them positive
    and in detailed balance. To find its edges, the function is called at the point `at`, or else at
    a few trial points.

    >>> model = lw.from_rate_matrix([[-1.0, 3.0], [1.0, -3.0]], {"tilt": [0.0, 1.0]})
    >>> model.equilibrium(0.0)
    array([0.75, 0.25])
    >>> binding = lw.from_rate_matrix(lambda c: [[-c, 3.0], [c, -3.0]], ["c"])
    >>> lw.friction(binding, 1.0).round(6)
    array([[0.046875]])
    """
    options = model_options(rates, beta, solver)
    if callable(matrix):
        if isinstance(controls, Mapping):
            raise InputError("where the matrix is a function, controls must be a list of names")
        if symmetrize or load_sharing is not None or rates != "arrhenius":
            raise InputError(
                "a function gives the rates for all controls, so rates, load_sharing and "
                "symmetrize do not apply; leave them out"
            )
        names = _checks.control_names(controls)
        scheme = find_scheme(matrix, names, convention, state_names, at)
        return RateFunctionModel(controls=names, scheme=scheme, **options)
    if at is not None:
        raise InputError("at applies where the matrix is a function; this one holds at u = 0")
    jumps = read_rate_matrix(matrix, convention, state_names)
    return _model(
        reversible(jumps, symmetrize),
        controls,
        load_sharing,
        jumps.labels,
        state_names is None,
        options,
    )


def from_transition_matrix(
    matrix: Any,
    lag: float | None = None,
    controls: Mapping[str, Any] | None = None,
    *,
    dt: float | None = None,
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

    `matrix` may be a Markov state model of deeptime, whose state symbols then name the states.
    Without `lag`, its own lag time is taken, in frames of duration `dt` (by default 1).

    >>> model = lw.from_transition_matrix([[0.9, 0.1], [0.3, 0.7]], 2.0, {"tilt": [0.0, 1.0]})
    >>> model.rate_matrix(0.0).toarray()
    array([[-0.05,  0.15],
           [ 0.05, -0.15]])
    """
    options = model_options(rates, beta, solver)
    if controls is None and not np.isscalar(lag):  # the lag of a Markov state model was left out
        lag, controls = None, cast("Any", lag)
    msm = markov_model(matrix)
    if lag is None and msm is not None:
        lag = msm.lagtime * _checks.positive(1.0 if dt is None else dt, "dt")
    elif dt is not None:
        raise InputError("dt applies to a Markov state model's own lag time; give lag or dt alone")
    elif lag is None:
        raise InputError("lag is missing; give the time within which these transitions happen")
    lag = _checks.positive(lag, "lag")
    if msm is not None:
        controls = {name: msm.active(force) for name, force in forces_by_control(controls).items()}
    _checks.choice(method, "method", ("linear", "log"))
    jumps = read_transition_matrix(matrix, convention, state_names)
    per_lag = reversible(jumps, symmetrize)
    if method == "log":
        per_lag = _logarithm(
            per_lag, jumps.labels, 0.0 if jumps.shown is None else jumps.shown.max()
        )
    per_time = dataclasses.replace(per_lag, downhill=per_lag.downhill / lag)
    return _model(per_time, controls, load_sharing, jumps.labels, state_names is None, options)


def reversible(jumps: Jumps, symmetrize: bool) -> Reversible:
    """The rates in detailed balance. They count as coarsely printed only if they must."""
    try:
        return balanced(jumps, symmetrize)
    except InputError:
        coarse = jumps.as_printed()
        if coarse is None or symmetrize:
            raise
    return balanced(coarse, False)


def _model(
    network: Reversible,
    controls: Any,
    load_sharing: LoadSharing | None,
    labels: Labels,
    own_names: bool,
    options: dict[str, Any],
) -> Model:
    """Chooses the attempt rates for which the rate law gives the network's rates at u = 0.

    `own_names` says that the labels came with the matrix.
    """
    controls = forces_by_control(controls)
    n = len(network.energy)
    labels = labels or names_of_forces(controls, n)
    if isinstance(labels, UnorderedNames):
        for name, force in controls.items():
            place = f"controls[{name!r}]"
            vector = state_vector(force, place)
            controls[name] = in_state_order(vector, labels, n, place, isinstance(force, Mapping))
        labels = tuple(labels)
    sharing = None if load_sharing is None else _sharing(load_sharing, network, labels, own_names)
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


def _sharing(given: Any, network: Reversible, labels: Labels, own_names: bool) -> Array:
    """The load sharing of each edge, in its downhill direction."""
    given = _checks.as_mapping(given, "load_sharing")
    if not isinstance(given, Mapping) or not all(
        isinstance(jump, tuple) and len(jump) == 2 for jump in given
    ):
        raise InputError("load_sharing must map jumps to numbers, as in {(0, 1): 0.3}")
    numbers = {name: x for x, name in enumerate(labels or ())}
    texts = {_checks.label_text(state) for jump in given for state in jump}
    symbols = own_names and texts <= numbers.keys()
    ends = zip(network.high.tolist(), network.low.tolist(), strict=True)
    edges = {pair: edge for edge, pair in enumerate(ends)}
    sharing = np.full(len(edges), np.nan)
    for jump, value in given.items():
        where = f"load_sharing[{jump!r}]"
        theta = _checks.number(value, where)
        # Numbers are indices, unless they are the states' own symbols.
        by_name = symbols or any(isinstance(state, str | tuple) for state in jump)
        x, y = (numbers.get(_checks.label_text(s), s) if by_name else s for s in jump)
        edge = edges.get((x, y), edges.get((y, x)))
        if edge is None:
            raise InputError(f"{where} is not a transition of the matrix; check its two states")
        if not 0 <= theta <= 1:
            raise InputError(f"{where} is {theta:g}; it must lie between 0 and 1")
        if not np.isnan(sharing[edge]):
            raise InputError(f"{where} repeats an edge; the way back gets the rest, so drop it")
        sharing[edge] = theta if (x, y) in edges else 1 - theta
    return np.nan_to_num(sharing, nan=0.5)


def _logarithm(steps: Reversible, labels: Labels, rounding: float) -> Reversible:
    """The rates log(T), found in the symmetric form sqrt(W[x, y] W[y, x]).

    Printing may have moved each probability by `rounding`, and an eigenvalue by sqrt(n) times that.
    """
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
    unknown = np.minimum(2 * np.sqrt(n) * rounding / (1 + change), _MOST_PRINTED * -wanted)
    allowed = np.maximum(_LOGARITHM_RTOL * -wanted, unknown)
    if np.any((np.abs(found - wanted) + noise > allowed)[:-1]):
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
