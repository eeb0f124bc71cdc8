"""Overdamped diffusion on a grid, as a jump process that keeps detailed balance exactly."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import length_hint
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from leastwork import _checks, _core
from leastwork._checks import Array
from leastwork._immutable import added_field
from leastwork.errors import InputError
from leastwork.models import grid_checks
from leastwork.models.base import Model, model_options
from leastwork.models.function_landscape import FunctionLandscape
from leastwork.models.gaps import close_function, close_table, sample
from leastwork.models.grids import describe_position, evaluated, grid_axes, grid_edges, on_grid
from leastwork.models.jump import JumpModel

_BYTES_PER_STATE = 400


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DiffusionModel(JumpModel):
    periodic: tuple[bool, ...]
    table_axes: tuple[Array, ...] = added_field(())  # a function's landscape holds its own

    @property
    def axes(self) -> tuple[Array, ...]:
        """The positions along each axis of the grid."""
        return getattr(self.landscape, "axes", self.table_axes)

    @property
    def takes_temperature(self) -> bool:
        return False

    def describe_state(self, x: int) -> str:
        return describe_position(x, self.axes)

    def check_points(self, u: Array) -> None:
        if not u.size:
            return
        super().check_points(u)
        points = sample(u)
        energy = self.beta * self.landscape.energies(points)
        if self.gaps is not None:
            energy[:, self.gaps.closed] = np.inf
        energy = energy.reshape(len(points), *map(len, self.axes))
        for axis, x in enumerate(self.axes):
            along = np.moveaxis(energy, axis + 1, 1).reshape(len(points), len(x), -1)
            if self.periodic[axis]:
                grid_checks.check_period(along, partial(self._beyond, points, axis), x, "xy"[axis])
            else:
                grid_checks.check_walls(along, points, x, "xy"[axis])
            grid_checks.check_spacing(along, points, x, "xy"[axis], self.periodic[axis])

    def _beyond(self, u: Array, axis: int) -> Array | None:
        """beta V one period after the first position, or None if it is not known there."""
        if self.table_axes:
            return None
        axes, x = list(self.axes), self.axes[axis]
        axes[axis] = x + len(x) * (x[1] - x[0])
        given = self.landscape if self.gaps is None else self.gaps.given
        changes: dict[str, Any] = {"axes": tuple(axes), "finite": False}
        try:
            energy = replace(given, **changes).energies(u).reshape(len(u), *map(len, axes))
        except (ValueError, LookupError):  # how an interpolant or a look-up leaves its table
            return None
        return self.beta * np.take(energy, 0, axis + 1).reshape(len(u), -1)


def diffusion_model(
    potential: Callable[..., Any] | ArrayLike,
    grid: ArrayLike | tuple[ArrayLike, ArrayLike],
    controls: Sequence[str] | Mapping[str, Any],
    *,
    gamma: ArrayLike | Callable[..., Any] | Sequence[Any] = 1.0,
    periodic: bool | Sequence[bool] = False,
    forces: Callable[..., Any] | None = None,
    rates: str = "arrhenius",
    beta: float = 1.0,
    solver: str = "auto",
) -> Model:
    """An overdamped particle with drag `gamma` in `potential(x, **controls)`.

    `grid` holds evenly spaced positions. With `grid=(xs, ys)` the potential is
    `potential(x, y, **controls)`, state `i * len(ys) + j` lies at (xs[i], ys[j]), and `gamma` and
    `periodic` may differ by axis. Walls lie half a spacing beyond the outer points. A periodic grid
    leaves out its end point. The error is second order in the spacing, and a GridWarning tells of a
    grid that is too coarse or too small. `forces` may supply -dV/du, as a mapping by control name
    from the same arguments; otherwise it is found numerically.

    The potential may instead be an array on the grid. `controls` then maps each name to its force
    on the grid, and `V(u) = potential - sum(u[name] * controls[name])`. An energy of +inf closes
    a point. `gamma` (energy * time / length^2) is 1 / (beta D) for a diffusion coefficient D. It is
    a number, an array on the grid, or a function of position.

    >>> x = np.linspace(-8, 8, 401)
    >>> trap = lw.diffusion_model(lambda x, center: (x - center) ** 2 / 2, x, ["center"])
    >>> lw.friction(trap, 0.5).round(3)
    array([[1.]])
    >>> table = lw.diffusion_model(x**2 / 2, x, {"force": x}, gamma=lambda x: 1 + x**2)
    >>> lw.friction(table, 0.0).round(2)  # the mean of gamma
    array([[2.]])
    """
    options = model_options(rates, beta, solver)
    if rates == "metropolis":
        raise InputError("metropolis rates are only first order on a grid; use rates='arrhenius'")
    axes = grid_axes(grid)
    shape = tuple(map(len, axes))
    wraps = tuple(map(bool, _per_axis(periodic, "periodic", len(axes))))
    what = f"a grid of shape {shape}"
    _core.require_memory(_BYTES_PER_STATE * math.prod(shape), what, "use a coarser one")

    level_rate = 0.5 if rates == "glauber" else 1.0  # of a jump between equal energies
    drags, edges, attempts = _drags(gamma, axes), [], []
    for axis, x in enumerate(axes):
        edges.append(grid_edges(shape, axis, wraps[axis]))
        with np.errstate(all="ignore"):  # the drag of a closed point need not be known
            drag = drags[axis].ravel()[edges[-1]].mean(axis=1)  # resistances in series
            hop = 1 / (options["beta"] * drag * ((x[-1] - x[0]) / (len(x) - 1)) ** 2)
        attempts.append(hop / level_rate)
    network = {
        "edges": np.concatenate(edges),
        "attempt_rates": np.concatenate(attempts),
        "load_sharing": np.full(sum(map(len, edges)), 0.5),
    }
    if callable(potential):
        if isinstance(controls, Mapping) and not all(map(_is_remark, controls.values())):
            raise InputError(
                "where potential is a function, controls must be a list of names; for forces on "
                "the grid, give the potential as an array on it too"
            )
        names = _checks.control_names(controls)
        landscape = FunctionLandscape(potential, forces, names, shape, axes, options["beta"])
        parts = close_function(landscape, network)
    else:
        names, energy, force = _tables(potential, controls, forces, axes)
        parts = close_table(energy, force, names, network, options["beta"], "potential")
        parts["table_axes"] = axes
    closed = parts["gaps"].closed if "gaps" in parts else False
    for drag in drags:
        for x in np.flatnonzero(~((drag > 0) & (drag < np.inf)).ravel() & np.logical_not(closed))[
            :1
        ]:
            raise InputError(
                f"gamma must be positive and finite, but it is {drag.flat[x]:g} at "
                f"{describe_position(x, axes)}; correct it, or give that point an energy of inf"
            )
    return DiffusionModel(controls=names, periodic=wraps, **parts, **options)


def _is_remark(value: object) -> bool:
    """Whether a mapping's value is no force, so that the mapping only lists names."""
    return not callable(value) and np.size(np.asarray(value, object)) < 3


