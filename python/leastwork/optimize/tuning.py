"""Reshapes a protocol of spins for one duration, by simulation with common random numbers.

A few parameters change the timing along the curve, let it jump at both ends, and bend it. Runs that
share their random numbers differ by little but the effect of the parameters, so a parabola through
three of them places the minimum along one. Each round visits every parameter with fresh numbers.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from leastwork import _checks
from leastwork._checks import Array
from leastwork.models.base import Model, require_independent_controls
from leastwork.models.spin_network import SpinNetwork
from leastwork.paths.protocol import Protocol, require_protocol
from leastwork.paths.schedule import Schedule
from leastwork.runtime import Progress, Watching, ticker
from leastwork.sampling import driving
from leastwork.sampling.chart import Chart
from leastwork.sampling.sampler import checked_seed, require_spins

# The corners crowd towards the ends, where a geodesic leaves a frozen state at great speed.
_SITES = np.sin(np.linspace(0, np.pi / 2, 97)) ** 2
# Changes of the scaled time. The first two skip an end of the curve, which makes a jump.
_DELAYS = np.column_stack([1 - _SITES, -_SITES, *(np.sin(k * np.pi * _SITES) for k in (1, 2, 3))])
_BENDS = np.cos(np.pi * np.outer(_SITES, np.arange(5)))  # of each coordinate of the chart
_FIRST_STEP, _LONGEST_STEP = 0.03, 0.5

# A trial step should raise the work by this share of the excess work, where a parabola still fits,
# but by no fewer than so many standard errors.
_RISE, _CLEAR_RISE = 0.01, 5.0
_ENOUGH = 0.002  # a round that saves less of the excess work is the last
_FEWEST_ROUNDS, _MOST_ROUNDS = 3, 12  # the first ones also find the sizes of the steps
_FEWEST_REPLICAS = 4 * driving.WORD


def tune_protocol(
    model: Model,
    protocol: Protocol,
    duration: float,
    *,
    replicas: int = 1024,
    seed: int = 0,
    update: str = "random",
    progress: Progress = None,
) -> Schedule:
    """A geodesic of a spin model, with jumps at its ends and a shape tuned for this `duration`.

    It lowers the mean work that `simulate` gives with the same `update`, within the protocol's
    bounds; T without an upper bound gets no hotter than it was. That takes a few hundred runs of
    `replicas` each. The result is the best of a small family of curves, and has no `excess_work`:
    score it with `simulate`, whose random numbers had no part in choosing it. For a model whose
    states can be listed, `optimal_protocol` finds the true optimum.

    >>> spins = lw.ising_lattice(64, controls="h", J=0)
    >>> slow = lw.geodesic(spins, -1, 1)
    >>> quick = lw.tune_protocol(spins, slow, duration=1, replicas=256)
    >>> lw.simulate(spins, quick).mean_work < 0.97 * lw.simulate(spins, slow, 1).mean_work
    True
    """
    network = require_spins(model, "tune_protocol", "optimal_protocol")
    curve = require_protocol(protocol, model)
    span = _checks.positive(duration, "duration")
    count = _checks.integer(replicas, "replicas", _FEWEST_REPLICAS)
    checkerboard = driving.is_checkerboard(model, update)
    driving.require_room(model, span, count)
    # `simulate` takes its seed as it is, so none of these is likely ever to be one of its own.
    entropy = np.random.SeedSequence(checked_seed(seed))
    seeds = entropy.generate_state(_MOST_ROUNDS + 1, np.uint64).tolist()
    family = _Family.around(model, network, curve)
    times = span * np.r_[0.0, _SITES, 1.0]
    best, steps = np.zeros(family.size), np.full(family.size, _FIRST_STEP)

    with Watching(progress) as watcher:
        tick, runs = ticker(watcher, "tuning", 0), 0

        def watch(*_: object) -> None:
            tick(runs)

        def trial(seed: int) -> tuple[Callable[[Array], Array], str]:
            """Each replica's work in kT as a function of the parameters, and any obstacle."""
            drive = driving.Drive(model, times, curve.ends, count, seed, watch)
            states, starts, burn_in, obstacle = driving.prepare_spins(drive, network)

            def work(parameters: Array) -> Array:
                nonlocal runs
                runs += 1
                watch()
                u = np.vstack([curve.start, family.corners(parameters), curve.end])
                return network.native.simulate(
                    *(times, network.reduced(u), checkerboard, count, seed, driving.WORD),
                    *(states, starts, burn_in, np.empty(0, np.intp), watch),
                )[0]

            return work, obstacle

        for done, fresh in enumerate(seeds[1:], 1):
            best, saving = _descend(trial(fresh)[0], best, steps)
            if done >= _FEWEST_ROUNDS and saving < _ENOUGH:
                break
        work, obstacle = trial(seeds[0])
        if not work(best).mean() < work(0 * best).mean():
            best = 0 * best
    if obstacle:
        warnings.warn(driving.unprepared_warning(model, curve.start, obstacle), stacklevel=2)

    u = family.corners(best)
    chords = np.linspace(u[:-1], u[1:], 4, axis=1)
    limits = curve.limits if curve.bounds else None
    return Schedule(model.controls, _SITES, chords, curve.ends, span, None, math.inf, limits)


