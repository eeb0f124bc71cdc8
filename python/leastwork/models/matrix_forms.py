"""The forms in which a matrix of rates or probabilities may come, beside a plain array."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from leastwork import _checks
from leastwork._checks import Labelled
from leastwork.errors import InputError
from leastwork.models import headings
from leastwork.models.edges import EdgeTable, edge_table, is_graph
from leastwork.models.states import (
    STATE_HEADINGS,
    Labels,
    UnorderedNames,
    checked_state_names,
    name_states,
    names_from,
    names_or_numbers,
    state_vector,
)


class PlainMatrix(NamedTuple):
    values: Any  # dense or sparse, and not yet checked
    names: Labels
    convention: str | None  # "rows" or "columns", if the form says which


class MarkovModel(NamedTuple):
    """A Markov state model of deeptime. Its states are some of the `clusters` of a trajectory."""

    matrix: Any
    lagtime: float
    symbols: list[int]
    clusters: int

    def active(self, force: Any) -> Any:
        """A force without the entries of the clusters that the model has left out."""
        if self.clusters == len(self.symbols):
            return force
        vector = state_vector(force, "a force")
        if vector.values.shape != (self.clusters,) or names_from(vector.axes[0]):
            return force
        labels = vector.axes[0]
        order = np.argsort([int(x) for x in labels]) if labels else np.arange(self.clusters)
        return vector.values[order[self.symbols]]


def markov_model(value: Any) -> MarkovModel | None:
    if _checks.is_from(value, "deeptime", "BayesianMSMPosterior", "BayesianPosterior"):
        raise InputError(
            "this is a posterior of many models; pass its .prior or one of its .samples"
        )
    if _checks.is_from(value, "deeptime", "TransitionCountModel"):
        raise InputError("this holds counts; fit a model to it, as with MaximumLikelihoodMSM")
    if not _checks.is_from(value, "deeptime", "MarkovStateModel"):
        return None
    counts, n = value.count_model, value.n_states
    symbols = list(range(n)) if counts is None else counts.state_symbols.tolist()
    clusters = n if counts is None else max(counts.n_states_full, max(symbols) + 1)
    return MarkovModel(value.transition_matrix, float(value.lagtime), symbols, clusters)


def plain_matrix(matrix: Any, state_names: Sequence[str] | None) -> PlainMatrix:
    """The matrix with its rows and columns in one order: that of `state_names`, or of its rows."""
    names = checked_state_names(state_names)
    if hasattr(type(matrix), "tocoo"):  # sparse, which may also be a dict
        return PlainMatrix(matrix, names, None)
    msm = markov_model(matrix)
    if msm is not None:
        is_plain = msm.symbols == list(range(len(msm.symbols)))
        return PlainMatrix(msm.matrix, names or (None if is_plain else _texts(msm.symbols)), "rows")
    if is_graph(matrix) or _has_end_columns(matrix):
        return _from_edges(matrix, names)
    is_series = _checks.is_from(matrix, "pandas", "Series")
    entries = _checks.as_mapping(matrix, "matrix") if is_series else matrix
    if isinstance(entries, Mapping) and entries:
        if all(isinstance(row, Mapping) for row in entries.values()):
            pairs = {(x, y): rate for x, row in entries.items() for y, rate in row.items()}
            return _from_pairs(list(pairs), list(pairs.values()), list(entries), names, None)
        if all(isinstance(key, tuple) and len(key) == 2 for key in entries):
            is_reversed = is_series and headings.is_source(matrix.index.names[0]) is False
            keys = [key[::-1] if is_reversed else key for key in entries]
            stated = None if any(x == y for x, y in keys) else "rows"
            return _from_pairs(keys, list(entries.values()), [], names, stated)
    table = _checks.labelled(matrix, "matrix", STATE_HEADINGS)
    if table is None or table.values.ndim != 2:
        return PlainMatrix(matrix if table is None else table.values, names, None)
    return _from_table(table, names)


def _texts(labels: Sequence[Any]) -> tuple[str, ...]:
    return tuple(map(_checks.label_text, labels))


def _has_end_columns(matrix: Any) -> bool:
    """Whether a table lists edges, and is not a matrix whose states have names such as i and j."""
    table = None if isinstance(matrix, list) else _checks.as_mapping(matrix, "matrix")
    if not isinstance(table, Mapping) or not all(isinstance(key, str) for key in table):
        return False
    ends = headings.end_columns(list(table))
    if ends is None or any(isinstance(column, Mapping) for column in table.values()):
        return False
    first = np.asarray(list(table.values())[ends[0]])
    is_whole = first.dtype.kind in "iu" and first.min(initial=0) >= 0
    rows = set(map(str, matrix.index)) if _checks.is_from(matrix, "pandas", "DataFrame") else set()
    return (first.dtype.kind in "OUS" or is_whole) and rows.isdisjoint(table)


def _from_table(table: Labelled, names: Labels) -> PlainMatrix:
    values, n = table.values, len(table.values)
    rows, columns = (
        labels or list(range(k)) for labels, k in zip(table.axes, values.shape, strict=True)
    )
    own = names_from(rows) or names_from(columns)
    if own is None and rows != list(range(n)) and _texts(rows) == _texts(columns):
        own = _texts(rows)  # numbers in an order of their own, on both sides
    if values.shape != (n, n) and (names_from(rows) is None or names_from(columns) is None):
        return PlainMatrix(values, names, None)
    if names is None or (own and all(map(str.isdigit, own)) and set(own).isdisjoint(names)):
        order, names = names_or_numbers(own, n), names or own  # state_names may rename numbers
    else:
        order = names if own else names_or_numbers(None, n)
    if own and order != own:  # a side without names follows the other
        rows, columns = (list(own) if side == list(range(n)) else side for side in (rows, columns))
    for axis, labels, side in ((0, rows, "the rows"), (1, columns, "the columns")):
        place = _checks.order_of(labels, order, f"the matrix, in {side},", "state")
        values = values.take(np.argsort(place), axis)
    stated = None if values.diagonal().any() else headings.convention_of(*table.titles)
    return PlainMatrix(values, names, stated)


def _from_edges(value: Any, names: Labels) -> PlainMatrix:
    table = edge_table(value, "matrix")
    if table.nodes is not None and not value.is_directed():
        raise InputError(
            "the graph is undirected, so it cannot hold a rate for each direction; pass a DiGraph, "
            "or give this one to jump_model with the energies"
        )
    pairs = [tuple(pair) for pair in np.asarray(table.pairs, object).tolist()]
    keys, rates = [], []
    for heading, step in zip(_rate_headings(table), (1, -1), strict=True):
        if heading is not None:
            keys += [pair[::step] for pair in pairs]
            column = _checks.finite_array(table.columns[heading], f"the column {heading!r}")
            rates += column.tolist()
    return _from_pairs(keys, rates, table.nodes or [], names, "rows")


def _rate_headings(table: EdgeTable) -> list[str | None]:
    """Those of the forward and of the reverse rate. A graph may have other attributes too."""
    heading = list(table.columns)
    stays = any(x == y for x, y in np.asarray(table.pairs, object).tolist())
    if stays and len(heading) == 1 and headings.is_probability(heading[0]):
        return [heading[0], None]  # with those of staying, the sums show what these are
    if table.nodes is not None:
        heading = [cell for cell in heading if headings.is_rate(cell)] or heading
    return [None if k is None else heading[k] for k in headings.rate_columns(heading, table.ends)]


def _from_pairs(
    pairs: list[Any], rates: list[Any], nodes: list[Any], names: Labels, convention: str | None
) -> PlainMatrix:
    """A sparse matrix with entry [x, y] for each pair. Numbered states are put in their order."""
    from scipy.sparse import coo_array

    states = list(dict.fromkeys(_texts([*nodes, *(state for pair in pairs for state in pair)])))
    if all(map(str.isdigit, states)):
        states.sort(key=int)
    elif names is None and not nodes:
        names = UnorderedNames(states)
    names = names or names_from(states)
    known = names_or_numbers(names, len(states))
    index = dict(zip(states, _checks.order_of(states, known, "the matrix", "state"), strict=True))
    ends = np.array([[index[x] for x in _texts(pair)] for pair in pairs], np.int64).reshape(-1, 2)
    distinct, counts = np.unique(ends, axis=0, return_counts=True)
    for x, y in distinct[counts > 1][:1]:
        source, target = name_states([x], names), name_states([y], names)
        raise InputError(f"the transition from {source} to {target} is given twice; keep one")
    values = _checks.finite_array(rates, "the entries of the matrix")
    matrix = coo_array((values, tuple(ends.T)), shape=(len(states), len(states)))
    return PlainMatrix(matrix, names, convention)
