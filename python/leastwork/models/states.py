"""The names of a model's states, and values that are given per state, with or without labels."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from leastwork import _checks
from leastwork._checks import Array, Labelled
from leastwork.errors import InputError

Labels: TypeAlias = tuple[str, ...] | None

STATE_HEADINGS = ("state", "State", "states", "Unnamed: 0")  # of a column that labels the rows


class UnorderedNames(tuple[str, ...]):
    """Names in an order that the user cannot know, so that values per state need labels."""


def name_states(states: Iterable[Any], labels: Sequence[str] | None) -> str:
    """'state 4' or 'states 4 and 7', by name where states have names."""
    words = [repr(labels[x]) if labels else str(x) for x in states]
    return f"state{'s' * (len(words) > 1)} {_checks.listing(words)}"


def checked_state_names(state_names: Iterable[Any] | None, n: int | None = None) -> Labels:
    if state_names is None or isinstance(state_names, UnorderedNames):
        return state_names
    if not isinstance(state_names, Iterable) or isinstance(state_names, set | frozenset):
        raise InputError(f"state_names must be a sequence of names, not {state_names!r:.60}")
    if _checks.is_from(state_names, "xarray", "DataArray"):
        state_names = np.asarray(state_names).tolist()
    labels = tuple(map(str, state_names))
    n = len(labels) if n is None else n
    if len(labels) != n or len(set(labels)) != n:
        raise InputError(f"state_names must hold {n} distinct names, one per state")
    return labels


def names_from(labels: Sequence[Any] | None) -> Labels:
    """The names that labels give to states. Those that count from 0 are positions, not names."""
    if not labels or _checks.is_positional(labels):
        return None
    return tuple(map(_checks.label_text, labels))


def names_or_numbers(names: Labels, n: int) -> Sequence[str]:
    return names or [str(x) for x in range(n)]


def forces_by_control(controls: Any) -> dict[str, Any]:
    """From a mapping, or from a table with a row per state and a column per control."""
    is_table = not isinstance(controls, Mapping) and not isinstance(controls, list | tuple | str)
    table = _checks.labelled(controls, "controls", STATE_HEADINGS) if is_table else None
    if table is not None and table.values.ndim == 1 and getattr(controls, "name", None):
        controls = {controls.name: controls}
    elif table is not None and table.values.ndim == 2:
        axis = 0 if table.titles[0] in ("control", "controls") or not table.axes[1] else 1
        names = _checks.control_names(table.axes[axis] or ())
        rows = (table.axes[1 - axis],)
        columns = zip(names, np.moveaxis(table.values, axis, 0), strict=True)
        controls = {name: Labelled(column, rows, (None,)) for name, column in columns}
    if not isinstance(controls, Mapping):
        raise InputError("controls must map each control's name to its force on every state")
    return {name: controls[name] for name in _checks.control_names(controls)}


def state_vector(value: Any, name: str) -> Labelled:
    """The numbers and labels of a value per state. A lone column or row counts as a vector."""
    table = value if isinstance(value, Labelled) else _checks.labelled(value, name, STATE_HEADINGS)
    if table is None:
        values = _checks.real_array(value, name)
        table = Labelled(values, (None,) * values.ndim, (None,) * values.ndim)
    if table.values.ndim == 2 and 1 in table.values.shape:
        axis = int(table.values.shape[1] != 1)
        return Labelled(table.values.ravel(), (table.axes[axis],), (table.titles[axis],))
    return table


def in_state_order(vector: Labelled, names: Labels, n: int, name: str, partial: bool) -> Array:
    """The values in the order of the states. With `partial`, those that are left out get 0."""
    labels = vector.axes[0] if vector.values.ndim == 1 else None
    if isinstance(names, UnorderedNames) and names_from(labels) is None and not partial:
        raise InputError(
            f"{name} names no states, and a list of edges puts its states in no order; "
            "label its values, or give the order as state_names"
        )
    if labels is None or (not partial and len(labels) != n and _checks.is_positional(labels)):
        return vector.values
    if names is None and any(isinstance(x, str) and not x.isdigit() for x in labels):
        raise InputError(
            f"{name} names {_checks.listing(map(repr, labels))}, but the states have no names; "
            "give them in their order as state_names"
        )
    result = np.zeros(n)
    order = _checks.order_of(labels, names_or_numbers(names, n), name, "state", partial)
    result[order] = vector.values
    return result


def names_of_forces(forces: Mapping[str, Any], n: int) -> Labels:
    """The names that labelled forces give to n states that have none, taken in their order.

    A mapping gives none, since its order may mean nothing. Labels that count from 1 give the
    order themselves.
    """
    found: dict[tuple[str, ...], str] = {}
    for control, force in forces.items():
        if not isinstance(force, Mapping):
            vector = state_vector(force, f"controls[{control!r}]")
            names = names_from(vector.axes[0]) if vector.values.shape == (n,) else None
            if names and set(names) == set(map(str, range(1, n + 1))):
                names = tuple(sorted(names, key=int))
            if names:
                found.setdefault(names, control)
    if len(found) > 1:
        raise InputError(
            f"the forces {_checks.listing(map(repr, found.values()))} have their labels in "
            "different orders, and the states have no names; give their order as state_names"
        )
    return next(iter(found), None)
