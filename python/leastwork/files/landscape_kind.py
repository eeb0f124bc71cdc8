"""The kind "landscape" of a problem file: a tabulated free energy, pulled by a force or a trap."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from leastwork import _checks
from leastwork._checks import Array
from leastwork.errors import InputError
from leastwork.files.column_file import ColumnFile
from leastwork.files.column_layout import open_columns
from leastwork.files.data import DataFiles, Reference
from leastwork.files.document import typed
from leastwork.files.kind import Kind
from leastwork.files.states import number, numbers
from leastwork.files.text import located
from leastwork.measured.headings import energy_unit_of, without_unit
from leastwork.measured.layout import levels
from leastwork.measured.pulling import TRAP_CONTROLS, Trap
from leastwork.models.base import Model
from leastwork.models.diffusion import diffusion_model

_MISSING = 1.5  # spacings; a periodic grid ends one short of its range
_CLOSING = 0.25  # of a spacing: a last point this close to a period after the first repeats it


@dataclass(frozen=True)
class _Grid:
    """The columns of a file that lists every point of a grid, in any order."""

    file: ColumnFile
    axes: list[Array]
    rows: Any  # the row that stands at each point
    coordinates: list[int]

    def values(self, column: int, *, may_be_infinite: bool = False) -> Array:
        block = self.file.whole([column])
        checked = (
            np.where(block.values == np.inf, 0, block.values) if may_be_infinite else block.values
        )
        remedy = "write inf where the system never goes" if may_be_infinite else "fill it in"
        self.file.require_finite(block._replace(values=checked), [column], remedy)
        return block.values[self.rows, 0]


def _landscape(table: dict[str, Any], files: DataFiles) -> Model:
    beta = _checks.positive(table.get("beta", 1.0), "beta")
    reference = files.reference(table["table"], "table")
    files.inputs.append(reference.path)
    with located(reference.path):
        file = open_columns(reference, 2)
        grid = _read_grid(file, _coordinates(file, table, reference))
        _require_whole(grid, reference)
        column = _energy_column(grid, table, reference)
        energy = grid.values(column, may_be_infinite=True)
    gamma = _drag(table, grid, beta, files)

    periodic = table.get("periodic", [file.period(k) is not None for k in grid.coordinates])
    flags = periodic if isinstance(periodic, list) else [periodic] * len(grid.axes)
    if len(flags) != len(grid.axes):
        raise InputError(f"periodic must be one value, or one for each of {len(grid.axes)} axes")
    axes, kept = list(grid.axes), [slice(None)] * len(flags)
    for a, flag in enumerate(flags):
        if typed(flag, "periodic", bool) and _closes(axes[a], file.period(grid.coordinates[a])):
            axes[a], kept[a] = axes[a][:-1], slice(-1)
    energy = energy[tuple(kept)]
    drags = [part[tuple(kept)] if part.ndim else float(part) for part in gamma]

    along = 0
    if "along" in table:
        pulled = file.find(table["along"], "along")
        if pulled not in grid.coordinates:
            raise InputError(f"along must be one of the coordinates, not {table['along']!r:.60}")
        along = grid.coordinates.index(pulled)
    options: dict[str, Any] = {
        "gamma": drags[0] if len(drags) == 1 else drags,
        "periodic": flags,
        "beta": beta,
        **{key: table[key] for key in ("rates", "solver") if key in table},
    }
    with located(reference.path):
        return _pulled(table, energy, axes, along, options)


def _energy_column(grid: _Grid, table: dict[str, Any], reference: Reference) -> int:
    """As named, or the first that is headed as an energy, or else as nothing else."""
    file = grid.file
    if "energy" in table:
        column = file.find(table["energy"], "energy")
    else:
        drags = [_own_column(file, value, key) for key, value in _drags(table)]
        rest = [k for k in _offered(file, reference) if k not in [*grid.coordinates, *drags]]
        rest.sort(key=lambda k: without_unit(file.label(k)) == "D")
        fitting = [k for kind in ("energy", None) for k in rest if file.quantity(k) == kind]
        if not rest:
            raise InputError("there is no column of energies after the coordinates; add it")
        if not fitting and not reference.wanted:
            raise InputError(
                f"the column {file.label(rest[0])!r:.60} is not headed as an energy; give the free "
                "energy, which is -log of the probability over beta, or name it as energy = ..."
            )
        column = (fitting or rest)[0]
    unit = energy_unit_of(file.label(column))
    expected = table.get("energy_unit", unit if "beta" in table else "kT")
    if unit not in (None, expected):
        raise InputError(
            f"the column {file.label(column)!r:.60} is in {unit}, but the problem is in "
            f'{expected}; set energy_unit = "{unit}"' + " and the temperature" * (unit != "kT")
        )
    return column


def _require_whole(grid: _Grid, reference: Reference) -> None:
    """PLUMED's header gives the range of a grid, which shows if the file was cut short."""
    for column, x in zip(grid.coordinates, grid.axes, strict=True):
        ends = grid.file.extent(column)
        if ends and len(x) > 1 and ends[1] - x[-1] > _MISSING * (x[-1] - x[-2]):
            message = (
                f"{grid.file.label(column)} ends at {x[-1]:g}, but at {ends[1]:g} by the header; "
                "if the file is cut short, write it again, and otherwise correct the header"
            )
            if grid.file.period(column):
                raise InputError(message)
            warnings.warn(f"{reference.path}: {message}", stacklevel=2)


