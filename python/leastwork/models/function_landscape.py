"""State energies that are any smooth Python function of the controls."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from leastwork import _checks, _core
from leastwork._checks import Array
from leastwork.errors import InputError
from leastwork.models.batched import BatchedFunction
from leastwork.models.differences import Differences
from leastwork.models.landscape import Landscape
from leastwork.models.redundancy import idle_everywhere

_VALUES_PER_CALL = 1 << 17  # times six for a stencil; more would leave the processor's cache


@dataclass(frozen=True, eq=False, repr=False)
class FunctionLandscape(Landscape):
    """V = function(*grid, **controls), over states laid out in `shape`.

    `axes` holds the coordinates along each axis of a grid, and is empty for a plain jump model.
    `force_function`, if given, returns -dV/du by control name.
    """

    function: Callable[..., Any]
    force_function: Callable[..., Any] | None
    controls: tuple[str, ...]
    shape: tuple[int, ...]
    axes: tuple[Array, ...]
    beta: float

    def __post_init__(self) -> None:
        for name, function in ((self._name, self.function), ("forces", self.force_function)):
            if name != "forces" or function is not None:
                _require_signature(function, name, len(self.axes), self.controls)

    @property
    def n_states(self) -> int:
        return math.prod(self.shape)

    def energies(self, u: Array) -> Array:
        return self._finite_table(u, 0)

    def forces(self, u: Array) -> Array:
        return self._finite_table(u, 1)

    def native(self, beta: float) -> _core.Landscape:
        def tables(u: Array, v: Array | None, depth: int) -> list[Array]:
            energy, *rest = self._tables(u, v, depth)
            with np.errstate(invalid="ignore"):
                return [beta * (energy - energy.min(axis=1)[:, None]), *(beta * t for t in rest)]

        return _core.Landscape.from_function(self.n_states, len(self.controls), tables)

    def idle_combination(self, u: Array) -> Array | None:
        return idle_everywhere(lambda at: np.diff(self.forces(at), axis=1), u)

    @property
    def _name(self) -> str:
        return "potential" if self.axes else "energies"

    @cached_property
    def _functions(self) -> tuple[BatchedFunction, BatchedFunction | None]:
        grid = [_checks.frozen(x) for x in np.meshgrid(*self.axes, indexing="ij")]
        layout = (self.controls, grid, self.shape)
        energy = BatchedFunction(self.function, self._name, *layout)
        if self.force_function is None:
            return energy, None
        return energy, BatchedFunction(self.force_function, "forces", *layout, per_control=True)

    def _finite_table(self, u: Array, depth: int) -> Array:
        points = u.reshape(-1, u.shape[-1])
        shape = (*u.shape[:-1], self.n_states, *u.shape[-1:] * depth)
        if not len(points):
            return np.empty(shape)
        tables = self._tables(points, None, depth)
        for what, table in zip(("energy", "force"), tables, strict=False):
            if np.isfinite(table).all():
                continue
            place = tuple(np.argwhere(~np.isfinite(table))[0])
            index = np.unravel_index(place[1], self.shape)
            where = [f"{n} = {x[i]:g}" for n, x, i in zip("xy", self.axes, index, strict=False)]
            raise InputError(
                f"the {what} is {table[place]} at "
                f"{', '.join(where) or f'state {place[1]}'} for u = {points[place[0]].tolist()}; "
                f"{self._name} must be finite on every state"
            )
        return tables[depth].reshape(shape)

    def _tables(self, u: Array, v: Array | None, depth: int) -> list[Array]:
        """V, then -dV/du, its derivative by u, and that one's derivative along v, to `depth`."""
        size = max(1, _VALUES_PER_CALL // self.n_states)
        with np.errstate(all="ignore"):  # a trial point may lie outside the function's domain
            parts = [
                self._part(u[i : i + size], None if v is None else v[i : i + size], depth)
                for i in range(0, len(u), size)
            ]
        return [np.concatenate(tables) for tables in zip(*parts, strict=True)]

    def _part(self, u: Array, v: Array | None, depth: int) -> list[Array]:
        energy_at, force_at = self._functions
        energy = energy_at(u)
        if depth == 0:
            return [energy]
        weights = self.beta / (1 + self.beta * (energy - energy.min(axis=1)[:, None]))
        if force_at is None:
            slopes = Differences(energy_at, u, energy, weights, self.controls)
            tables = [energy, -slopes.first()]
            if depth > 1:
                tables.append(-slopes.second())
            return tables if v is None else [*tables, -slopes.third(v)]

        m = u.shape[1]
        force = force_at(u)
        tables = [energy, force.reshape(len(u), -1, m)]
        self._compare_forces(u[:1], energy[:1], tables[1][0], weights[:1])
        if depth > 1:
            spread = np.abs(tables[1] * weights[..., None]).max(axis=1, keepdims=True)
            weights = (weights[..., None] / np.where(spread > 0, spread, np.inf)).reshape(
                len(u), -1
            )
            slopes = Differences(force_at, u, force, weights, self.controls, np.inf)
            tables.append(slopes.first().reshape(len(u), -1, m, m))
            if v is not None:
                tables.append((slopes.second() @ v[:, None, :, None]).reshape(tables[2].shape))
        return tables

    def _compare_forces(self, u: Array, energy: Array, force: Array, weights: Array) -> None:
        """Catches a wrong sign or factor in the user's forces, at one point of each batch."""
        try:
            expected = -Differences(self._functions[0], u, energy, weights, self.controls).first()[
                0
            ]
        except InputError:
            return  # energies too rough to differentiate are a good reason to supply forces
        given, found = (weights.T * (f - f[np.argmax(weights)]) for f in (force, expected))
        noise = 1e-9 * np.abs(weights * energy).max() / np.where(u[0] == 0, 1, np.abs(u[0]))
        wrong = np.abs(given - found).max(axis=0) > 1e-3 * np.abs(found).max(axis=0) + noise
        if wrong.any():
            raise InputError(
                f"forces[{self.controls[np.argmax(wrong)]!r}] is not minus the derivative of "
                f"{self._name} at u = {u[0].tolist()}; correct it, or leave forces out"
            )


def _require_signature(function: Any, name: str, axes: int, controls: tuple[str, ...]) -> None:
    wanted = f"{name}({', '.join([*'xy'[:axes], *controls])})"
    if not callable(function):
        raise InputError(f"{name} must be a function {wanted}, not {function!r:.60}")
    try:
        signature = inspect.signature(function)
    except ValueError:
        return  # a compiled function may not tell
    try:
        signature.bind(*range(axes), **dict.fromkeys(controls))
    except TypeError as error:
        raise InputError(
            f"{name} is called as {wanted}, with the controls by name, but {error}"
        ) from None