def _tables(
    potential: Any, controls: Any, forces: Any, axes: tuple[Array, ...]
) -> tuple[tuple[str, ...], Array, Array]:
    """The controls' names, the energies (n,) and the forces (n, m)."""
    controls = _checks.as_mapping(controls, "controls")
    if forces is not None or not isinstance(controls, Mapping):
        raise InputError(
            "where potential is an array, controls must map each name to its force on the grid, "
            "as in {'pull': x}, and forces is left out"
        )
    names = _checks.control_names(controls)
    energy = on_grid(potential, axes, "potential").ravel()
    places = [f"controls[{name!r}]" for name in names]
    columns = [on_grid(controls[n], axes, at).ravel() for n, at in zip(names, places, strict=True)]
    for name, values in zip(["potential", *places], [energy, *columns], strict=True):
        for x in np.flatnonzero(~np.isfinite(values) & (energy != np.inf))[:1]:
            raise InputError(
                f"{name} is {values[x]} at {describe_position(x, axes)}; give a finite number, or "
                "an energy of +inf where the particle never goes"
            )
    return names, energy, np.stack(columns, axis=1)


def _drags(gamma: Any, axes: tuple[Array, ...]) -> list[Array]:
    """The drag along each axis, at every point of the grid."""
    shape = tuple(map(len, axes))
    gamma = evaluated(gamma, axes) if callable(gamma) else gamma
    named = _checks.as_mapping(gamma, "gamma") if np.size(getattr(gamma, "index", 0)) < 3 else None
    if isinstance(named, Mapping) and set(named) == set("xy"[: len(axes)]):
        gamma = [named[key] for key in sorted(named)]
    is_pair = not isinstance(gamma, str) and np.iterable(gamma) and length_hint(gamma) <= 2
    given = list(gamma) if is_pair else [gamma] * len(axes)
    if len(given) != len(axes):
        raise InputError(f"gamma must be one value, or one for each of the grid's {len(axes)} axes")
    return [
        on_grid(value, axes, "gamma")
        if callable(value) or np.iterable(value)
        else np.full(shape, _checks.positive(value, "gamma"))
        for value in given
    ]


def _per_axis(value: Any, name: str, count: int) -> list[float]:
    array = _checks.finite_array(_checks.along(value, list("xy"[:count]), name, "axis"), name)
    if array.shape not in ((), (count,)):
        raise InputError(f"{name} must be one value, or one for each of the grid's {count} axes")
    return np.broadcast_to(array, count).tolist()
