"""One view of all that carries labels: pandas, xarray, mappings, structured arrays and tables."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from leastwork._checks.values import Array, listing, real_array
from leastwork.errors import InputError

_UNLABELLED = frozenset([float, int, list, tuple, np.float64])


@dataclass(frozen=True, eq=False)
class Labelled:
    """An array with the labels along each axis, or None, and the axes' own names, or None."""

    values: Array
    axes: tuple[list[Any] | None, ...]
    titles: tuple[Any, ...]


def is_from(value: object, library: str, *classes: str) -> bool:
    """Whether `value` is of one of a library's classes, which need not be installed."""
    return any(
        base.__name__ in classes and base.__module__.partition(".")[0] == library
        for base in type(value).__mro__
    )


def labelled(value: Any, name: str, index: Collection[str] = ()) -> Labelled | None:
    """The numbers and labels of `value`, or None if it has no labels.

    Keys, fields and columns run along the last axis. In a table, a column of text, or one with a
    heading in `index`, labels the rows.
    """
    if type(value) in _UNLABELLED or (type(value) is np.ndarray and not value.dtype.names):
        return None
    if is_from(value, "xarray", "Dataset"):
        value = value.to_dataarray().transpose(..., "variable")
    if is_from(value, "xarray", "DataArray"):
        axes = tuple(_coordinate(value, dimension) for dimension in value.dims)
        return Labelled(real_array(value, name), axes, value.dims)
    if is_from(value, "pandas", "Series"):
        return Labelled(real_array(value, name), (value.index.tolist(),), (value.index.name,))
    if is_from(value, "pandas", "DataFrame"):
        maybe = [key for key, kind in value.dtypes.items() if kind.kind == "O" or key in index]
        key = _row_labels({key: value[key] for key in maybe}, index)
        frame = value if key is None else value.set_index(key)
        labels = (frame.index.tolist(), frame.columns.tolist())
        return Labelled(real_array(frame, name), labels, (frame.index.name, frame.columns.name))
    columns = as_mapping(value, name)
    if not isinstance(columns, Mapping):
        return None
    key = None if columns is value else _row_labels(columns, index)
    if key is None:
        return _stacked(columns, name)
    table = _stacked({k: column for k, column in columns.items() if k != key}, name)
    return Labelled(table.values, (np.asarray(columns[key]).tolist(), table.axes[-1]), (key, None))


def as_mapping(value: Any, name: str) -> Any:
    """A Series by label, a record by field or a table by column; anything else as it is."""
    if isinstance(value, Mapping) or type(value) in _UNLABELLED:
        return value
    if is_from(value, "xarray", "DataArray") and value.ndim in (1, 2):
        keys = _coordinate(value, value.dims[-1])
        pairs = [(key, value[..., k]) for k, key in enumerate(keys or ())]
    elif is_from(value, "pandas", "Series", "DataFrame"):
        pairs = list(value.items())
    else:
        pairs = [(key, value[key]) for key in _headings(value)]
    result = dict(pairs)
    if len(result) < len(pairs):
        keys = [key for key, _ in pairs]
        twice = [repr(key) for key in result if keys.count(key) > 1]
        raise InputError(f"{name} has {listing(twice)} more than once; drop or rename one")
    return result or value


def _headings(table: Any) -> list[str]:
    """Of a structured array, or of a table of Astropy, Arrow or Polars."""
    fields = getattr(getattr(table, "dtype", None), "names", None)
    if fields is None and is_from(table, "pyarrow", "Table", "RecordBatch"):
        fields = table.column_names
    if fields is None and is_from(table, "polars", "DataFrame"):
        fields = table.columns
    return list(fields or ())


def _coordinate(array: Any, dimension: Any) -> list[Any] | None:
    """The labels of a dimension: its own coordinate, or else the only one of text along it."""
    if dimension in array.coords:
        return array.coords[dimension].values.tolist()
    texts = [c for c in array.coords.values() if c.dims == (dimension,) and c.dtype.kind in "OUS"]
    return texts[0].values.tolist() if len(texts) == 1 else None


def _row_labels(columns: Mapping[Any, Any], index: Collection[str]) -> Any:
    """The heading of the column that names the rows, or None."""
    columns = {key: column for key, column in columns.items() if np.ndim(column) == 1}
    texts = [key for key, c in columns.items() if len(c) and all(map(_is_text, c))]
    found = texts or [key for key in columns if key in index]
    return found[0] if len(found) == 1 else None


def _is_text(cell: Any) -> bool:
    return isinstance(cell, str | bytes) or is_from(cell, "pyarrow", "StringScalar")


def _stacked(columns: Mapping[Any, Any], name: str) -> Labelled:
    """Broadcasts the columns. Those with labels of their own are aligned by them first."""
    places = [f"{name}[{key!r}]" for key in columns]
    inner = [labelled(c, place) for c, place in zip(columns.values(), places, strict=True)]
    first = next((table for table in inner if table is not None), None)
    arrays = [
        real_array(column, place) if table is None else _like(table, first or table, place)
        for column, table, place in zip(columns.values(), inner, places, strict=True)
    ]
    try:
        values = np.stack(np.broadcast_arrays(*arrays), axis=-1) if arrays else np.empty(0)
    except ValueError:
        shapes = listing(array.shape for array in arrays)
        raise InputError(f"the values in {name} have unequal shapes: {shapes}") from None
    blank = (None,) * (values.ndim - 1)
    if first is None or first.values.shape != values.shape[:-1]:
        return Labelled(values, (*blank, list(columns)), (*blank, None))
    return Labelled(values, (*first.axes, list(columns)), (*first.titles, None))


def _like(table: Labelled, first: Labelled, name: str) -> Array:
    """The values of `table`, with its axes and labels in the order of those of `first`."""
    values, axes = table.values, table.axes
    if values.ndim != first.values.ndim:
        return values
    if table.titles != first.titles and set(table.titles) == set(first.titles):
        order = [table.titles.index(title) for title in first.titles]
        values, axes = values.transpose(order), tuple(axes[k] for k in order)
    for axis, (labels, wanted) in enumerate(zip(axes, first.axes, strict=True)):
        if labels is None or wanted is None or labels == wanted:
            continue
        place = {label: k for k, label in enumerate(labels)}
        if len(place) < len(labels) or place.keys() != set(wanted):
            odd = sorted(map(repr, place.keys() ^ set(wanted))) or ["those that repeat"]
            raise InputError(
                f"the labels of {name} differ from those of the other values, in {listing(odd)}; "
                "give all the same labels, or pass plain arrays"
            )
        values = values.take([place[label] for label in wanted], axis)
    return values
