"""Overdamped diffusion on a grid, as a jump process that keeps detailed balance exactly."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from leastwork import _checks, _core
from leastwork._checks import Array
from leastwork.errors import InputError
from leastwork.models import grid_checks
from leastwork.models.base import Model, model_options
from leastwork.models.function_landscape import FunctionLandscape
from leastwork.models.jump import JumpModel


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DiffusionModel(JumpModel):
    landscape: FunctionLandscape
    periodic: tuple[bool, ...]

    def _inspect(self, u: Array) -> None:
        points = u.reshape(-1, u.shape[-1])
        points = points[:: max(1, len(points) // 32)]
        landscape = self.landscape
        shape = (len(points), *landscape.shape)
        energy = self.beta * landscape.energies(points).reshape(shape)
        for axis, x in enumerate(landscape.axes if len(points) else ()):
            along = np.moveaxis(energy, axis + 1, 1).reshape(len(points), len(x), -1)
            if self.periodic[axis]:
                axes = list(landscape.axes)
                axes[axis] = x + len(x) * (x[1] - x[0])
                shifted = replace(landscape, axes=tuple(axes)).energies(points).reshape(shape)
                beyond = self.beta * np.take(shifted, 0, axis + 1).reshape(len(points), -1)
                grid_checks.check_period(along, beyond, x, "xy"[axis])
            else:
                grid_checks.check_walls(along, points, x, "xy"[axis])
            grid_checks.check_spacing(along, points, x, "xy"[axis])


def diffusion_model(
    potential: Callable[..., Any],
    grid: ArrayLike | tuple[ArrayLike, ArrayLike],
    controls: Sequence[str],
    *,
    gamma: ArrayLike = 1.0,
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

    >>> x = np.linspace(-8, 8, 401)
    >>> trap = lw.diffusion_model(lambda x, center: (x - center) ** 2 / 2, x, ["center"])
    >>> lw.friction(trap, 0.5).round(3)
    array([[1.]])
    """
    options = model_options(rates, beta, solver)
    if rates == "metropolis":
        raise InputError("metropolis rates are only first order on a grid; use rates='arrhenius'")
    names = _checks.control_names(controls)
    axes = _axes(grid)
    shape = tuple(map(len, axes))
    drags = [_checks.positive(value, "gamma") for value in _per_axis(gamma, "gamma", len(axes))]
    wraps = tuple(map(bool, _per_axis(periodic, "periodic", len(axes))))
    _core.require_memory(400 * math.prod(shape), f"a grid of shape {shape}", "use a coarser one")

    states = np.arange(math.prod(shape), dtype=np.int32).reshape(shape)
    level_rate = 0.5 if rates == "glauber" else 1.0  # of a jump between equal energies
    edges, attempts = [], []
    for axis, x in enumerate(axes):
        pairs = np.stack([states, np.roll(states, -1, axis)], axis=-1)
        edges.append((pairs if wraps[axis] else np.delete(pairs, -1, axis)).reshape(-1, 2))
        hop = 1 / (options["beta"] * drags[axis] * ((x[-1] - x[0]) / (len(x) - 1)) ** 2)
        attempts.append(np.full(len(edges[-1]), hop / level_rate))
    return DiffusionModel(
        controls=names,
        landscape=FunctionLandscape(potential, forces, names, shape, axes, options["beta"]),
        edges=np.concatenate(edges),
        attempt_rates=np.concatenate(attempts),
        load_sharing=np.full(sum(map(len, edges)), 0.5),
        periodic=wraps,
        **options,
    )


def _axes(grid: Any) -> tuple[Array, ...]:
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
        if not x[-1] > x[0] or np.abs(x - even).max() > 1e-3 * (even[1] - even[0]):
            raise InputError(f"the grid in {name} must rise in even steps, as from np.linspace")
        axes.append(_checks.frozen(even))
    return tuple(axes)


def _per_axis(value: Any, name: str, count: int) -> list[float]:
    array = _checks.finite_array(value, name)
    if array.shape not in ((), (count,)):
        raise InputError(f"{name} must be one value, or one for each of the grid's {count} axes")
    return np.broadcast_to(array, count).tolist()
