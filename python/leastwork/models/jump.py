"""Jump processes on any graph."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from leastwork import _checks, _core
from leastwork._checks import Array
from leastwork._immutable import added_field, cached_property
from leastwork.errors import InputError
from leastwork.models import headings
from leastwork.models.base import Model, StateModel, model_options
from leastwork.models.descriptions import Transitions
from leastwork.models.edges import (
    EdgeTable,
    edge_table,
    numbered_edges,
    per_edge,
    require_connected,
    require_simple,
)
from leastwork.models.function_landscape import FunctionLandscape
from leastwork.models.gaps import Gaps, close_function, close_table, sample
from leastwork.models.landscape import Landscape
from leastwork.models.states import (
    Labels,
    checked_state_names,
    forces_by_control,
    in_state_order,
    name_states,
    names_from,
    names_of_forces,
    state_vector,
)

__all__ = ["JumpModel", "jump_model", "name_states"]


class _Default(float):
    """A default value that can be told from the same number given by the caller."""


_UNIT_RATE = _Default(1.0)


@dataclass(frozen=True, eq=False, repr=False)
class JumpModel(StateModel):
    landscape: Landscape
    edges: NDArray[np.int32]
    attempt_rates: Array
    load_sharing: Array
    state_names: tuple[str, ...] | None = None
    gaps: Gaps | None = added_field(None)  # noqa: RUF009

    @property
    def n_states(self) -> int:
        return self.landscape.n_states

    @cached_property
    def state_landscape(self) -> Landscape:
        # A function may label its results, and needs the names of the states to match them.
        if self.state_names and hasattr(self.landscape, "state_names"):
            return replace(self.landscape, **{"state_names": self.state_names})
        return self.landscape

    @property
    def transitions(self) -> Transitions | None:
        return Transitions(self.edges, self.attempt_rates, self.load_sharing, self.state_names)

    @cached_property
    def native_graph(self) -> _core.Graph:
        law = _core.RateLaw.__members__[self.rates]
        rates = self.attempt_rates
        return _core.Graph(self.n_states, law, self.edges, rates, rates, self.load_sharing)

    def check_points(self, u: Array) -> None:
        if self.gaps is not None and u.size:
            self.gaps.check(sample(u), self.beta, self.describe_state)

    def describe_state(self, x: int) -> str:
        return name_states([x], self.state_names)


def jump_model(
    energies: ArrayLike | Mapping[Any, float] | Callable[..., Any],
    edges: ArrayLike | Iterable[Any],
    controls: Mapping[str, Any] | Sequence[str],
    *,
    attempt_rates: ArrayLike | Mapping[Any, float] = _UNIT_RATE,
    rates: str = "glauber",
    load_sharing: ArrayLike | Mapping[Any, float] | None = None,
    state_names: Sequence[str] | None = None,
    forces: Callable[..., Any] | None = None,
    beta: float = 1.0,
    solver: str = "auto",
) -> Model:
    """A jump process on n states, with `V(u) = energies - sum(u[name] * controls[name])`.

    `energies` and each force in `controls` have shape (n,), or are labelled by state. An energy of
    +inf closes a state. `edges` lists each connected pair of states once, by index or by name, or
    is a table or a NetworkX graph; jumps go both ways. `attempt_rates` (1/time) and `load_sharing`
    are one number, or one per edge. For `rates="arrhenius"` the rate along the edge (x, y) is
    `attempt_rate * exp(-load_sharing * beta * (V[y] - V[x]))`, with load sharing 1/2 by default.
    `state_names` name the states in their order; labels do so otherwise.

    `energies` may instead be a function that takes the controls by name and returns the n
    energies; `controls` is then their names. `forces` may supply -dV/du, as a mapping by control
    name from the same arguments; otherwise it is found numerically.

    >>> model = lw.jump_model([0.0, 0.0], [(0, 1)], {"tilt": [0.0, 1.0]})
    >>> lw.friction(model, 0.0)
    array([[0.25]])
    >>> lw.jump_model({"shut": 0, "open": 2}, [("shut", "open")], {"tilt": {"open": 1}}).energies(3)
    array([ 0., -1.])
    """
    options = model_options(rates, beta, solver)
    table = edge_table(edges)
    if callable(energies):
        if isinstance(controls, Mapping):
            raise InputError("where energies is a function, controls must be a list of names")
        names = _checks.control_names(controls)
        n = _count_states(table, state_names)
        labels = checked_state_names(state_names, n) or _names_in_edges(table)
    elif forces is None:
        given = forces_by_control(controls)
        names, labels, energy, force = tuple(given), *_tables(energies, given, state_names, table)
        n = len(energy)
    else:
        raise InputError("forces applies where energies is a function; give them in controls")
    pairs = numbered_edges(table, n, labels)
    require_simple(pairs, n, labels)
    per_pair = _edge_arguments(table, attempt_rates, load_sharing)
    if "load_sharing" in per_pair and rates != "arrhenius":
        raise InputError(f"load_sharing applies to rates='arrhenius' alone, not to {rates!r}")
    attempts, sharing = (
        per_edge(per_pair.get(key, default), key, table, pairs, labels)
        for key, default in (("attempt_rates", 1.0), ("load_sharing", 0.5))
    )
    used = attempts > 0
    network = {"edges": pairs[used], "attempt_rates": attempts[used], "load_sharing": sharing[used]}
    require_connected(n, pairs[used], labels)
    if callable(energies):
        function = FunctionLandscape(energies, forces, names, (n,), (), options["beta"])
        parts = close_function(function, network, labels)
    else:
        parts = close_table(energy, force, names, network, options["beta"], "energies")
    return JumpModel(controls=names, state_names=labels, **parts, **options)


def _tables(
    energies: Any, forces: Mapping[str, Any], state_names: Any, edges: EdgeTable
) -> tuple[Labels, Array, Array]:
    """The names of the states, their energies (n,) and their forces (n, m)."""
    energy = state_vector(energies, "energies")
    is_row = (
        isinstance(energies, list | np.ndarray) and np.ndim(energies) == 2 and len(energies) == 1
    )
    if energy.values.ndim != 1 or len(energy.values) < 2 or is_row:
        shape = np.shape(energies) if is_row else energy.values.shape
        raise InputError(
            f"energies has shape {shape}; give one number for each of two or more states"
        )
    n = len(energy.values)
    if state_names is not None:
        labels = checked_state_names(state_names, None if energy.axes[0] else n)
    else:
        labels = names_from(energy.axes[0])
        if labels is None and names_from(edges.nodes) is None:
            labels = names_of_forces(forces, n)
        labels = labels or _names_in_edges(edges)
    if labels and len(labels) != n and names_from(energy.axes[0]) is None:
        raise InputError(f"there are {n} energies for {len(labels)} states; give one for each")
    ordered = in_state_order(energy, labels, n, "energies", False)
    columns = []
    for control, force in forces.items():
        name, partial = f"controls[{control!r}]", isinstance(force, Mapping)
        columns.append(in_state_order(state_vector(force, name), labels, n, name, partial))
        if columns[-1].shape != (n,):
            raise InputError(
                f"{name} has shape {columns[-1].shape}; give one force for each of the {n} states"
            )
    return labels, ordered, np.stack(columns, axis=1)


def _count_states(edges: EdgeTable, state_names: Any) -> int:
    if edges.nodes or not isinstance(edges.pairs, np.ndarray):
        return max(len(edges.states()), 2)
    if state_names is not None and edges.pairs.min(initial=1) > 0:  # the numbers may be names
        return max(len(edges.states()), 2)
    return int(np.clip(edges.pairs.max(initial=1), 1, len(edges.pairs) + 1)) + 1  # it is connected


def _names_in_edges(edges: EdgeTable) -> Labels:
    """The names of a graph's nodes, whose order is that of values without labels."""
    if isinstance(edges.pairs, np.ndarray):
        if edges.nodes is None or edges.nodes == sorted(edges.nodes) or not names_from(edges.nodes):
            return names_from(edges.nodes)
    elif edges.nodes or _checks.is_positional(edges.states()):
        return names_from(edges.nodes)
    raise InputError(
        f"the edges name the states {_checks.listing(map(repr, edges.states()))} in no clear "
        "order; give that order as state_names, or label the energies"
    )


def _edge_arguments(table: EdgeTable, attempt_rates: Any, load_sharing: Any) -> dict[str, Any]:
    """The attempt rates and the load sharing, as arguments or else as the edges' own columns."""
    given = {} if attempt_rates is _UNIT_RATE else {"attempt_rates": attempt_rates}
    given |= {} if load_sharing is None else {"load_sharing": load_sharing}
    found: dict[str, Any] = {}
    for heading in table.columns:
        key = headings.jump_argument(heading)
        if key is None and table.nodes is None and "attempt_rates" not in given:
            raise InputError(
                f"edges has the column {heading!r}, which is no attempt rate or load sharing; "
                "drop it, or say which column is meant, as in attempt_rates='heading'"
            )
        if key is not None and key not in given and found.setdefault(key, heading) != heading:
            raise InputError(
                f"{found[key]!r} and {heading!r} of edges may both be the {key}; "
                f"choose one, as in {key}={heading!r}"
            )
    return found | given
