"""Prepares replicas in equilibrium, and drives them along a polygon in control space."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from leastwork import _checks, _core
from leastwork._checks import Array
from leastwork.errors import InputError, SamplingWarning
from leastwork.models.base import Model, require_states
from leastwork.models.spin_network import SpinNetwork
from leastwork.runtime import Watcher, ticker
from leastwork.sampling.sampler import Sampler, describe

_UPDATES = ("random", "checkerboard")
_BYTES_PER_REPLICA = 64
_LONGEST = 1e15  # attempts of one replica; more cannot be counted exactly, nor waited for
_TABLE_ENTRIES = 1 << 21  # of the forces of a jump model that are tabulated at once
_MOST_LISTED_SPINS = 20  # up to here an exact model draws its first states from a list of all
_FEW_ATTEMPTS = 2e7  # about a second of the general engine, whose replicas are independent
WORD = 64  # the replicas that the lattice engine advances together
_FEWEST_GROUPS = 8
_PILOT_SECONDS = 60.0  # of which a twentieth may go into finding the relaxation time at the start
_LONGEST_BURN_IN = 1000.0  # where no burn-in would be enough


class Drive(NamedTuple):
    """The corners of the polygon are at the rising `times` (k,), and have the controls u (k, m)."""

    model: Model
    times: Array
    u: Array
    replicas: int
    seed: int
    watcher: Watcher | None

    def first_states(self) -> NDArray[np.int64]:
        probabilities = self.model.equilibrium(self.u[0])
        random = np.random.default_rng(self.seed)
        return random.choice(len(probabilities), self.replicas, p=probabilities)


class Runs(NamedTuple):
    work: Array
    error: float
    forces: Array  # (k, m)
    snapshots: NDArray[np.int8]
    obstacle: str = ""  # why the replicas may not have started in equilibrium


class Preparation(NamedTuple):
    """Spins begin in the listed `states`, or else in the phases `starts`, and then relax."""

    states: NDArray[np.int64]
    starts: list[int]
    burn_in: float
    obstacle: str = ""


def is_checkerboard(model: Model, update: object) -> bool:
    """From the user's `update`, which must suit the model."""
    network = model.spin_network
    checkerboard = _checks.choice(update, "update", _UPDATES) == "checkerboard"
    if checkerboard and (network is None or not network.native.has_bounded_rates):
        raise InputError(
            'update="checkerboard" needs spins whose rates are probabilities: a spin model with '
            'Glauber or Metropolis rates; use update="random"'
        )
    return checkerboard


def require_room(model: Model, duration: float, replicas: int, snapshots: int = 0) -> None:
    """Refuses runs that would not fit in memory, or never end."""
    n_spins = 1 if model.spin_network is None else model.spin_network.n_spins
    if duration * n_spins > _LONGEST:
        raise InputError(
            f"a duration of {duration:g} has too many events to simulate; so slow a protocol "
            "wastes protocol.excess_work(duration)"
        )
    need = _BYTES_PER_REPLICA * float(min(replicas, 10**100)) + snapshots * n_spins
    _core.require_memory(need, f"a simulation of {replicas} replicas", "use fewer replicas")


