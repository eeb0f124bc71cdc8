"""Checks the points, frictions, errors and periods of a table."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leastwork import _checks
from leastwork._checks import Array
from leastwork.errors import InputError
from leastwork.estimate import Estimate
from leastwork.measured.layout import SAME, Layout, levels
from leastwork.measured.table_rows import entries, row_order, values_and_errors
from leastwork.measured.tensors import diagonal_products

MOST_CONTROLS = 3
_ROUNDING = 1e-3  # of a number that was printed with three or four digits
_PERIOD_ROUNDING = 1e-4
_SINGULAR = 1e-13  # an eigenvalue of a matrix with a unit diagonal that rounding can explain
_USUAL_PERIODS = (math.tau, 360.0, math.pi, 180.0, 1.0)


def describe(u: Array, controls: Sequence[str], digits: int = 10) -> str:
    """A point, as 'h = 1, J = 0.5'."""
    return ", ".join(
        f"{name} = {value:.{digits}g}" for name, value in zip(controls, u, strict=True)
    )


def checked_table(
    points: Any, friction: Any, controls: Sequence[str], errors: Any, periodic: Any
) -> tuple[Layout, Array, Array | None]:
    """The layout of the distinct points, with their (k, m, m) frictions and errors."""
    m = len(controls)
    if m > MOST_CONTROLS:
        raise InputError(
            f"a table can have up to {MOST_CONTROLS} controls, not {m}; fix some of them, or fit a "
            "function to the table and pass it to metric_model"
        )
    u = _points(points, controls)
    values, spread = _with_own_errors(entries(friction), controls)
    rows = row_order(friction, "friction", points, u, controls)
    zeta = _tensors(values, rows, "friction", u, controls)
    _require_metric(zeta, u, controls)
    zeta = (zeta + zeta.mT) / 2
    if errors is not None:
        spread, rows = entries(errors), row_order(errors, "errors", points, u, controls)
    sigma = None if spread is None else _errors(spread, rows, u, controls)
    _require_distinct(u, controls)
    periods = []
    for a, (name, given) in enumerate(zip(controls, _per_control(periodic, controls), strict=True)):
        if np.ptp(u[:, a]) == 0:
            raise InputError(
                f"every point has {name} = {u[0, a]:g}; add points at other values"
                + (", or drop that control" if m > 1 else "")
            )
        first, last = _end_pairs(u, a)
        gaps = np.abs(zeta[first] - zeta[last]) / diagonal_products(zeta[first])
        closes = len(first) > 0 and bool(gaps.max() < SAME)
        periods.append(_period(given, levels(u[:, a])[0], closes, name))
        if periods[-1] and np.ptp(u[:, a]) > (1 - _PERIOD_ROUNDING) * periods[-1]:
            # Two rows that are one period apart stand for one point.
            if sigma is None and gaps.max(initial=0) > _ROUNDING:
                worst = np.argmax(gaps.max(axis=(1, 2)))
                raise InputError(
                    f"points {first[worst]} and {last[worst]} are duplicates, one period of "
                    f"{name!r} apart, but their frictions differ; average them, or drop one"
                )
            zeta[first] = (zeta[first] + zeta[last]) / 2
            if sigma is not None and not closes:
                sigma[first] = np.hypot(sigma[first], sigma[last]) / 2
            u, zeta = np.delete(u, last, 0), np.delete(zeta, last, 0)
            sigma = None if sigma is None else np.delete(sigma, last, 0)
    layout = Layout(_checks.frozen(u), tuple(periods), (False,) * m)
    _require_volume(layout, controls)
    return layout, zeta, sigma if sigma is not None and sigma.any() else None


def _points(points: Any, controls: Sequence[str]) -> Array:
    m = len(controls)
    if m == 1 and not isinstance(points, Mapping):
        values = _checks.finite_array(points, "points")
        points = values[:, None] if values.ndim == 1 else points
    u = _checks.points(points, controls, "points").reshape(-1, m)
    if len(u) <= m:
        raise InputError(f"a table in {m} control{'s' * (m > 1)} needs at least {m + 1} points")
    return u


def _with_own_errors(friction: Any, controls: Sequence[str]) -> tuple[Any, Any]:
    """Takes an Estimate, or a list of them, apart."""
    items = friction if isinstance(friction, list | tuple) else [friction]
    if not items or not all(isinstance(item, Estimate) for item in items):
        return friction, None
    return values_and_errors(items, controls)


def _tensors(value: Any, rows: Any, name: str, u: Array, controls: Sequence[str]) -> Array:
    """Of shape (k, m, m), in the order `rows`."""
    k, m = u.shape
    is_square = m > 1 and np.iterable(value)
    array = (
        _checks.square(value, controls, name, "control")
        if is_square
        else _checks.real_array(value, name)
    )
    if name == "errors" and array.ndim == 0:
        array = np.full((k, m, m), array)
    if array.size != k * m * m or (m > 1 and array.shape[-2:] != (m, m)):
        wanted = f"({k},)" if m == 1 else (k, m, m)
        raise InputError(f"{name} has shape {array.shape}, but {k} points need the shape {wanted}")
    array = array.reshape(k, m, m)[rows]
    bad = ~np.isfinite(array).all(axis=(1, 2))
    if bad.any():
        row = int(np.argmax(bad))
        raise InputError(
            f"{name}[{row}], at {describe(u[row], controls)}, is "
            f"{'NaN' if np.isnan(array[row]).any() else 'infinite'}; leave that point out, as the "
            "points need not fill a grid"
        )
    return array


def _errors(errors: Any, rows: Any, u: Array, controls: Sequence[str]) -> Array:
    sigma = _tensors(errors, rows, "errors", u, controls)
    negative = (sigma.diagonal(axis1=1, axis2=2) < 0).any(axis=1)
    if negative.any():
        row = int(np.argmax(negative))
        raise InputError(
            f"errors[{row}], at {describe(u[row], controls)}, is negative; give standard errors"
        )
    return np.maximum(np.abs(sigma), np.abs(sigma.mT))  # 0.05 * friction has either sign


def _require_metric(zeta: Array, u: Array, controls: Sequence[str]) -> None:
    sizes = diagonal_products(zeta)
    with np.errstate(over="ignore"):  # any entry beyond 1 makes the tensor indefinite
        unit = np.divide(zeta, sizes, out=np.zeros_like(zeta), where=sizes > 0).clip(-2, 2)
    faults = {
        "symmetric; average it with its transpose": np.abs(unit - unit.mT).max((1, 2)) > _ROUNDING,
        "positive definite; measure it for longer, or leave that point out": (
            np.linalg.eigvalsh(unit + unit.mT)[:, 0] <= _SINGULAR
        ),
    }
    for remedy, bad in faults.items():
        if bad.any():
            row = int(np.argmax(bad))
            others = f" and at {bad.sum() - 1} more points" if bad.sum() > 1 else ""
            raise InputError(
                f"friction[{row}] is {zeta[row].squeeze().tolist()}, at "
                f"{describe(u[row], controls)}. There{others} it is not {remedy}"
            )


def _node_numbers(u: Array) -> NDArray[np.intp]:
    """Equal numbers for the rows that are the same point."""
    indices = np.column_stack([np.zeros(len(u), np.intp), *(levels(x)[1] for x in u.T)])
    return np.unique(indices, axis=0, return_inverse=True)[1].ravel()


def _require_distinct(u: Array, controls: Sequence[str]) -> None:
    nodes = _node_numbers(u)
    repeated = np.bincount(nodes)[nodes] > 1
    if repeated.any():
        first, second = np.flatnonzero(nodes == nodes[np.argmax(repeated)])[:2]
        raise InputError(
            f"points {first} and {second} are duplicates, both at {describe(u[first], controls)}; "
            "average them, or drop one"
        )


def _require_volume(layout: Layout, controls: Sequence[str]) -> None:
    walled = layout.unit(layout.points)[:, ~layout.periodic]
    if walled.shape[1] < 2:
        return
    extents = np.linalg.svd(walled - walled.mean(axis=0), compute_uv=False)
    if extents[-1] < 1e3 * SAME * extents[0]:
        raise InputError(
            f"the points lie on one {'line' if len(extents) == 2 else 'plane or line'}, so they "
            f"span no region of {_checks.listing(controls)}; add points beside it, or make the "
            "position along it the control"
        )


def _per_control(periodic: Any, controls: Sequence[str]) -> list[Any]:
    if isinstance(periodic, str):
        periodic = {periodic: True}
    periodic = _checks.as_mapping(periodic, "periodic")
    if isinstance(periodic, Mapping):
        for name in periodic:
            _checks.control_index(name, controls, "periodic")
        return [periodic.get(name, False) for name in controls]
    given = list(periodic) if np.iterable(periodic) else [periodic] * len(controls)
    if len(given) != len(controls):
        raise InputError(
            f"periodic must be one value, or one for each of {_checks.listing(controls)}"
        )
    return given


def _period(given: Any, values: Array, closes: bool, name: str) -> float:
    """0, the period that was given, or the one that the distinct `values` imply."""
    span, gaps = float(np.ptp(values)), np.diff(values)
    if given is None or (isinstance(given, bool | np.bool_) and not given):
        return 0.0
    if not isinstance(given, bool | np.bool_):
        period = _checks.positive(given, f"the period of {name!r}")
        if span > (1 + _PERIOD_ROUNDING) * period:
            raise InputError(
                f"the values of {name!r} span {span:g}, more than its period {period:g}; "
                "keep one period of them"
            )
        return period
    is_even = np.ptp(gaps) < _ROUNDING * span / 2 and np.ptp(gaps) < gaps.mean() / 10
    candidates = [span] * closes + [span + float(gaps.mean())] * bool(is_even)
    for usual in _USUAL_PERIODS:
        if any(abs(period / usual - 1) < _PERIOD_ROUNDING for period in [*candidates, span]):
            return usual
    if candidates:
        return candidates[0]
    for usual in _USUAL_PERIODS:
        if 0 < usual - span < 2 * gaps.max():
            return usual
    raise InputError(
        f"the values of {name!r} are not evenly spaced, so they do not tell its period; "
        f"give it, as in periodic={{{name!r}: 360}}"
    )


def _end_pairs(u: Array, axis: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The rows at the lowest and the highest value of a control that agree in the others."""
    level, others = levels(u[:, axis])[1], _node_numbers(np.delete(u, axis, 1))
    first, last = np.flatnonzero(level == 0), np.flatnonzero(level == level.max())
    _, i, j = np.intersect1d(others[first], others[last], return_indices=True)
    return first[i], last[j]
