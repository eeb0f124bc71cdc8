"""Checks the clusters that users give, and holds any number of them in flat arrays."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from leastwork import _checks
from leastwork._checks import Array
from leastwork.errors import InputError
from leastwork.models.descriptions import Cluster


class ClusterTable(NamedTuple):
    """Cluster c is the next sizes[c] of `sites`, in rising order, and has the row values[c]."""

    sizes: NDArray[np.int32]
    sites: NDArray[np.int32]
    values: Array


def checked_couplings(terms: Any, where: str, n_spins: int) -> dict[Cluster, float]:
    """Weights by sorted cluster. A cluster that is listed twice counts twice."""
    terms = _list_or_mapping(terms, where)
    result: dict[Cluster, float] = {}
    if not isinstance(terms, Mapping):
        for sites in terms:
            key = _cluster(sites, where, n_spins)
            result[key] = result.get(key, 0.0) + 1
        return result
    for sites, weight in terms.items():
        key = _cluster(sites, where, n_spins)
        place = f"the coupling of the cluster {sites!r:.60} of {where}"
        result[key] = result.get(key, 0.0) + _checks.number(weight, place)
    return result


def checked_table(terms: Any, where: str, n_spins: int) -> ClusterTable:
    """The same as a table, fast enough for millions of clusters. They may repeat."""
    terms = _list_or_mapping(terms, where)
    if not isinstance(terms, Mapping | np.ndarray):
        terms = list(terms)
    table = _plain_table(terms, n_spins)
    if table is None:
        couplings = checked_couplings(terms, where, n_spins)
        table = table_of(list(couplings), np.array(list(couplings.values())))
    return table


def table_of(clusters: Sequence[Cluster], values: Array) -> ClusterTable:
    sizes = np.fromiter(map(len, clusters), np.int32, len(clusters))
    return ClusterTable(sizes, np.fromiter(itertools.chain(*clusters), np.int32), values)


def merged(columns: Sequence[ClusterTable]) -> ClusterTable:
    """The distinct clusters of all the tables, with one column of values per table."""
    sizes, sites, values = (np.concatenate(parts) for parts in zip(*columns, strict=True))
    column = np.repeat(np.arange(len(columns)), [len(table.sizes) for table in columns])
    parts = []
    for size in np.unique(sizes):
        chosen = sizes == size
        rows = sites[np.repeat(chosen, sizes)].reshape(-1, size)
        order = np.lexsort(rows.T[::-1])
        rows = rows[order]
        is_new = np.r_[True, (rows[1:] != rows[:-1]).any(axis=1)]
        sums = np.zeros((is_new.sum(), len(columns)))
        np.add.at(sums, (is_new.cumsum() - 1, column[chosen][order]), values[chosen][order])
        parts.append((np.full(len(sums), size, np.int32), rows[is_new].ravel(), sums))
    return ClusterTable(*(np.concatenate(part) for part in zip(*parts, strict=True)))


def _list_or_mapping(terms: Any, where: str) -> Any:
    if type(terms) in (list, dict):
        return terms
    if _checks.is_from(terms, "networkx", "Graph"):
        return {(a, b): weight for a, b, weight in terms.edges(data="weight", default=1.0)}
    if _checks.is_from(terms, "networkx", "EdgeView"):
        return list(terms)
    terms = _checks.as_mapping(terms, where)
    if isinstance(terms, str) or not isinstance(terms, Iterable):
        raise InputError(f"{where} must be a list of clusters such as [(0, 1)], not {terms!r:.60}")
    return terms


def _plain_table(terms: Any, n_spins: int) -> ClusterTable | None:
    """The table of valid clusters of one size. None leaves all else to the one-by-one checks."""
    try:
        rows = np.asarray(list(terms) if isinstance(terms, Mapping) else terms)
    except ValueError:
        return None
    weights = list(terms.values()) if isinstance(terms, Mapping) else []
    if rows.ndim != 2 or rows.dtype.kind not in "iu" or not rows.size:
        return None
    if not set(map(type, weights)) <= {float, int, np.float64}:
        return None
    rows = np.sort(rows, axis=1)
    values = _checks.real_array(weights, "a coupling") if weights else np.ones(len(rows))
    distinct = (rows[:, 1:] != rows[:, :-1]).all()
    if not (distinct and rows.min() >= 0 and rows.max() < n_spins and np.isfinite(values).all()):
        return None
    sizes = np.full(len(rows), rows.shape[1], np.int32)
    return ClusterTable(sizes, rows.astype(np.int32).ravel(), values)


def _cluster(sites: Any, where: str, n_spins: int) -> Cluster:
    if type(sites) is tuple and sites:
        # Rising integers are the usual form. Taking them here spares the formatting of the
        # messages below, which would be a good part of the time of a small solve.
        last = -1
        for i in sites:
            if type(i) is not int or not last < i < n_spins:
                break
            last = i
        else:
            return sites
    if isinstance(sites, str) or not isinstance(sites, Iterable):
        raise InputError(
            f"{where} holds {sites!r:.60} where a cluster belongs; "
            "write one site as (0,) and a pair as (0, 1)"
        )
    place = f"the cluster {sites!r:.60} of {where}"
    cluster = sorted(_checks.integer(i, f"a site in {place}", 0, n_spins - 1) for i in sites)
    if not cluster or len(set(cluster)) < len(cluster):
        raise InputError(f"{place} must name one or more sites, each of them once")
    return tuple(cluster)
