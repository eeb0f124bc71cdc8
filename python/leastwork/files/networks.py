"""Builds the models of a problem file that are given as a matrix or as a list of edges."""

from __future__ import annotations

import contextlib
import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from leastwork import _checks
from leastwork.errors import InputError
from leastwork.files.data import DataFiles, is_reference
from leastwork.files.document import check_keys, typed
from leastwork.files.edge_lists import EdgeList
from leastwork.files.numbers import is_counting
from leastwork.files.states import States, number, numbers, state_name
from leastwork.files.tables import Matrix
from leastwork.files.text import located
from leastwork.models import headings
from leastwork.models.base import Model
from leastwork.models.jump import jump_model
from leastwork.models.kinetic import from_rate_matrix, from_transition_matrix

_JUMP_COLUMNS = ("attempt_rates", "load_sharing")
_BOUND = {"bound", "complex", "on", "both", "holo", "occupied"}  # words in the names of states
_FREE = {"unbound", "free", "off", "none", "apo", "empty"}


def matrix_model(table: dict[str, Any], files: DataFiles) -> Model:
    """A rate matrix, or a transition matrix where the table has a lag."""
    given, place = table.pop("matrix"), "matrix"
    if is_reference(given):
        reference = files.reference(given, "matrix")
        matrix, place = files.matrix(reference), f"matrix {reference.path}"
    else:
        matrix = Matrix(numbers(typed(given, "matrix", list), "matrix"))
    if matrix.values.ndim != 2 or matrix.values.shape[0] != matrix.values.shape[1]:
        raise InputError(f"the {place} must be square, not of shape {matrix.values.shape}")
    if matrix.convention and table.setdefault("convention", "auto") == "auto":
        table["convention"] = matrix.convention
    elif matrix.convention not in (None, table.get("convention")):
        raise InputError(f"convention differs from the corner of the {place}; leave it out")
    tentative = matrix.tentative or is_counting(matrix.states or [])
    states = States(files, matrix.values.shape[0], matrix.states, tentative=tentative)
    listed = _listed_states(table)
    if listed is not None:
        if len(listed) != states.count:
            raise InputError(
                f"states has {len(listed)} names for the {states.count} of the {place}"
            )
        if matrix.states and not tentative and listed != matrix.states:
            raise InputError(f"states differs from the labels of the {place}; drop one of them")
        own = matrix.states or []
        if own and own != listed and (is_counting(own) or set(own) == set(listed)):
            # Labels keep their meaning: as the listed names, or else as their numbers.
            key: Any = (
                {name: x for x, name in enumerate(listed)}.get if set(own) == set(listed) else int
            )
            order = np.argsort([key(label) for label in own])
            matrix = Matrix(matrix.values[order][:, order])
        states.names, states.tentative = listed, False
    return _kinetic_model(matrix.values, states, table)


def edge_list_model(table: dict[str, Any], files: DataFiles) -> Model:
    """Rows of from, to and rate, with the reverse rate in a fourth column or a row of its own."""
    from scipy.sparse import coo_array

    edges, place = _edge_list(table.pop("edges"), files)
    listed = _listed_states(table)
    states = States(files, len(listed), listed) if listed else _states_of(edges, files)
    with place:
        ends, ways = _ends(edges, states), _rate_columns(edges)
        rates = edges.values[:, [k for k in ways if k is not None]]
        both = zip((ends, ends[:, ::-1]), ways, strict=True)
        jumps = np.concatenate([pairs for pairs, k in both if k is not None])
        _require_distinct(jumps, edges)
        for k in np.flatnonzero((rates < 0).any(axis=1))[:1]:
            raise InputError(f"{_describe(edges, k)} has a negative rate; correct it")
    matrix = coo_array((rates.T.ravel(), tuple(jumps.T)), shape=(states.count, states.count))
    return _kinetic_model(matrix, states, table | {"convention": "rows"})


def network_model(table: dict[str, Any], files: DataFiles) -> Model:
    """The arguments of `jump_model`."""
    listed = _listed_states(table)
    states = States(files, len(listed), listed) if listed else States(files)
    energies = states.vector(table.pop("energies"), "energies")
    forces = states.forces(table.pop("controls"))
    edges, place = _edge_list(table.pop("edges"), files)
    table |= {key: numbers(table[key], key) for key in _JUMP_COLUMNS if key in table}
    with place:
        ends = _ends(edges, states)
        _require_distinct(np.sort(ends, axis=1), edges)
        for key, column in zip(_jump_columns(edges), edges.values.T, strict=True):
            if key in table:
                raise InputError(f"{key} is given twice, once with the edges; drop one")
            table[key] = column
    return jump_model(energies, ends, forces, state_names=states.names, **table)


def _kinetic_model(matrix: Any, states: States, table: dict[str, Any]) -> Model:
    forces = states.forces(table.pop("controls"))
    if "load_sharing" in table:
        table["load_sharing"] = _load_sharing(table["load_sharing"], states)
    build: Callable[..., Model] = from_transition_matrix if "lag" in table else from_rate_matrix
    try:
        return build(matrix, controls=forces, state_names=states.names, **table)
    except InputError as error:  # put the remedy as a problem file spells it
        message = re.sub(r"use from_(\w+)", r"use kind = '\1'", str(error))
        raise InputError(message.replace("pass symmetrize=True", "set symmetrize = true")) from None


