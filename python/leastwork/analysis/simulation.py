"""The work of single trajectories, by Monte Carlo."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from leastwork import _checks
from leastwork._checks import Array
from leastwork._immutable import Immutable
from leastwork.errors import InputError
from leastwork.models.base import Model, require_model
from leastwork.paths.path import ControlPath, check_along, require_path
from leastwork.runtime import Progress, Watching
from leastwork.sampling.driving import (
    Drive,
    drive_jumps,
    drive_spins,
    is_checkerboard,
    require_room,
    unprepared_warning,
)
from leastwork.sampling.sampler import checked_seed

_RECORDS = 200  # equal intervals, at whose ends the mean forces are reported
# The engines follow chords of the path, which changes the excess work by about 1 / chords^2.
_CHORDS = 2 * _RECORDS
_MOST_HALVINGS = 30


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Immutable):
    """What `simulate` found.

    `work`, of shape (replicas,), is the total work of each run, and `error` the standard error of
    `mean_work`. `forces`, of shape (k, m), holds the means of -dV/du at the times `t`. For spin
    models, `snapshots` holds the first replica's spins, +1 or -1, at the `snapshot_times`: each in
    the shape of the lattice if the model is a sampled `ising_lattice`, and otherwise in one row.
    """

    controls: tuple[str, ...]
    work: Array
    error: float
    t: Array
    forces: Array
    snapshot_times: Array
    snapshots: NDArray[np.int8]

    @property
    def mean_work(self) -> float:
        return float(self.work.mean())

    def __repr__(self) -> str:
        work = f"{self.mean_work:.6g} +- {self.error:.2g}"
        return f"<Simulation: {len(self.work)} replicas, duration {self.t[-1]:g}, work {work}>"


def simulate(
    model: Model,
    protocol: ControlPath,
    duration: float | None = None,
    *,
    replicas: int = 1000,
    seed: int = 0,
    update: str = "random",
    snapshots: int = 6,
    progress: Progress = None,
) -> Simulation:
    """Runs a Protocol or Schedule on replicas of a spin or jump model, each from equilibrium.

    A Schedule has its own `duration`. The dynamics are the exact solver's, in continuous time. With
    `update="checkerboard"`, spins attempt in a fixed order instead, one sweep per unit of time;
    that is another dynamics, about twice as fast. `snapshots` is how many pictures of the spins to
    keep. The same `seed` gives the same result on any number of threads.

    The work is in the model's energy unit and includes the change of free energy.

    >>> spin = lw.spin_model(1, {"h": [(0,)]})
    >>> ramp = lw.linear_protocol(spin, -1, 1)
    >>> runs = lw.simulate(spin, ramp, duration=5)
    >>> bool(abs(runs.mean_work - lw.exact_excess_work(spin, ramp, 5)) < 3 * runs.error)
    True
    """
    require_model(model).require("sampling", "trajectories")
    path = require_path(protocol, model)
    span = path.duration_or(duration)
    count = _checks.integer(replicas, "replicas", 2)
    pictures = _checks.integer(snapshots, "snapshots", 0, _RECORDS + 1)
    checkerboard, network = is_checkerboard(model, update), model.spin_network
    require_room(model, span, count, pictures)
    check_along(model, path)

    s, u = _corners(path)
    recorded = np.arange(_RECORDS + 1) / _RECORDS
    shown = recorded[np.linspace(_RECORDS, 0, pictures).round().astype(int)[::-1]]
    with Watching(progress) as watcher:
        drive = Drive(model, span * s, u, count, checked_seed(seed), watcher)
        if network is None:
            runs = drive_jumps(drive)
        else:
            runs = drive_spins(drive, network, checkerboard, np.searchsorted(s, shown))
    if runs.obstacle:
        warnings.warn(unprepared_warning(model, path.start, runs.obstacle), stacklevel=2)
    if not (np.isfinite(runs.work).all() and math.isfinite(runs.error)):
        raise InputError("the work overflows along this protocol; use smaller controls")
    forces = runs.forces[np.searchsorted(s, recorded)]
    times = span * shown[: len(runs.snapshots)]
    return Simulation(
        model.controls, runs.work, runs.error, span * recorded, forces, times, runs.snapshots
    )


def _corners(path: ControlPath) -> tuple[Array, Array]:
    """The scaled times (k,) and controls (k, m) of a polygon along the path, jumps included."""
    sites = np.union1d(np.arange(_CHORDS + 1) / _CHORDS, path.breaks)
    for _ in range(_MOST_HALVINGS):
        s, u = path.trace(sites)
        # A control that stays positive may be a temperature, whose ratios matter.
        measures = np.hstack([u, np.log(u[:, (u > 0).all(axis=0)])])
        steps = np.abs(np.diff(measures, axis=0))
        long = (steps > steps.sum(axis=0) / _RECORDS + 1e-12 * np.abs(measures[1:])).any(axis=1)
        middles = np.setdiff1d(((s[:-1] + s[1:]) / 2)[long], sites)
        if not middles.size:
            break
        sites = np.union1d(sites, middles)
    return s, u
