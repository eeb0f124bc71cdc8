"""The work and the spins of simulated runs."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from leastwork import _checks
from leastwork.analysis.simulation import Simulation
from leastwork.errors import InputError
from leastwork.plot import _style

_PER_ROW = 3
_GAP = 0.2  # between two pictures, as a share of their size; it holds their titles
_MOST_BINS = 80


def work_histogram(simulation: Simulation, *, ax: Axes | None = None) -> Axes:
    """Draws the distribution of the work over the replicas, and its mean.

    >>> dot = lw.quantum_dot()
    >>> runs = lw.simulate(dot, lw.geodesic(dot, -3, 3), duration=20)
    >>> lw.plot.work_histogram(runs).figure.savefig("histogram.png")
    """
    work = _checked(simulation).work
    ax = _style.axes(ax)
    bins = min(_MOST_BINS, math.isqrt(len(work)) + 1)
    spread = np.ptp(work) > 1e-9 * np.abs(work).max()  # otherwise no bins fit between the values
    span = None if spread else (work[0] - 1 - abs(work[0]), work[0] + 1 + abs(work[0]))
    ax.hist(work, bins, range=span, density=True, color="C0", alpha=0.7)
    mean = ax.axvline(simulation.mean_work, color="C3")
    ax.set(xlabel="work", ylabel="probability density")
    _style.legend(ax, [(mean, f"mean {simulation.mean_work:.5g} ± {simulation.error:.2g}")])
    return ax


def snapshots(
    simulation: Simulation, *, shape: Sequence[int] | None = None, ax: Axes | None = None
) -> Axes:
    """Draws the spins of the first replica at each of its snapshots: up in black, down in white.

    A box shows its middle layer. Spins that have no `shape`, of their lattice or given here, are
    laid out in rows.

    >>> lattice = lw.ising_lattice((16, 16), controls="h", J=0.2)
    >>> runs = lw.simulate(lattice, lw.linear_protocol(lattice, -1, 1), 50, replicas=64)
    >>> lw.plot.snapshots(runs).figure.savefig("spins.png")
    """
    spins = _checked(simulation).snapshots.astype(float)
    if not spins.size:
        raise InputError("this simulation has no snapshots; they need a spin model, snapshots > 0")
    if shape is not None:
        sides = [_checks.integer(side, "a side in shape", 1) for side in np.ravel(shape)]
        if math.prod(sides) != spins[0].size or len(sides) > 3:
            raise InputError(f"shape must be up to three sides whose product is {spins[0].size}")
        spins = spins.reshape(-1, *sides)
    spins = spins.reshape(len(spins), *(side for side in spins.shape[1:] if side > 1), 1)[..., 0]
    if spins.ndim == 4:
        spins = spins[:, spins.shape[1] // 2]
    if spins.ndim < 3:
        spins = spins.reshape(len(spins), -1)
        width = math.ceil(math.sqrt(spins.shape[1]))
        spins = np.pad(spins, ((0, 0), (0, -spins.shape[1] % width)))  # the rest is grey
        spins = spins.reshape(len(spins), -1, width)

    ax = _style.axes(ax)
    height, width = spins.shape[1:]
    gap = _GAP * max(height, width)
    columns = min(len(spins), max(_PER_ROW, math.isqrt(2 * len(spins))))
    for i, (time, picture) in enumerate(zip(simulation.snapshot_times, spins, strict=True)):
        left, top = i % columns * (width + gap), i // columns * (height + gap)
        right, bottom = left + width, top + height
        ax.imshow(picture, cmap="gray_r", vmin=-1, vmax=1, extent=(left, right, bottom, top))
        ax.plot([left, right, right, left, left], [top, top, bottom, bottom, top], "k", lw=0.6)
        ax.text(left + width / 2, top, f"t = {time:.4g}", ha="center", va="bottom", size="small")
    ax.set(xlim=(-gap / 2, columns * (width + gap) - gap / 2), ylim=(bottom + gap / 4, -gap))
    ax.set_axis_off()
    return ax


def _checked(simulation: object) -> Simulation:
    if not isinstance(simulation, Simulation):
        raise InputError(f"this plot takes the result of simulate, not {simulation!r:.60}")
    return simulation