@dataclass(frozen=True)
class _Family:
    """The curves near a protocol. With all parameters zero, it is the protocol itself."""

    curve: Protocol
    chart: Chart

    @classmethod
    def around(cls, model: Model, network: SpinNetwork, curve: Protocol) -> _Family:
        u, limits = curve(_SITES), curve.limits.copy()
        model.check_points(u)
        require_independent_controls(model, curve.ends)
        if network.beta is None and math.isinf(limits[1, -1]):
            limits[1, -1] = u[:, -1].max()
        return cls(curve, Chart(network, limits))

    @property
    def size(self) -> int:
        return _DELAYS.shape[1] + _BENDS.shape[1] * self.chart.dimension

    def corners(self, parameters: Array) -> Array:
        """The controls at _SITES."""
        delays, bends = np.split(parameters, [_DELAYS.shape[1]])
        y = self.chart.of(self.curve(np.clip(_SITES + _DELAYS @ delays, 0, 1)))
        return self.chart.controls(y + _BENDS @ bends.reshape(-1, self.chart.dimension))


def _descend(work: Callable[[Array], Array], start: Array, steps: Array) -> tuple[Array, float]:
    """One round, which adjusts `steps`. Gives the parameters, and the share of excess it saved."""
    at, first = start, work(start)
    excess = max(first.var() / 2, 1e-300)  # as for any slow driving; the free energy is not known
    now = first
    for k, unit in enumerate(np.eye(len(start))):
        at, now, rise, error = _line_minimum(work, at, now, steps[k] * unit)
        wanted = max(_RISE * excess, _CLEAR_RISE * error)
        growth = math.sqrt(wanted / max(rise, error, 1e-300))
        steps[k] = min(steps[k] * np.clip(growth, 0.25, 3), _LONGEST_STEP)
    # The move of the whole round points along any valley that the single moves zigzag down.
    at, now, _, _ = _line_minimum(work, at, now, at - start)
    return at, float((first - now).mean() / excess)


def _line_minimum(
    work: Callable[[Array], Array], at: Array, now: Array, step: Array
) -> tuple[Array, Array, float, float]:
    """Moves from `at`, whose work is `now`, to the least of a parabola along `step`.

    Gives the new parameters, their work, the mean rise at the two trials, and its standard error.
    """
    behind, ahead = work(at - step), work(at + step)
    rises, slopes = (ahead + behind) / 2 - now, (ahead - behind) / 2
    rise, slope = float(rises.mean()), float(slopes.mean())
    error = driving.mean_error(rises, driving.WORD)
    if abs(slope) > driving.mean_error(slopes, driving.WORD):
        at = at - step * slope / max(2 * rise, 4 * error, abs(slope) / 2)  # by at most two steps
        now = work(at)
    return at, now, rise, error