def _pulled(
    table: dict[str, Any], energy: Array, axes: list[Array], along: int, options: dict[str, Any]
) -> Model:
    controls = _checks.control_names(table["controls"])
    for name in controls:
        _checks.choice(name, "a control of a landscape", ("force", *TRAP_CONTROLS))
    fixed = {name: number(table[name], name) for name in TRAP_CONTROLS if name in table}
    grid = axes[0] if len(axes) == 1 else tuple(axes)
    is_periodic = options["periodic"][along]
    if "force" in controls:
        if len(controls) > 1 or fixed:
            raise InputError("a landscape is pulled by a force or by a trap; drop one of the two")
        if is_periodic:
            raise InputError(
                "a constant force on a periodic coordinate has no equilibrium; use a trap"
            )
        position = np.meshgrid(*axes, indexing="ij")[along]
        return diffusion_model(energy, grid, {"force": position}, **options)
    for name in TRAP_CONTROLS:
        if (name in controls) == (name in fixed):
            raise InputError(
                f"the trap's {name} must be either among the controls or fixed, as {name} = ..."
            )
    if "stiffness" in fixed:
        _checks.positive(fixed["stiffness"], "stiffness")
    trap = Trap(energy, tuple(axes), along, is_periodic, fixed)
    return diffusion_model(trap, grid, controls, forces=trap.forces, **options)


def _offered(file: ColumnFile, reference: Reference) -> list[int]:
    if reference.wanted:
        return file.find_all(reference.wanted, "columns")
    return [k for k in file.numeric if not file.names or file.names[k]]


def _coordinates(file: ColumnFile, table: dict[str, Any], reference: Reference) -> list[int]:
    """As named, or as PLUMED's header has them, or as many as it takes to tell rows apart."""
    if "coordinates" in table:
        return file.find_all(table["coordinates"], "coordinates")
    offered = _offered(file, reference)
    if not offered:
        raise InputError("no column of numbers has a heading; add them, or remove the header")
    declared = [k for k in offered if f"min_{file.label(k)}" in file.settings]
    if declared:
        return declared
    plain = [k for k in offered if file.quantity(k) not in ("counter", "energy")]
    has_energy = any(file.quantity(k) == "energy" for k in offered)
    if len(plain) + has_energy < 2 or not plain:  # the number of a bin may be the only position
        plain, has_energy = offered, False
    first = file.whole(plain[:1]).values[:, 0]
    is_plane = len(plain) + has_energy > 2 and 2 * len(np.unique(first)) <= len(first)
    return plain[: 1 + is_plane]


def _read_grid(file: ColumnFile, coordinates: list[int]) -> _Grid:
    if len(coordinates) not in (1, 2):
        raise InputError(
            f"a landscape has one or two coordinates, not {len(coordinates)}; "
            "integrate the others out"
        )
    block = file.whole(coordinates)
    file.require_finite(block, coordinates, "correct it")
    axes, indices = zip(*map(levels, block.values.T), strict=True)
    shape = tuple(map(len, axes))
    nodes = np.ravel_multi_index(indices, shape)
    order = np.argsort(nodes, kind="stable")
    twice = np.flatnonzero(np.diff(nodes[order]) == 0)
    if len(twice):
        first, second = block.rows[order[twice[0] : twice[0] + 2]]
        raise InputError(
            f"{file.row_word}s {first} and {second} are duplicates, at the same position; "
            "drop one, or name all the coordinates"
        )
    if len(nodes) < np.prod(shape):
        missing = np.flatnonzero(np.r_[nodes[order], -1] != np.arange(len(nodes) + 1))[0]
        place = zip(coordinates, axes, np.unravel_index(missing, shape), strict=True)
        point = ", ".join(f"{file.label(k)} = {x[i]:g}" for k, x, i in place)
        raise InputError(
            f"the grid has no row for {point}; if the file is whole, add one with the energy inf"
        )
    return _Grid(file, list(axes), order.reshape(shape), coordinates)


