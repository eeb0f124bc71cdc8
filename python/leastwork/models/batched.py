"""Calls a user's function of the controls on a whole batch of points, where it can take one."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from leastwork import _checks
from leastwork._checks import Array
from leastwork.errors import InputError
from leastwork.models.states import Labels, names_from, names_or_numbers

# What a function written for numbers raises when it is given arrays.
_NOT_FOR_ARRAYS = (TypeError, ValueError, IndexError, AttributeError, AssertionError)
_ROUNDING = 1e-13  # by which a batch may differ from single calls, relative to the largest value


class BatchedFunction:
    """Maps points (k, m) to (k, n), or with `per_control` to (k, n * m).

    `function(*grid, **controls)` gets each control as a column of k values, shaped to broadcast
    against the grid. That is tried on the first batch and compared with single calls. A function
    that fails the comparison is called point by point from then on.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        name: str,
        controls: Sequence[str],
        grid: Sequence[Array],
        shape: tuple[int, ...],
        state_names: Labels = None,
        per_control: bool = False,
    ) -> None:
        self._function, self._name, self._controls = function, name, controls
        self._grid, self._shape, self._per_control = grid, shape, per_control
        self._state_names = state_names
        self._takes_batches: bool | None = None

    def __call__(self, u: Array) -> Array:
        if len(u) > 1 and self._takes_batches:
            return self._batch(u)
        if len(u) > 2 and self._takes_batches is None:
            return self._probe(u)
        return self._one_by_one(u)

    def _probe(self, u: Array) -> Array:
        rows = np.unique([0, len(u) - 1, *u.argmin(axis=0), *u.argmax(axis=0)])
        expected = self._one_by_one(u[rows])
        try:
            values = self._batch(u)
        except _NOT_FOR_ARRAYS:
            values = None
        size = np.abs(expected[np.isfinite(expected)]).max(initial=0)
        if values is None or not np.allclose(
            values[rows], expected, 0, _ROUNDING * size, equal_nan=True
        ):
            self._takes_batches = False
            return self._one_by_one(u)
        if np.ptp(u, axis=0).all():  # a control that did not vary has not been put to the test
            self._takes_batches = True
        return values

    def _one_by_one(self, u: Array) -> Array:
        return np.concatenate([self._table(row, 1) for row in u.tolist()])

    def _batch(self, u: Array) -> Array:
        return self._table(u.T.copy().reshape(-1, len(u), *(1,) * len(self._shape)), len(u))

    def _table(self, columns: Any, count: int) -> Array:
        result = self._function(*self._grid, **dict(zip(self._controls, columns, strict=True)))
        if not self._per_control:
            return self._per_state(result, count, f"the result of {self._name}")
        result = _checks.as_mapping(result, self._name)
        if not isinstance(result, Mapping) or set(result) != set(self._controls):
            raise InputError(
                f"{self._name} must return a mapping with one entry for each of "
                f"{_checks.listing(map(repr, self._controls), 20)}"
            )
        forces = [self._per_state(result[c], count, f"{self._name}[{c!r}]") for c in self._controls]
        return np.stack(forces, axis=2).reshape(count, -1)

    def _unnamed(self, labels: list[Any] | None) -> Sequence[str]:
        """States without names are taken in the order of the first labels that they get."""
        self._state_names = names_from(labels) if len(labels or ()) == self._shape[0] else None
        return names_or_numbers(self._state_names, self._shape[0])

    def _per_state(self, result: Any, count: int, what: str) -> Array:
        full = (count, *self._shape)
        is_plain = type(result) is np.ndarray and result.dtype == np.float64
        if is_plain and count == 1 and result.shape == self._shape:  # a single call, made quick
            return result.reshape(1, -1).copy()
        table = None if self._grid else _checks.labelled(result, what)
        if table is not None and table.axes:
            names = self._state_names or self._unnamed(table.axes[-1])
            result = _checks.along(result, names, what, "state").reshape(-1, table.values.shape[-1])
            result = result[0] if count == 1 else result
        elif count > 1 and not self._grid and len(result) == full[1] and np.ndim(result[0]) != 1:
            # One entry per state, as in [0, a, a * b].
            result = np.hstack([np.broadcast_to(entry, (count, 1)) for entry in result])
        values = _checks.real_array(result, what)
        if self._grid or values.shape[-1:] == self._shape:
            try:
                return np.broadcast_to(values, full).reshape(count, -1)
            except ValueError:
                pass
        raise InputError(
            f"{what} has shape {values.shape}; it must be {self._shape}, one per state"
        )