def drive_jumps(drive: Drive) -> Runs:
    model = require_states(drive.model, "trajectories")
    if model.transitions is None:
        raise InputError(
            "simulate needs attempt rates that do not depend on the controls; for this model, use "
            "exact_excess_work or evolve"
        )
    landscape, times, u = model.state_landscape, drive.times, drive.u
    walkers = _core.Walkers(model.native_graph, drive.first_states(), drive.seed)
    forces = np.empty(u.shape)
    tick = ticker(drive.watcher, "simulating", len(times))
    size = max(1, _TABLE_ENTRIES // (model.n_states * u.shape[1]))
    for first in range(0, len(times) - 1, size):
        part = slice(first, first + size + 1)

        def watcher(_stage: str, done: int, _total: int, first: int = first) -> None:
            tick(first + done)

        tick(first)
        occupancy = walkers.advance(times[part], model.beta * landscape.energies(u[part]), watcher)
        forces[part] = np.einsum("kx,kxm->km", occupancy, landscape.forces(u[part]))
    work = walkers.work() / model.beta
    return Runs(work, mean_error(work, 1), forces / drive.replicas, np.empty((0, 0), np.int8))


def prepare_spins(drive: Drive, network: SpinNetwork) -> Preparation:
    if drive.model.can("states") and network.n_spins <= _MOST_LISTED_SPINS:
        return Preparation(drive.first_states(), [0], 0.0)
    x, no_states = network.reduced(drive.u[:1]), np.empty(0, np.int64)
    sampler = Sampler(network, drive.seed, drive.watcher, _PILOT_SECONDS)
    [pilot] = sampler.sample(x, np.eye(x.shape[1]), 1.0, seconds=0, rough=True)
    if not pilot.is_resolved:
        burn_in = min(pilot.burn_in, _LONGEST_BURN_IN)
        return Preparation(no_states, pilot.starts, burn_in, pilot.obstacle)
    # The burn-in must hide its start from the mean of all the spins of all the replicas.
    relaxations = 2 + 0.5 * math.log(network.n_spins * drive.replicas)
    burn_in = max(pilot.burn_in, relaxations * pilot.relaxation_time)
    return Preparation(no_states, pilot.starts, burn_in)


def drive_spins(
    drive: Drive, network: SpinNetwork, checkerboard: bool, snapshots: NDArray[np.intp]
) -> Runs:
    model, x = drive.model, network.reduced(drive.u)
    states, starts, burn_in, obstacle = prepare_spins(drive, network)
    sharing = _sharing(drive, network, checkerboard, burn_in)
    while True:
        work, forces, pictures, sharing = network.native.simulate(
            *(drive.times, x, checkerboard, drive.replicas, drive.seed, sharing),
            *(states, starts, burn_in, snapshots, drive.watcher),
        )
        work = work / model.beta
        naive, error = mean_error(work, 1), mean_error(work, 1 if checkerboard else sharing)
        # Chance alone rarely lifts the ratio of the two variances by four standard deviations.
        groups = math.ceil(drive.replicas / sharing)
        if not error**2 > naive**2 * (1 + 4 * math.sqrt(2 / max(groups - 1, 1))):
            break
        sharing = max(1, int(sharing * (naive / error) ** 2 / 4))
    means = np.einsum("kb,kbm->km", forces, network.jacobian(drive.u)) / model.beta
    shape = network.sides or (network.n_spins,)
    return Runs(work, max(error, naive), means, pictures.reshape(-1, *shape), obstacle)


def unprepared_warning(model: Model, start: Array, obstacle: str) -> SamplingWarning:
    return SamplingWarning(
        f"the replicas may not have started in equilibrium: at {describe(model, start)}, "
        f"{obstacle}; start the protocol away from the transition"
    )


def _sharing(drive: Drive, network: SpinNetwork, checkerboard: bool, burn_in: float) -> int:
    """How many replicas of a lattice may share their times of attempt; 0 for the general engine.

    Those times account for a share of the work's variance that falls as 1 / duration^2.
    """
    duration = drive.times[-1]
    if drive.replicas * network.n_spins * (burn_in + duration) <= _FEW_ATTEMPTS:
        return 0
    if checkerboard:
        return WORD
    return max(1, int(min(WORD, duration**2 / 32, drive.replicas / _FEWEST_GROUPS)))


def mean_error(work: Array, sharing: int) -> float:
    """The standard error of the mean, where each run of `sharing` values is one group."""
    with np.errstate(all="ignore"):  # the caller reports an overflow
        sums = np.add.reduceat(work - work.mean(), np.arange(0, len(work), sharing))
        return float(np.sqrt(sums @ sums * len(sums) / (len(sums) - 1)) / len(work))
