"""State energies that are any Python function of the controls."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leastwork import _checks, _core
from leastwork._checks import Array
from leastwork._immutable import added_field, cached_property
from leastwork.errors import InputError
from leastwork.models.batched import BatchedFunction
from leastwork.models.differences import derivatives, within_table
from leastwork.models.landscape import Landscape
from leastwork.models.polynomial import Factors, polynomial_derivatives
from leastwork.models.redundancy import idle_everywhere

# Control values at which a function is tried when its model is built.
PROBES = (1.0, 0.37, -0.61, 1e-9, 0.0, 41.0)
_FORCE_RTOL = 1e-3  # a wrong sign or factor is far above this, and differences far below
_FORCE_NOISE = 1e-9  # relative to the energies: what differences lose to rounding
_VALUES_PER_CALL = 1 << 17  # times six for a stencil; more would leave the processor's cache


@dataclass(frozen=True, eq=False, repr=False)
class FunctionLandscape(Landscape):
    """V = function(*grid, **controls), over states laid out in `shape`.

    `axes` holds the coordinates along each axis of a grid, and is empty for a plain jump model.
    `force_function`, if given, returns -dV/du by control name. Where some states are closed, as
    gaps.py describes, state x gets the energy of state `anchor[x]` plus `lift[x]`.
    """

    function: Callable[..., Any]
    force_function: Callable[..., Any] | None
    controls: tuple[str, ...]
    shape: tuple[int, ...]
    axes: tuple[Array, ...]
    beta: float
    state_names: tuple[str, ...] | None = added_field(None)
    anchor: NDArray[np.int32] | None = added_field(None)  # noqa: RUF009
    lift: Array | None = added_field(None)  # noqa: RUF009
    finite: bool = added_field(True)  # whether `energies` refuses what is not

    def __post_init__(self) -> None:
        for name, function in ((self._name, self.function), ("forces", self.force_function)):
            if name != "forces" or function is not None:
                require_signature(function, name, len(self.axes), self.controls)

    @property
    def n_states(self) -> int:
        return math.prod(self.shape)

    def energies(self, u: Array) -> Array:
        return self._finite_table(u, 0)

    def forces(self, u: Array) -> Array:
        return self._finite_table(u, 1)

    def infinite_states(self, u: Array) -> NDArray[np.bool_] | None:
        """Where the energy is +inf at the (m,) point, or None if the function fails there."""
        try:
            with np.errstate(all="ignore", over="raise"):
                energy = self._functions[0](u[None])[0]
        except Exception:  # the point is a guess, and may well lie outside the function's domain
            return None
        return None if np.isnan(energy).any() or np.isinf(energy).all() else energy == np.inf

    def native(self, beta: float) -> _core.Landscape:
        def tables(u: Array, v: Array | None, depth: int, factored: bool) -> list[Array | Factors]:
            rest: list[Any]
            if factored and len(u) * self.n_states <= _VALUES_PER_CALL:
                energy, *rest = self._part(u, v, depth, trial=True)
            else:
                energy, *rest = self._tables(u, v, depth, trial=True)
            with np.errstate(invalid="ignore"):
                energy = energy - energy.min(axis=1)[:, None]
                return [_scaled(table, beta) for table in (energy, *rest)]

        return _core.Landscape.from_function(self.n_states, len(self.controls), tables)

    def idle_combination(self, u: Array) -> Array | None:
        return idle_everywhere(lambda at: np.diff(self.forces(at), axis=1), u)

    @property
    def _name(self) -> str:
        return "potential" if self.axes else "energies"

    @cached_property
    def _functions(self) -> tuple[BatchedFunction, BatchedFunction | None]:
        grid = [_checks.frozen(x) for x in np.meshgrid(*self.axes, indexing="ij")]
        layout = (self.controls, grid, self.shape, self.state_names)
        energy = BatchedFunction(self.function, self._name, *layout)
        if self.force_function is None:
            return energy, None
        return energy, BatchedFunction(self.force_function, "forces", *layout, per_control=True)

    def _energy(self, u: Array) -> Array:
        values = self._functions[0](u)
        return values if self.lift is None else values[:, self.anchor] + self.lift

    def _force(self, u: Array) -> Array:
        """The user's own forces, of shape (k, n * m)."""
        assert self._functions[1] is not None
        values = self._functions[1](u)
        if self.anchor is None:
            return values
        return values.reshape(len(u), self.n_states, -1)[:, self.anchor].reshape(len(u), -1)

    def _finite_table(self, u: Array, depth: int) -> Array:
        points = u.reshape(-1, u.shape[-1])
        shape = (*u.shape[:-1], self.n_states, *u.shape[-1:] * depth)
        if not len(points):
            return np.empty(shape)
        tables = self._tables(points, None, depth)
        for what, rows in zip(("energy", "force"), tables, strict=False):
            table = rows.reshape(len(points), self.n_states, -1)
            if not self.finite or np.isfinite(table).all():
                continue
            place = tuple(np.argwhere(~np.isfinite(table))[0])
            index = np.unravel_index(place[1], self.shape)
            where = [f"{n} = {x[i]:g}" for n, x, i in zip("xy", self.axes, index, strict=False)]
            raise InputError(
                f"the {what} is {table[place]} at "
                f"{', '.join(where) or f'state {place[1]}'} for u = {points[place[0]].tolist()}; "
                f"{self._name} must be finite, or +inf on the same states for all controls"
            )
        return tables[depth].reshape(shape)

    def _tables(self, u: Array, v: Array | None, depth: int, trial: bool = False) -> list[Array]:
        """V, then -dV/du, its derivative by u, and that one's derivative along v, to `depth`.

        Each table has one row per point. A `trial` point is the solver's choice, and may lie
        outside the function's domain.
        """
        size = max(1, _VALUES_PER_CALL // self.n_states)
        parts = []
        for i in range(0, len(u), size):
            part = self._part(u[i : i + size], None if v is None else v[i : i + size], depth, trial)
            parts.append([_in_full(table).reshape(len(part[0]), -1) for table in part])
        if len(parts) == 1:
            return parts[0]
        return [np.concatenate(tables) for tables in zip(*parts, strict=True)]

    def _part(self, u: Array, v: Array | None, depth: int, trial: bool) -> list[Any]:
        """The same for a batch that fits the cache. Any table but the first may be Factors."""
        with np.errstate(all="ignore"):
            return self._evaluate(u, v, depth, trial)

    def _evaluate(self, u: Array, v: Array | None, depth: int, trial: bool) -> list[Any]:
        energy = within_table(self._energy, u, self.n_states) if trial else self._energy(u)
        if depth == 0:
            return [energy]
        # An error in a state's energy matters less, the higher that state lies.
        weights = 1 / (energy - energy.min(axis=1)[:, None] + 1 / self.beta)
        if self.force_function is None:
            order = 3 if v is not None else min(depth, 2)
            fit = polynomial_derivatives(self._energy, u, energy, weights, order, v)
            if fit is not None:
                return [energy, *fit]
            slopes = derivatives(self._energy, u, energy, weights, self.controls, order, v)
            return [energy, *(-table for table in slopes)]

        k, m = u.shape
        force = within_table(self._force, u, self.n_states * m)
        tables = [energy, force.reshape(k, -1, m)]
        self._compare_forces(u[:1], energy[:1], tables[1][0], weights[:1])
        if depth > 1:
            spread = np.abs(tables[1] * weights[..., None]).max(axis=1, keepdims=True)
            weights = (weights[..., None] / np.where(spread > 0, spread, np.inf)).reshape(k, -1)
            order = 1 if v is None else 2
            slopes = derivatives(self._force, u, force, weights, self.controls, order, most=np.inf)
            tables.append(slopes[0].reshape(k, -1, m, m))
            if v is not None:
                tables.append((slopes[1] @ v[:, None, :, None]).reshape(tables[2].shape))
        return tables

    def _compare_forces(self, u: Array, energy: Array, force: Array, weights: Array) -> None:
        """Catches a wrong sign or factor in the user's forces, at one point of each batch."""
        try:
            expected = -derivatives(self._energy, u, energy, weights, self.controls, sides=False)[
                0
            ][0]
        except InputError:
            return  # energies too rough to differentiate are a good reason to supply forces
        given, found = (weights.T * (f - f[np.argmax(weights)]) for f in (force, expected))
        noise = _FORCE_NOISE * np.abs(weights * energy).max() / np.where(u[0] == 0, 1, np.abs(u[0]))
        wrong = np.abs(given - found).max(axis=0) > _FORCE_RTOL * np.abs(found).max(axis=0) + noise
        if wrong.any():
            raise InputError(
                f"forces[{self.controls[np.argmax(wrong)]!r}] is not minus the derivative of "
                f"{self._name} at u = {u[0].tolist()}; correct it, or leave forces out"
            )


def _in_full(table: Array | Factors) -> Array:
    return table.multiplied() if isinstance(table, Factors) else table


def _scaled(table: Array | Factors, beta: float) -> Array | Factors:
    if isinstance(table, Factors):
        return Factors(beta * table.left, table.right)
    return table if beta == 1 else beta * table


def require_signature(function: Any, name: str, axes: int, controls: tuple[str, ...]) -> None:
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
