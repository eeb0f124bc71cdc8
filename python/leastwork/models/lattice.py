"""The nearest-neighbour Ising model on a chain, a rectangle or a box."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leastwork import _checks
from leastwork.errors import InputError
from leastwork.models.base import Model
from leastwork.models.clusters import checked_table, merged
from leastwork.models.spin_network import SampledSpinModel, SpinNetwork
from leastwork.models.spins import is_sampled, sampled_options, spin_model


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
    same open or periodic, and a side of length 1 adds no bond. The rest is as in `spin_model`,
    so a lattice of more than 30 sites is sampled.

    >>> model = lw.ising_lattice((4, 4))
    >>> lw.friction(model, {"h": 0.1, "J": 0.2}).round(3)
    array([[122.34 ,  76.176],
           [ 76.176,  91.503]])
    """
    sides = _sides(shape)
    n_spins = math.prod(sides)
    options = sampled_options(n_spins, rates, beta) if is_sampled(n_spins, solver) else None
    wraps = _wraps(periodic, len(sides))
    values = {"h": _checks.number(h, "h"), "J": _checks.number(J, "J")}
    names = _checks.control_names(controls)
    for name in names:
        _checks.choice(name, "a lattice's control", values)
    if "J" in names and n_spins == 1:
        raise InputError('a lattice of one site has no bonds for J to control; use controls="h"')
    fixed = {name: value for name, value in values.items() if name not in names}
    clusters = {"h": np.arange(n_spins)[:, None], "J": _bonds(sides, wraps)}
    if options is None:
        listed = {name: list(map(tuple, rows.tolist())) for name, rows in clusters.items()}
        return spin_model(
            n_spins,
            {name: listed[name] for name in names},
            {cluster: value for name, value in fixed.items() for cluster in listed[name]},
            rates=rates,
            symmetry=symmetry,
            beta=beta,
            solver=solver,
        )

    table = merged([checked_table(rows, name, n_spins) for name, rows in clusters.items()])
    columns = dict(zip(clusters, table.values.T, strict=True))
    constant = sum((value * columns[name] for name, value in fixed.items()), 0 * columns["h"])
    network = SpinNetwork.of(
        n_spins,
        table._replace(values=np.column_stack([*(columns[name] for name in names), constant])),
        beta=options["beta"],
        rates=rates,
        sides=tuple(sides),
        wraps=tuple(wraps),
    )
    return SampledSpinModel(controls=names, network=network, **options)


def smaller_lattice(network: SpinNetwork, most_spins: int) -> SpinNetwork | None:
    """The same couplings with the longest sides cut down, if this is a lattice of more spins.

    A side that is cut to less than half becomes periodic, which is nearer to the bulk.
    """
    if not network.sides or network.n_spins <= most_spins:
        return None
    longest = most_spins - most_spins % 2  # an even side keeps an antiferromagnet unfrustrated
    while math.prod(min(side, longest) for side in network.sides) > most_spins:
        longest -= 2
    sides = [min(side, longest) for side in network.sides]
    wraps = [w or side > 2 * longest for w, side in zip(network.wraps, network.sides, strict=True)]
    n_spins, bonds = math.prod(sides), _bonds(sides, wraps)
    counts = [n_spins, len(bonds)]
    return dataclasses.replace(
        network,
        n_spins=n_spins,
        sizes=np.repeat(np.array([1, 2], np.int32), counts),
        sites=np.r_[np.arange(n_spins), np.sort(bonds).ravel()].astype(np.int32),
        couplings=np.repeat(network.couplings[[0, -1]], counts, axis=0),
        sides=tuple(sides),
        wraps=tuple(wraps),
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


def _bonds(sides: list[int], wraps: list[bool]) -> NDArray[np.int64]:
    """The pairs of neighbouring sites, of shape (bonds, 2)."""
    sites = np.arange(math.prod(sides)).reshape(sides)
    bonds = []
    for axis, (side, wrap) in enumerate(zip(sides, wraps, strict=True)):
        steps = np.arange(side if wrap and side > 2 else side - 1)
        ends = [sites.take(k, axis).ravel() for k in (steps, (steps + 1) % side)]
        bonds.append(np.column_stack(ends))
    return np.concatenate(bonds)