def _load_sharing(rows: Any, states: States) -> dict[tuple[int, ...], float]:
    result = {}
    for k, row in enumerate(typed(rows, "load_sharing", list)):
        where = f"load_sharing[{k}]"
        if not isinstance(row, list) or len(row) != 3:
            raise InputError(f"{where} must be [from, to, share], not {row!r:.60}")
        jump = tuple(states.indices([state_name(state, where) for state in row[:2]], [where] * 2))
        if jump in result:
            raise InputError(f"{where} repeats an edge; drop it")
        result[jump] = number(row[2], where)
    return result


def _listed_states(table: dict[str, Any]) -> list[str] | None:
    if "states" not in table:
        return None
    names = [state_name(name, "states") for name in typed(table.pop("states"), "states", list)]
    if len(set(names)) < max(len(names), 2):
        raise InputError("states must list two or more names, each of them once")
    return names


def _edge_list(
    value: Any, files: DataFiles
) -> tuple[EdgeList, contextlib.AbstractContextManager[None]]:
    """The edges, and a context that names their file in an error."""
    if is_reference(value):
        reference = files.reference(value, "edges")
        return files.edges(reference), located(reference.path)
    if isinstance(value, dict):
        check_keys(value, "edges", ["file"], ["file"])
    pairs, values, places = [], [], []
    for k, row in enumerate(typed(value, "edges", list)):
        where = f"edges[{k}]"
        if not isinstance(row, list) or len(row) < 2 or len(row) != len(value[0]):
            raise InputError(
                f"{where} is {row!r:.60}; each edge is a list of two states and then its numbers, "
                "and all have the same length"
            )
        pairs.append((state_name(row[0], where), state_name(row[1], where)))
        values.append([number(item, where) for item in row[2:]])
        places.append(where)
    if not pairs:
        raise InputError("edges is empty; list the transitions")
    return EdgeList(pairs, np.array(values), None, places), contextlib.nullcontext()


def _states_of(edges: EdgeList, files: DataFiles) -> States:
    """In the order of their numbers, or else as they first appear."""
    names = list(dict.fromkeys(state for pair in edges.pairs for state in pair))
    spellings: dict[str, str] = {}
    for name in names:
        if (other := spellings.setdefault(name.casefold(), name)) != name:
            warnings.warn(
                f"the edges name both {other!r:.60} and {name!r:.60}, which are taken as two "
                "states; correct one, or confirm them with states = [...]",
                stacklevel=2,
            )
            break
    counted = is_counting(names)
    return States(files, len(names), sorted(names, key=int) if counted else names, ordered=counted)


def _ends(edges: EdgeList, states: States) -> Any:
    ends = [states.indices(names, edges.places) for names in zip(*edges.pairs, strict=True)]
    result = np.array(ends, np.int64).reshape(2, -1).T
    for k in np.flatnonzero(result[:, 0] == result[:, 1])[:1]:
        raise InputError(f"{_describe(edges, k)} leads nowhere; drop it")
    return result


def _describe(edges: EdgeList, k: Any) -> str:
    source, target = edges.pairs[k]
    return f"{edges.places[k]}: the edge from {source!r:.60} to {target!r:.60}"


def _require_distinct(jumps: Any, edges: EdgeList) -> None:
    _, first, group = np.unique(jumps @ [1 << 32, 1], return_index=True, return_inverse=True)
    for k in np.flatnonzero(first[group] != np.arange(len(jumps)))[:1]:
        earlier, later = sorted(np.array([first[group[k]], k]) % len(edges.pairs))
        raise InputError(f"{_describe(edges, later)} repeats {edges.places[earlier]}; keep one")


def _rate_columns(edges: EdgeList) -> tuple[int | None, int | None]:
    """The columns of the forward and of the reverse rate."""
    count = edges.values.shape[1]
    if not edges.names:
        if count not in (1, 2):
            raise InputError(
                "an edge needs its rate after its two states, and may add the reverse rate, "
                f"but these have {count} numbers"
            )
        return 0, 1 if count == 2 else None
    try:
        if headings.says_binding(edges.names) and any(map(_is_unbinding, edges.pairs)):
            raise InputError("the rate headed 'on' comes first, but an edge leaves a bound state")
        return headings.rate_columns(edges.names, edges.ends)
    except InputError as error:
        raise InputError(
            f"{error}; if these are rates, say which leads from the first state to the second, as "
            f"in {{file = '...', rate = {edges.names[0]!r:.60}}}, and which back, with reverse ="
        ) from None


def _is_unbinding(pair: tuple[str, str]) -> bool:
    source, target = (set(headings.words(state)) for state in pair)
    return bool(source & _BOUND and not target & _BOUND) or bool(
        target & _FREE and not source & _FREE
    )


def _jump_columns(edges: EdgeList) -> list[str]:
    """The argument of `jump_model` that each column of numbers gives."""
    count = edges.values.shape[1]
    found = map(headings.jump_argument, edges.names) if edges.names else _JUMP_COLUMNS[:count]
    keys = list(dict.fromkeys(filter(None, found)))
    if len(keys) != count:
        have = _checks.listing(map(repr, edges.names)) if edges.names else f"{count} numbers"
        raise InputError(
            "after its two states an edge may have an 'attempt rate' and a 'load sharing', "
            f"and nothing else, but these have {have}"
        )
    return keys
