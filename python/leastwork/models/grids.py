"""Evenly spaced grids, and values that are given on them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leastwork import _checks
from leastwork._checks import Array, Labelled
from leastwork.errors import InputError
from leastwork.models import printed

_UNEVEN = 1e-3  # of a spacing, by which any position may be off
_MOST_ROUNDED = 0.15  # of a spacing; a position that is missing moves another by a quarter or more


def grid_axes(grid: Any) -> tuple[Array, ...]:
    """The positions along each axis, made exactly even."""
    named = _checks.as_mapping(grid, "grid") if np.ndim(getattr(grid, "values", 0)) != 1 else None
    if isinstance(named, dict):
        if set(named) not in ({"x"}, {"x", "y"}):
            keys = _checks.listing(map(repr, named))
            raise InputError(f"grid has the labels {keys}; call its axes 'x' and 'y'")
        grid = [named[key] for key in sorted(named)]
    nested = isinstance(grid, Sequence | np.ndarray) and np.iterable(grid) and len(grid) > 0
    given = list(grid) if nested and np.iterable(grid[0]) else [grid]
    if len(given) > 2:
        raise InputError("grid must be one array of positions, or a pair (xs, ys) of them")
    axes = []
    for name, values in zip("xy", given, strict=False):
        x = _checks.finite_array(values, f"the grid in {name}")
        if x.ndim != 1 or len(x) < 3:
            raise InputError(
                f"the grid in {name} has shape {x.shape}; it must list three or more positions"
            )
        even = np.linspace(x[0], x[-1], len(x))
        if not x[-1] > x[0] or not _are_close(x, even):
            steps = np.diff(x)
            k = np.argmax(np.abs(steps - np.median(steps)))
            raise InputError(
                f"the grid in {name} must rise in even steps, as from np.linspace, but it goes "
                f"from {x[k]:g} to {x[k + 1]:g} where most steps are {np.median(steps):g}"
            )
        axes.append(_checks.frozen(even))
    return tuple(axes)


def grid_edges(shape: tuple[int, ...], axis: int, periodic: bool) -> NDArray[np.int32]:
    """The (e, 2) pairs of neighbours along an axis."""
    states = np.arange(np.prod(shape), dtype=np.int32).reshape(shape)
    pairs = np.stack([states, np.roll(states, -1, axis)], axis=-1)
    return (pairs if periodic else np.delete(pairs, -1, axis)).reshape(-1, 2)


def on_grid(value: Any, axes: Sequence[Array], name: str) -> Array:
    """An array of the grid's shape, from one or from a function of position. It may hold NaN.

    Labels are positions, or else count from 0.
    """
    shape = tuple(map(len, axes))
    if callable(value):
        value = evaluated(value, axes)
        if np.ndim(value) == 0:
            return np.full(shape, _checks.real_array(value, name))
    table = _checks.labelled(value, name)
    values = _checks.real_array(value, name) if table is None else _by_position(table, axes, name)
    if len(axes) == 1 and values.shape == (*shape, 1):
        return values[:, 0]
    if values.shape != shape:
        hint = "; transpose it, so that x runs along its first axis" * (values.shape == shape[::-1])
        raise InputError(f"{name} has shape {values.shape}, but the grid has {shape}{hint}")
    return values


def evaluated(function: Any, axes: Sequence[Array]) -> Any:
    """A function of position on the whole grid, or point by point if it takes only numbers."""
    positions = np.meshgrid(*axes, indexing="ij")
    with np.errstate(all="ignore"):
        try:
            return function(*positions)
        except (TypeError, ValueError):
            return np.vectorize(function)(*positions)


def describe_position(state: int, axes: Sequence[Array]) -> str:
    index = np.unravel_index(state, tuple(map(len, axes)))
    return ", ".join(f"{name} = {x[i]:g}" for name, x, i in zip("xy", axes, index, strict=False))


def _are_close(x: Array, even: Array) -> bool:
    """Whether positions are the even ones, up to the digits with which they were printed."""
    spacing, size = even[1] - even[0], np.abs(x[x != 0])
    miss = np.abs(x - even).max()
    if miss <= _UNEVEN * spacing or not size.size:
        return bool(miss <= _UNEVEN * spacing)
    # The two ends are rounded too, which doubles the half step by which a position may be off.
    step = max(printed.last_decimal(size), printed.last_digits(size)[1].max())
    is_single = np.array_equal(x, x.astype(np.float32))
    step = max(step, is_single * float(np.spacing(np.float32(size.max()))))
    return bool(miss <= min(step * (1 + _UNEVEN), _MOST_ROUNDED * spacing))


def _by_position(table: Labelled, axes: Sequence[Array], name: str) -> Array:
    values, labels, titles = table.values, table.axes, table.titles
    if len(axes) == 1 and values.shape[1:] == (1,):
        values, labels = values[:, 0], labels[:1]
    if values.ndim != len(axes):
        return values
    ways = [(values, labels), (values.T, labels[::-1])][: len(axes)]
    if titles[0] == "y" or titles[-1] == "x":
        ways = ways[-1:]
    for array, along in ways:
        orders = [_order(given, x) for given, x in zip(along, axes, strict=True)]
        if all(order is not None for order in orders):
            return array[np.ix_(*orders)] if array.shape == tuple(map(len, axes)) else array
    given, x = next(pair for pair in zip(ways[0][1], axes, strict=True) if _order(*pair) is None)
    raise InputError(
        f"{name} has the labels {_checks.listing(map(repr, given or ()), 4)}, which are not the "
        f"grid's positions {_checks.listing((f'{p:g}' for p in x), 4)}; use the same for both, "
        "or pass a plain array"
    )


def _order(labels: list[Any] | None, x: Array) -> Any:
    """The order that puts labels on the positions `x`, or None if there is none."""
    if labels is None:
        return np.arange(len(x))
    try:
        positions = np.array(labels, float)
    except (TypeError, ValueError):
        return None
    order = np.argsort(positions)
    is_grid = positions.shape == x.shape and _are_close(positions[order], x)
    return order if is_grid or _checks.is_positional(labels) else None
