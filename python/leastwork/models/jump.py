"""Jump processes on any graph."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from leastwork import _checks, _core
from leastwork._checks import Array
from leastwork.errors import InputError
from leastwork.models.base import Model, StateModel, model_options
from leastwork.models.function_landscape import FunctionLandscape
from leastwork.models.landscape import Landscape, LinearLandscape


@dataclass(frozen=True, eq=False, repr=False)
class JumpModel(StateModel):
    landscape: Landscape
    edges: NDArray[np.int32]
    attempt_rates: Array
    load_sharing: Array
    state_names: tuple[str, ...] | None = None

    @property
    def n_states(self) -> int:
        return self.landscape.n_states

    @property
    def _landscape(self) -> Landscape:
        return self.landscape

    @cached_property
    def _graph(self) -> _core.Graph:
        law = _core.RateLaw.__members__[self.rates]
        rates = self.attempt_rates
        return _core.Graph(self.n_states, law, self.edges, rates, rates, self.load_sharing)


def jump_model(
    energies: ArrayLike | Callable[..., Any],
    edges: ArrayLike | Iterable[Sequence[int]],
    controls: Mapping[str, ArrayLike] | Sequence[str],
    *,
    attempt_rates: ArrayLike = 1.0,
    rates: str = "glauber",
    load_sharing: ArrayLike | None = None,
    state_names: Sequence[str] | None = None,
    forces: Callable[..., Any] | None = None,
    beta: float = 1.0,
    solver: str = "auto",
) -> Model:
    """A jump process on n states, with `V(u) = energies - sum(u[name] * controls[name])`.

    `energies` and each force in `controls` have shape (n,). `edges` lists each connected pair of
    states once, and jumps go both ways. `attempt_rates` (1/time) and `load_sharing` are one
    number, or one per edge. For `rates="arrhenius"` the rate along the edge (x, y) is
    `attempt_rate * exp(-load_sharing * beta * (V[y] - V[x]))`, with load sharing 1/2 by default.
    `state_names` are used in messages.

    `energies` may instead be a smooth function that takes the controls by name and returns the n
    energies; `controls` is then their names. `forces` may supply -dV/du, as a mapping by control
    name from the same arguments; otherwise it is found numerically.

    >>> model = lw.jump_model([0.0, 0.0], [(0, 1)], {"tilt": [0.0, 1.0]})
    >>> lw.friction(model, 0.0)
    array([[0.25]])
    """
    options = model_options(rates, beta, solver)
    table = _edge_table(edges)
    landscape: Landscape
    if callable(energies):
        if isinstance(controls, Mapping):
            raise InputError("where energies is a function, controls must be a list of names")
        names = _checks.control_names(controls)
        n = int(np.clip(table.max(initial=1), 1, len(table) + 1)) + 1  # the graph is connected
        landscape = FunctionLandscape(energies, forces, names, (n,), (), options["beta"])
    elif forces is None:
        names, landscape = _linear_landscape(energies, controls)
    else:
        raise InputError("forces applies where energies is a function; give them in controls")
    n = landscape.n_states
    labels = checked_state_names(state_names, n)
    pairs = _edge_list(table, n, labels)
    attempts = _per_edge(attempt_rates, "attempt_rates", pairs, labels, np.inf)
    if load_sharing is not None and rates != "arrhenius":
        raise InputError(f"load_sharing applies to rates='arrhenius' alone, not to {rates!r}")
    sharing = _per_edge(
        0.5 if load_sharing is None else load_sharing, "load_sharing", pairs, labels, 1.0
    )
    used = attempts > 0
    require_connected(n, pairs[used], labels)
    return JumpModel(
        controls=names,
        landscape=landscape,
        edges=pairs[used],
        attempt_rates=attempts[used],
        load_sharing=sharing[used],
        state_names=labels,
        **options,
    )


def name_states(states: Iterable[Any], labels: Sequence[str] | None) -> str:
    """'state 4' or 'states 4 and 7', by name where states have names."""
    words = [repr(labels[x]) if labels else str(x) for x in states]
    return f"state{'s' * (len(words) > 1)} {_checks.listing(words)}"


def checked_state_names(state_names: Sequence[str] | None, n: int) -> tuple[str, ...] | None:
    if state_names is None:
        return None
    labels = tuple(map(str, state_names))
    if len(labels) != n or len(set(labels)) != n:
        raise InputError(f"state_names must hold {n} distinct names, one per state")
    return labels


def require_connected(n: int, edges: NDArray[Any], labels: Sequence[str] | None) -> None:
    component = _core.components(n, edges)
    if component.any():
        main = np.argmax(np.bincount(component))
        apart = np.flatnonzero(component != main)
        origin = name_states([np.argmax(component == main)], labels)
        raise InputError(
            f"the graph is disconnected: {name_states(apart, labels)} cannot be reached from "
            f"{origin}; add a transition or drop {'them' if len(apart) > 1 else 'it'}"
        )


def _linear_landscape(energies: Any, controls: Any) -> tuple[tuple[str, ...], Landscape]:
    energy = _checks.finite_array(energies, "energies")
    if energy.ndim != 1 or len(energy) < 2:
        raise InputError(
            f"energies has shape {energy.shape}; give one number for each of two or more states"
        )
    if not isinstance(controls, Mapping):
        raise InputError("controls must map each control's name to its force on every state")
    names = _checks.control_names(controls)
    forces = [_checks.finite_array(controls[name], f"controls[{name!r}]") for name in names]
    for name, force in zip(names, forces, strict=True):
        if force.shape != energy.shape:
            raise InputError(
                f"controls[{name!r}] has shape {force.shape}; "
                f"give one force for each of the {len(energy)} states"
            )
    return names, LinearLandscape(energy.copy(), np.stack(forces, axis=1))


def _edge_table(edges: Any) -> Array:
    if isinstance(edges, Iterable) and not isinstance(edges, np.ndarray | str):
        edges = list(edges)
    pairs = _checks.finite_array(edges, "edges")
    if pairs.size == 0:
        pairs = pairs.reshape(0, 2)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise InputError(f"edges must be pairs of states, of shape (edges, 2), not {pairs.shape}")
    return pairs


def _edge_list(pairs: Array, n: int, labels: Sequence[str] | None) -> NDArray[np.int32]:
    unknown = np.flatnonzero((pairs < 0) | (pairs >= n) | (pairs != np.floor(pairs)))
    if unknown.size:
        raise InputError(
            f"edges[{unknown[0] // 2}] names state {pairs.flat[unknown[0]]:g}, "
            f"but the states are numbered 0 to {n - 1}"
        )
    result = pairs.astype(np.int32, order="C")
    x, y = result.T.astype(np.int64)
    if (x == y).any():
        e = np.argmax(x == y)
        raise InputError(f"edges[{e}] joins {name_states([x[e]], labels)} to itself; drop it")
    key = np.minimum(x, y) * n + np.maximum(x, y)
    order = np.argsort(key, kind="stable")
    repeats = np.flatnonzero(np.diff(key[order]) == 0)
    if repeats.size:
        first, second = order[repeats[0] : repeats[0] + 2]
        raise InputError(
            f"edges[{first}] and edges[{second}] both join {name_states(result[first], labels)}; "
            "jumps go both ways along an edge, so list each pair once"
        )
    return result


def _per_edge(
    value: Any, name: str, edges: NDArray[np.int32], labels: Sequence[str] | None, most: float
) -> Array:
    array = _checks.finite_array(value, name)
    if array.shape not in ((), (len(edges),)):
        raise InputError(
            f"{name} has shape {array.shape}; give one number, or one for each of the "
            f"{len(edges)} edges"
        )
    array = np.broadcast_to(array, len(edges))
    wrong = np.flatnonzero((array < 0) | (array > most))
    if wrong.size:
        rule = "must not be negative" if most == np.inf else f"must lie between 0 and {most:g}"
        raise InputError(
            f"{name} is {array[wrong[0]]:g} between {name_states(edges[wrong[0]], labels)}; "
            f"it {rule}"
        )
    return array
