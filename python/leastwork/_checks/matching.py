"""Matches the labels of an array to the names of controls or states."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from leastwork._checks.labelled import Labelled, labelled
from leastwork._checks.units import holds_only_numbers
from leastwork._checks.values import Array, listing, real_array, suggestion
from leastwork.errors import InputError

_MOST_SUGGESTIONS = 10_000  # names that are searched for a near miss, which is slow
_MOST_AXES = 8  # ends the descent into a list that holds itself


def label_text(label: Any) -> str:
    """The name that a label stands for. 3, 3.0, "3" and b"3" are the same."""
    if isinstance(label, bytes):
        return label.decode(errors="replace")
    if isinstance(label, tuple):
        return str(tuple(x.item() if isinstance(x, np.generic) else x for x in label))
    return str(int(label) if isinstance(label, float) and label.is_integer() else label)


def is_positional(labels: Sequence[Any]) -> bool:
    """Whether the labels are 0, 1, 2, ..., in any order."""
    return set(map(label_text, labels)) == set(map(str, range(len(labels))))


def order_of(
    labels: Sequence[Any], names: Sequence[str], name: str, noun: str, partial: bool = False
) -> list[int]:
    """The index in `names` of each label. Every name must occur, unless `partial`.

    Labels that count from 0 are positions, unless they are the names themselves.
    """
    index = {label_text(known): k for k, known in enumerate(names)}
    texts = [str(label) if str(label) in index else label_text(label) for label in labels]
    twice = [repr(text) for text, count in Counter(texts).items() if count > 1]
    if twice:
        raise InputError(f"{name} has {listing(twice)} more than once; drop or rename one")
    unknown = [text for text in texts if text not in index]
    if unknown and len(labels) == len(names) and is_positional(labels):
        return [int(text) for text in texts]
    numbered = all(isinstance(label, Integral) and 0 <= int(label) < len(names) for label in labels)
    if partial and numbered and not any(known.isdigit() for known in index):
        return [int(label) for label in labels]
    given = set(texts)
    missing = [] if partial else [repr(known) for known in index if known not in given]
    if unknown:
        what = f"an unknown {noun}" if len(unknown) == 1 else f"the unknown {noun}s"
        lacks = f", and gives no value for {listing(missing)}" * bool(missing)
        hint = suggestion(unknown[0], names[:_MOST_SUGGESTIONS])
        raise InputError(f"{name} names {what} {listing(map(repr, unknown))}{lacks}; {hint}")
    if missing:
        raise InputError(f"{name} gives no value for {listing(missing)}; add it")
    return [index[text] for text in texts]


def along(value: Any, names: Sequence[str], name: str, noun: str, depth: int = 0) -> Array:
    """`value` with its last axis in the order of `names`, which are those of each `noun`.

    If another axis has these names, it becomes the last. A value without labels is left in its
    order, and its shape is not checked. The result may hold NaN.
    """
    if hasattr(type(value), "_fields") and not set(value._fields).isdisjoint(names):
        value = value._asdict()  # a named tuple
    if isinstance(value, list | tuple) and depth < _MOST_AXES and not holds_only_numbers(value):
        if not all(type(row) is np.ndarray and not row.dtype.names for row in value):
            rows = enumerate(value)
            value = [along(row, names, f"{name}[{k}]", noun, depth + 1) for k, row in rows]
        return real_array(value, name)
    table = labelled(value, name)
    if table is None or not table.axes:
        return real_array(value, name)
    axis = named_axis(table, names)
    return np.moveaxis(_sorted(table.values, axis, table.axes[axis], names, name, noun), axis, -1)


def square(value: Any, names: Sequence[str], name: str, noun: str) -> Array:
    """`value`, of shape (..., k, k), with its last two axes in the order of `names`."""
    if isinstance(value, list | tuple) and not holds_only_numbers(value):
        value = [square(item, names, f"{name}[{k}]", noun) for k, item in enumerate(value)]
    table = labelled(value, name)
    if table is None or not table.axes:
        return real_array(value, name)
    values, axes = table.values, list(table.axes)
    named = [k for k, labels in enumerate(axes) if _names_any(labels, names)]
    if len(named) == 2:
        values, axes = np.moveaxis(values, named, (-2, -1)), [axes[k] for k in named]
    elif len(axes) > 1 and len(named) == 1 and named[0] >= len(axes) - 2:
        # A symmetric table that is labelled on one side has the same order on the other.
        axes = [axes[named[0]] if _is_plain(labels) else labels for labels in axes]
    for axis in range(-min(2, len(axes)), 0):
        values = _sorted(values, axis, axes[axis], names, name, noun)
    return values


def named_axis(table: Labelled, names: Sequence[str]) -> int:
    """The last axis that has any of the names as a label, or else the last of all."""
    last = len(table.axes) - 1
    return next((k for k in range(last, -1, -1) if _names_any(table.axes[k], names)), last)


def _names_any(labels: Sequence[Any] | None, names: Sequence[str]) -> bool:
    return labels is not None and not set(names).isdisjoint(map(label_text, labels))


def _is_plain(labels: list[Any] | None) -> bool:
    return labels is None or labels == list(range(len(labels)))


def _sorted(
    values: Array, axis: int, labels: list[Any] | None, names: Sequence[str], name: str, noun: str
) -> Array:
    if labels is None or (len(labels) != len(names) and labels and _is_plain(labels)):
        return values  # the caller reports a wrong length
    return values.take(np.argsort(order_of(labels, names, name, noun)), axis)
