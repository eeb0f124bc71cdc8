"""Matches labelled frictions and errors to the points of a table, and their forces to controls."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product
from numbers import Integral, Real
from typing import Any

import numpy as np

from leastwork import _checks
from leastwork._checks import Array
from leastwork.errors import InputError
from leastwork.estimate import Estimate
from leastwork.measured.friction import TraceEstimate
from leastwork.measured.headings import force_order

_ROUNDED = 1e-4  # of a control's range, by which a label may miss its point


def entries(value: Any) -> Any:
    """The values of a mapping or Series as a list, for they may be matrices or Estimates."""
    if isinstance(value, Mapping):
        return list(value.values())
    is_series = _checks.is_from(value, "pandas", "Series")
    return value.tolist() if is_series and value.dtype == object else value


def values_and_errors(estimates: Sequence[Estimate], controls: Sequence[str]) -> tuple[Any, Any]:
    """With the forces of each in the order of the controls, as far as their headings tell it."""
    values, errors, earlier = [], [], list[str]()
    for estimate in estimates:
        order: Any = ...
        if isinstance(estimate, TraceEstimate) and len(estimate.names) == len(controls):
            columns = force_order(estimate.names, controls, earlier)
            earlier = earlier or [estimate.names[k] for k in columns]
            order = np.ix_(columns, columns)
        values.append(estimate.value[order])
        errors.append(estimate.error[order])
    return values, errors


def row_order(value: Any, name: str, points: Any, u: Array, controls: Sequence[str]) -> Any:
    """The row of `value` that belongs to each of the `points`, whose numbers are the (k, m) `u`.

    The labels of the rows are those of the points' own rows, or else the points themselves.
    """
    labels, titles = _row_labels(value, name, controls)
    if labels is None or len(labels) != len(u):
        return ...
    if set(titles) == set(controls):
        return _by_coordinates(labels, name, u[:, [controls.index(t) for t in titles]])
    own = _point_labels(points, controls)
    if own == labels:
        return ...
    if own is not None and len(own) == len(set(own)) and set(own) == set(labels):
        row = {label: k for k, label in enumerate(labels)}
        return [row[label] for label in own]
    if labels == list(range(len(u))):
        return ...
    if _checks.is_positional(labels) and own is None:
        raise InputError(
            f"the rows of {name} are labelled {_checks.listing(labels, 4)}, but the points have no "
            "labels, so the order is in doubt; pass both with their labels, or both as plain arrays"
        )
    is_row_number = all(isinstance(label, Integral) for label in labels)
    if _are_points(labels, u) and (not is_row_number or set(labels) == set(u[:, 0].tolist())):
        return _by_coordinates(labels, name, u)
    if own is None:
        return ...
    odd = sorted(map(repr, set(own) ^ set(labels))) or ["those that repeat"]
    raise InputError(
        f"the labels of {name} differ from those of the points, in {_checks.listing(odd)}; "
        "give both the same labels, or pass plain arrays"
    )


def _row_labels(value: Any, name: str, controls: Sequence[str]) -> tuple[Any, Sequence[Any]]:
    """A label for each row, or None, and the names of what the labels consist of."""
    if isinstance(value, Mapping):
        return list(value), ()
    if _checks.is_from(value, "pandas", "Series", "DataFrame"):
        return value.index.tolist(), value.index.names
    table = _checks.labelled(value, name) if _checks.is_from(value, "xarray", "DataArray") else None
    if table is None:
        return None, ()
    axes = [
        (labels, title)
        for labels, title in zip(table.axes, table.titles, strict=True)
        if set(controls).isdisjoint(labels or ())
    ][: table.values.ndim - 2 if len(controls) > 1 else 1]
    along = [labels for labels, _ in axes if labels is not None]
    if not axes or len(along) < len(axes):
        return None, ()
    return along[0] if len(axes) == 1 else list(product(*along)), [title for _, title in axes]


def _point_labels(points: Any, controls: Sequence[str]) -> list[Any] | None:
    table = _checks.labelled(points, "points")
    axes = [x for x in table.axes if set(controls).isdisjoint(x or ())] if table else []
    return axes[0] if axes and table and table.values.ndim <= 2 else None


def _are_points(labels: list[Any], u: Array) -> bool:
    rows = [label if isinstance(label, tuple) else (label,) for label in labels]
    return all(len(row) == u.shape[1] and all(isinstance(x, Real) for x in row) for row in rows)


def _by_coordinates(labels: list[Any], name: str, u: Array) -> Any:
    from scipy.spatial import KDTree

    span = np.where(np.ptp(u, axis=0) > 0, np.ptp(u, axis=0), 1)
    given = _checks.finite_array(labels, f"the labels of {name}").reshape(u.shape) / span
    if np.array_equal(given, u / span):
        return ...
    distance, rows = KDTree(given).query(u / span)
    strays = np.setdiff1d(np.arange(len(u)), rows[distance <= _ROUNDED])
    if len(strays):
        raise InputError(
            f"{name} has the labels {_checks.listing((labels[k] for k in strays), 4)}, which are "
            "not among the points; use the same for both, or pass a plain array"
        )
    return rows