def _closes(axis: Array, period: float | None) -> bool:
    """Whether a periodic axis lists its first point again as its last."""
    periods: Sequence[float] = [period] if period else (2 * np.pi, 360.0)
    return any(abs(np.ptp(axis) - p) < _CLOSING * np.ptp(axis) / len(axis) for p in periods)


def _drags(table: dict[str, Any]) -> list[tuple[str, Any]]:
    """The key, diffusion or gamma, with its value for all axes or for each."""
    if ("diffusion" in table) == ("gamma" in table):
        raise InputError(
            "a landscape needs either diffusion, in length^2 / time, or gamma, in "
            "energy * time / length^2"
        )
    key = "diffusion" if "diffusion" in table else "gamma"
    return [
        (key, value) for value in (table[key] if isinstance(table[key], list) else [table[key]])
    ]


def _own_column(file: ColumnFile, value: Any, key: str) -> int | None:
    """The column of the landscape's own file that a value names, if it names one."""
    if isinstance(value, dict) and value.keys() == {"column"}:
        return file.find(value["column"], key)
    return file.named(value) if isinstance(value, str) else None


def _drag(table: dict[str, Any], grid: _Grid, beta: float, files: DataFiles) -> list[Array]:
    """gamma for all axes or for each, from a number, a column of the table, or another file."""
    result, path = [], files.inputs[-1]
    for key, value in _drags(table):
        with located(path):
            column = _own_column(grid.file, value, key)
            block = None if column is None else grid.file.whole([column])
        if block is not None:
            profile = block.values[grid.rows, 0]
        elif isinstance(value, str | dict):
            profile = _profile(files.reference(value, key), grid, key, files)
        else:
            profile = np.array(_checks.positive(numbers(value, key), key))
        with np.errstate(divide="ignore", over="ignore"):
            result.append(1 / (beta * profile) if key == "diffusion" else profile)
    return result


def _profile(reference: Reference, grid: _Grid, key: str, files: DataFiles) -> Array:
    """A table on a grid of its own. Its logarithm is interpolated, and held beyond its ends."""
    from scipy.interpolate import RegularGridInterpolator

    files.inputs.append(reference.path)
    dimensions = len(grid.axes)
    with located(reference.path):
        file = open_columns(reference, 2)
        columns = _offered(file, reference)
        if len(columns) == 1 and reference.wanted:
            columns = [*file.numeric[:dimensions], *columns]
        if len(columns) <= dimensions:
            raise InputError(f"the table needs {dimensions} column(s) of positions, and then {key}")
        own = _read_grid(file, columns[:dimensions])
        wanted = "diffusion" if key == "diffusion" else "friction"
        rest = columns[dimensions:]
        fitting = [k for kind in (wanted, None) for k in rest if file.quantity(k) == kind]
        if not fitting and not reference.wanted:
            raise InputError(
                f"the column {file.label(rest[0])!r:.60} is not headed as a {wanted}; give a "
                "diffusion coefficient as diffusion and a friction as gamma, or pick the column"
            )
        values = own.values((fitting or rest)[0])
        if values.min() <= 0:
            raise InputError(f"{key} must be positive, but falls to {values.min():g}; correct it")
        for x, axis in zip(own.axes, grid.axes, strict=True):
            if min(x[-1], axis[-1]) - max(x[0], axis[0]) < np.ptp(axis) / 2:
                raise InputError(
                    f"the positions run from {x[0]:g} to {x[-1]:g}, but those of the landscape "
                    f"from {axis[0]:g} to {axis[-1]:g}; use the same unit, or extend the table"
                )
    inside = [np.clip(axis, x[0], x[-1]) for x, axis in zip(own.axes, grid.axes, strict=True)]
    points = np.stack(np.meshgrid(*inside, indexing="ij"), axis=-1)
    return np.exp(RegularGridInterpolator(own.axes, np.log(values))(points))


_KEYS = ("coordinates", "energy", "diffusion", "gamma", "along", "periodic", "energy_unit")
KINDS = {
    "landscape": Kind(
        _landscape, ("table", "controls"), (*_KEYS, *TRAP_CONTROLS, "rates", "beta", "solver")
    )
}
