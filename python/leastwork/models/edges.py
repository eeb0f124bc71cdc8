"""The edges of a network, from pairs of states, a table with headings, or a NetworkX graph."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leastwork import _checks, _core
from leastwork._checks import Array
from leastwork.errors import InputError
from leastwork.models import headings
from leastwork.models.states import Labels, name_states, names_or_numbers


@dataclass(frozen=True, eq=False)
class EdgeTable:
    """`pairs` is a float array (e, 2) where the states are numbers, and else a list of labels."""

    pairs: Any
    columns: dict[str, Any] = field(default_factory=dict)  # one value per edge, by heading
    ends: tuple[str, ...] = ()  # the headings of the source and the target
    nodes: list[Any] | None = None  # of a graph, in its order
    rows: list[Any] | None = None  # the labels of a table's rows

    def states(self) -> list[Any]:
        """Every label that occurs."""
        pairs = self.pairs.tolist() if isinstance(self.pairs, np.ndarray) else self.pairs
        return self.nodes or list(dict.fromkeys(state for pair in pairs for state in pair))


def is_graph(value: object) -> bool:
    return _checks.is_from(value, "networkx", "Graph")


def edge_table(edges: Any, name: str = "edges") -> EdgeTable:
    if is_graph(edges):
        triples = list(edges.edges(data=True))
        keys = dict.fromkeys(key for _, _, data in triples for key in data if isinstance(key, str))
        columns = {key: [data.get(key) for _, _, data in triples] for key in keys}
        return EdgeTable(_pairs([t[:2] for t in triples], name), columns, nodes=list(edges.nodes))
    is_series = _checks.is_from(edges, "pandas", "Series")
    table = edges if is_series else _checks.as_mapping(edges, name)
    if not isinstance(table, Mapping) or not all(isinstance(key, str | int) for key in table):
        if _checks.is_from(edges, "xarray", "DataArray"):
            edges = edges.values
        return EdgeTable(_pairs(edges, name))
    heading = [str(key) for key in table]
    if len(heading) < 2:
        raise InputError(f"{name} must have two columns of states, from and to")
    columns = dict(zip(heading, table.values(), strict=True))
    ends = tuple(heading[k] for k in headings.end_columns(heading) or (0, 1))
    sides = [np.asarray(columns.pop(end), object).tolist() for end in ends]
    if not all(isinstance(side, list) for side in sides) or len(sides[0]) != len(sides[1]):
        raise InputError(f"the columns {ends[0]!r} and {ends[1]!r} of {name} differ in length")
    columns = {key: column for key, column in columns.items() if not _is_remark(key, column)}
    rows = edges.index.tolist() if _checks.is_from(edges, "pandas", "DataFrame") else None
    return EdgeTable(_pairs(list(zip(*sides, strict=True)), name), columns, ends, rows=rows)


def numbered_edges(table: EdgeTable, n: int, labels: Labels) -> NDArray[np.int32]:
    """The (e, 2) indices of the states. Numbers are indices unless only the names fit them."""
    pairs = table.pairs
    if not isinstance(pairs, np.ndarray) or (labels and _numbers_are_names(table, n, labels)):
        states = table.states()
        order = _checks.order_of(states, names_or_numbers(labels, n), "edges", "state", True)
        index = dict(zip(map(_checks.label_text, states), order, strict=True))
        ends = [index[_checks.label_text(state)] for pair in pairs for state in pair]
        return np.array(ends, np.int32).reshape(-1, 2)
    unknown = np.flatnonzero((pairs < 0) | (pairs >= n) | (pairs != np.floor(pairs)))
    if unknown.size:
        raise InputError(
            f"edges[{unknown[0] // 2}] names state {pairs.flat[unknown[0]]:g}, "
            f"but the states are numbered 0 to {n - 1}"
        )
    return pairs.astype(np.int32, order="C")


def require_simple(edges: NDArray[np.int32], n: int, labels: Labels) -> None:
    """Refuses an edge from a state to itself, and one that is listed twice."""
    x, y = edges.T.astype(np.int64)
    if (x == y).any():
        e = np.argmax(x == y)
        raise InputError(f"edges[{e}] joins {name_states([x[e]], labels)} to itself; drop it")
    key = np.minimum(x, y) * n + np.maximum(x, y)
    order = np.argsort(key, kind="stable")
    repeats = np.flatnonzero(np.diff(key[order]) == 0)
    if repeats.size:
        first, second = order[repeats[0] : repeats[0] + 2]
        raise InputError(
            f"edges[{first}] and edges[{second}] both join {name_states(edges[first], labels)}; "
            "jumps go both ways along an edge, so list each pair once, or give the rates of both "
            "directions to from_rate_matrix"
        )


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


def per_edge(
    value: Any, name: str, table: EdgeTable, edges: NDArray[np.int32], labels: Labels
) -> Array:
    """One number per edge: from one for all, from a column's heading, or from values with labels.

    A label is a pair of states or that of a row. Load sharing belongs to a direction, so a pair
    that runs against its edge gives the rest, and edges that a mapping leaves out get 1/2.
    """
    is_sharing = name == "load_sharing"
    if isinstance(value, str) and table.columns:
        name = f"the column {_checks.choice(value, name, table.columns)!r} of edges"
        value = table.columns[value]
    given = _checks.labelled(value, name)
    keys = given.axes[0] if given is not None and given.values.ndim == 1 else None
    array = _checks.finite_array(value if given is None else given.values, name)
    if keys and all(isinstance(key, tuple) and len(key) == 2 for key in keys):
        array = _by_pair(keys, array, name, edges, labels, is_sharing)
    elif keys is not None and keys != table.rows and len(keys) == len(edges):
        if table.rows or _checks.is_positional(keys):
            rows = [_checks.label_text(row) for row in table.rows or range(len(edges))]
            array = array[np.argsort(_checks.order_of(keys, rows, name, "edge"))]
        elif any(isinstance(key, str) for key in keys):
            raise InputError(
                f"{name} has the labels {_checks.listing(map(repr, keys))}; label each value with "
                "the pair of states that its edge joins"
            )
    array = array[:, 0] if array.shape == (len(edges), 1) else array
    if array.shape not in ((), (len(edges),)):
        raise InputError(
            f"{name} has shape {array.shape}; give one number, or one for each of the "
            f"{len(edges)} edges"
        )
    array = np.broadcast_to(array, len(edges))
    for e in np.flatnonzero((array < 0) | (array > 1 if is_sharing else False))[:1]:
        rule = "must lie between 0 and 1" if is_sharing else "must not be negative"
        between = name_states(edges[e], labels)
        raise InputError(f"{name} is {array[e]:g} between {between}; it {rule}")
    return array


def _by_pair(
    keys: list[Any], values: Array, name: str, edges: NDArray[Any], labels: Labels, shared: bool
) -> Array:
    states = list(dict.fromkeys(state for key in keys for state in key))
    known = names_or_numbers(labels, int(edges.max()) + 1)
    index = dict(zip(states, _checks.order_of(states, known, name, "state", True), strict=True))
    place = {(x, y): e for e, (x, y) in enumerate(edges.tolist())}
    result = np.full(len(edges), np.nan)
    for key, value in zip(keys, values, strict=True):
        x, y = index[key[0]], index[key[1]]
        e = place.get((x, y), place.get((y, x)))
        if e is None or not np.isnan(result[e]):
            fault = "is not an edge; check its two states" if e is None else "repeats an edge"
            raise InputError(f"{name}[{key!r}] {fault}")
        result[e] = 1 - value if shared and (x, y) not in place else value
    for e in np.flatnonzero(np.isnan(result))[: not shared]:
        raise InputError(f"{name} gives no value between {name_states(edges[e], labels)}; add it")
    return np.nan_to_num(result, nan=0.5)


def _pairs(edges: Any, name: str) -> Any:
    if isinstance(edges, np.ndarray) and edges.dtype.kind in "OUS":
        edges = edges.tolist()
    if isinstance(edges, Iterable) and not isinstance(edges, np.ndarray | str):
        edges = list(edges)
        if all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in edges):
            kinds = {type(state) for pair in edges for state in pair}
            if any(issubclass(kind, str | bytes | tuple) for kind in kinds):
                return [(_checks.label_text(x), _checks.label_text(y)) for x, y in edges]
    pairs = _checks.finite_array(edges, name)
    if pairs.size == 0:
        pairs = pairs.reshape(0, 2)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise InputError(f"{name} must be pairs of states, of shape (edges, 2), not {pairs.shape}")
    return pairs


def _numbers_are_names(table: EdgeTable, n: int, labels: Sequence[str]) -> bool:
    pairs = table.pairs
    if pairs.size and pairs.min() == 0 and pairs.max() == n - 1 and not table.nodes:
        return False
    return set(map(_checks.label_text, table.states())) <= set(labels)


def _is_remark(heading: str, column: Any) -> bool:
    """Whether a column holds words or a running number."""
    cells = np.asarray(column, object).ravel().tolist()
    if heading.lower() in ("id", "index", "edge", "key", "unnamed: 0"):
        return True
    texts = [cell for cell in cells if isinstance(cell, str)]
    is_unit = heading.lower().startswith("unit") and len(set(texts)) > 1
    return (
        bool(texts) and not is_unit and not any(text[:1] in "0123456789" for text in texts if text)
    )
