"""The nearest-neighbour Ising model on a chain, a rectangle or a box."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from leastwork import _checks
from leastwork.errors import InputError
from leastwork.models.base import Model
from leastwork.models.spins import Cluster, require_few_spins, spin_model


def ising_lattice(
    shape: int | Sequence[int],
    *,
    periodic: bool | Sequence[bool] = True,
    controls: str | Sequence[str] = ("h", "J"),
    h: float = 0.0,
    J: float = 1.0,
    rates: str = "glauber",
    symmetry: bool = True,
    beta: float = 1.0,
    solver: str = "auto",
) -> Model:
    """Ising spins on a lattice, with `V = -h * sum(s[i]) - J * sum(s[i] * s[j] over bonds)`.

    `shape` gives one to three side lengths, and sites are numbered in row-major order. `periodic`
    is one flag, or one per side. `controls` names "h", "J" or both; the arguments `h` and `J` hold
    for whichever is not controlled. Two sites share at most one bond, so a side of length 2 is the
    same open or periodic, and a side of length 1 adds no bond. The rest is as in `spin_model`.

    >>> model = lw.ising_lattice((4, 4))
    >>> lw.friction(model, {"h": 0.1, "J": 0.2}).round(3)
    array([[122.34 ,  76.176],
           [ 76.176,  91.503]])
    """
    sides = _sides(shape)
    n_spins = math.prod(sides)
    require_few_spins(n_spins)
    clusters: dict[str, list[Cluster]] = {
        "h": [(i,) for i in range(n_spins)],
        "J": _bonds(sides, _wraps(periodic, len(sides))),
    }
    values = {"h": _checks.number(h, "h"), "J": _checks.number(J, "J")}
    names = _checks.control_names(controls)
    for name in names:
        _checks.choice(name, "a lattice's control", clusters)
    if "J" in names and n_spins == 1:
        raise InputError('a lattice of one site has no bonds for J to control; use controls="h"')
    return spin_model(
        n_spins,
        {name: clusters[name] for name in names},
        {c: values[name] for name in clusters if name not in names for c in clusters[name]},
        rates=rates,
        symmetry=symmetry,
        beta=beta,
        solver=solver,
    )


def _items(value: Any) -> list[Any] | None:
    """The entries of a sequence, or None for a single value."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else None


def _sides(shape: Any) -> list[int]:
    sides = _items(shape)
    if sides is None:
        sides = [shape]
    if not 1 <= len(sides) <= 3:
        raise InputError(f"shape must give one to three side lengths, as (4, 4), not {shape!r:.60}")
    return [_checks.integer(side, "a side length in shape", 1) for side in sides]


def _wraps(periodic: Any, dimensions: int) -> list[bool]:
    flags = _items(periodic)
    if flags is None:
        flags = [periodic] * dimensions
    if len(flags) != dimensions or any(flag not in (True, False) for flag in flags):
        raise InputError(
            f"periodic must be True or False, or one of them for each of the {dimensions} sides, "
            f"not {periodic!r:.60}"
        )
    return [bool(flag) for flag in flags]


def _bonds(sides: list[int], wraps: list[bool]) -> list[Cluster]:
    sites = np.arange(math.prod(sides)).reshape(sides)
    bonds: list[Cluster] = []
    for axis, (side, wrap) in enumerate(zip(sides, wraps, strict=True)):
        steps = np.arange(side if wrap and side > 2 else side - 1)
        here, there = (sites.take(k, axis).ravel().tolist() for k in (steps, (steps + 1) % side))
        bonds += zip(here, there, strict=True)
    return bonds
