"""Points, curves and intervals in the space of a model's controls."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from leastwork._checks.labelled import Labelled, as_mapping, is_from, labelled
from leastwork._checks.matching import along, label_text, named_axis, order_of
from leastwork._checks.values import (
    Array,
    Point,
    control_index,
    finite_array,
    listing,
    real_array,
)
from leastwork.errors import InputError

_TIME_HEADINGS = ("t", "s", "time")
_SIDES = (
    ("low", "lower", "lo", "min", "minimum", "lb", "0"),
    ("high", "upper", "hi", "max", "maximum", "ub", "1"),
)


def points(u: Point, controls: Sequence[str], name: str = "u") -> Array:
    """A batch of control points, of shape (..., m)."""
    m = len(controls)
    if type(u) is dict and len(u) == m and all(type(u.get(c)) in (float, int) for c in controls):
        array = real_array([u[c] for c in controls], name)  # the usual form, made quick
    elif m == 1 and getattr(u, "size", None) == 1 and _is_one_column(u, controls[0]):
        array = real_array(u, name)
    else:
        array = along(u, controls, name, "control")
    if isinstance(u, Mapping) and not np.isfinite(array).all():
        for k, control in enumerate(controls):
            finite_array(array[..., k], f"{name}[{control!r}]")
    array = finite_array(array, name)
    if array.ndim == 0 and m == 1:
        return array.reshape(1)
    if array.ndim == 0 or array.shape[-1] != m:
        hint = f"; for a batch of values, pass {name}[..., None]" if m == 1 else ""
        raise InputError(
            f"{name} has shape {array.shape}, but its last axis must hold the model's "
            f"{m} control{'s' * (m > 1)}: {listing(controls, 20)}{hint}"
        )
    return array


def point(u: Point, controls: Sequence[str], name: str = "u") -> Array:
    """One control point, of shape (m,). A table of one row is one."""
    array = points(u, controls, name)
    if array.shape[:-1] == (1,) and not isinstance(u, Mapping) and labelled(u, name):
        return array[0]
    if array.ndim != 1:
        raise InputError(f"{name} must be one control point, not a batch of shape {array.shape}")
    return array


def curve(value: Any, controls: Sequence[str], name: str) -> tuple[Array | None, Array]:
    """The times (k,) and the points (k, m) of a curve. One control needs no second axis.

    The times rise. They come from a column or an index called t, s or time, and are otherwise None.
    """
    times, columns = None, as_mapping(value, name) if _axes(value) != 1 else None
    if isinstance(columns, Mapping):
        clocks = [key for key in columns if key not in controls and _is_time(key)]
        if len(clocks) == 1:
            times = columns[clocks[0]]
            value = {key: column for key, column in columns.items() if key != clocks[0]}
    table = labelled(value, name)
    if times is None and table is not None:
        axes = zip(table.axes, table.titles, strict=True)
        times = next((x for x, title in axes if title not in controls and _is_time(title)), None)
    if len(controls) == 1 and (table is None or _is_one_column(value, controls[0])):
        value = real_array(value, name) if table else along(value, controls, name, "control")
        value = value[:, None] if value.ndim == 1 else value
    array = points(value, controls, name)
    if array.ndim != 2:
        raise InputError(f"{name} has shape {array.shape}; it needs one row for each point")
    if times is None:
        return None, array
    times = finite_array(times, f"the time in {name}")
    if times.shape != array.shape[:1] or (np.diff(times) <= 0).any():
        raise InputError(f"the time in {name} must rise from each row to the next; sort the rows")
    return times, array


def intervals(value: Any, controls: Sequence[str], name: str) -> dict[str, tuple[float, float]]:
    """(low, high) for some of the controls, by name. None, or a table's empty cell, is infinite."""
    table = labelled(value, name) if _axes(value) == 2 else None
    if table is not None:
        value = _rows_by_control(table, controls, name)
    given = as_mapping(value, name)
    if not isinstance(given, Mapping):
        raise InputError(f"{name} must map a control's name to (low, high), as in {{'h': (-2, 2)}}")
    result = {}
    for key, pair in given.items():
        control, place = controls[control_index(key, controls, name)], f"{name}[{key!r}]"
        sides = as_mapping(pair._asdict() if _has_sides(pair) else pair, place)
        try:
            low, high = _named_sides(sides, place) if isinstance(sides, Mapping) else pair
        except InputError:
            raise
        except (TypeError, ValueError):
            raise InputError(f"{place} must be a pair (low, high), not {pair!r:.60}") from None
        ends = real_array(
            [-math.inf if low is None else low, math.inf if high is None else high], place
        )
        if ends.shape != (2,) or not ends[0] <= ends[1]:
            raise InputError(f"{place} must be two numbers with low <= high, not {pair!r:.60}")
        result[control] = (float(ends[0]), float(ends[1]))
    return result


def _axes(value: Any) -> int:
    """The number of axes of a pandas or xarray object, 2 for any other table, and else 0."""
    if is_from(value, "pandas", "Series", "DataFrame") or is_from(value, "xarray", "DataArray"):
        return value.ndim
    is_table = not isinstance(value, Mapping) and isinstance(as_mapping(value, "a table"), Mapping)
    return 2 if is_table and getattr(value, "ndim", None) != 0 else 0


def _is_one_column(value: Any, control: str) -> bool:
    """Whether `value` has one axis, whose labels count its rows and do not name controls."""
    if not (is_from(value, "pandas", "Series") or is_from(value, "xarray", "DataArray")):
        return False
    table = labelled(value, control)
    labels = table.axes[0] if table and len(table.axes) == 1 else [control]
    if labels and control in labels:
        return False
    return value.name == control or not any(isinstance(x, str) for x in labels or ())


def _is_time(heading: Any) -> bool:
    return isinstance(heading, str) and heading.lower().rstrip("_") in _TIME_HEADINGS


def _rows_by_control(table: Labelled, controls: Sequence[str], name: str) -> dict[str, Any]:
    """The controls run along the axis that has their names, or else not along that of the sides."""
    axis = named_axis(table, controls)
    if all(isinstance(x, str) and x not in controls for x in table.axes[axis] or [0]):
        axis = 1 - axis if _side((table.axes[axis] or [0])[0]) is not None else axis
    labels = table.axes[axis] or range(table.values.shape[axis])
    rows = np.moveaxis(table.values, axis, 0)
    sides = table.axes[1 - axis] or range(rows.shape[1])
    order = order_of(labels, controls, name, "control", partial=True)
    return {
        controls[k]: {side: None if np.isnan(x) else x for side, x in zip(sides, row, strict=True)}
        for k, row in zip(order, rows, strict=True)
    }


def _side(label: Any) -> int | None:
    word = label_text(label).lower().removesuffix("bound").strip(" _")
    return next((k for k, words in enumerate(_SIDES) if word in words), None)


def _has_sides(pair: Any) -> bool:
    return hasattr(type(pair), "_fields") and None not in map(_side, pair._fields)


def _named_sides(sides: Mapping[Any, Any], place: str) -> tuple[Any, Any]:
    found = {_side(label): value for label, value in sides.items()}
    if None in found or len(found) < len(sides):
        raise InputError(
            f"{place} has the labels {listing(map(repr, sides))}; call its ends 'low' and 'high'"
        )
    return found.get(0), found.get(1)
