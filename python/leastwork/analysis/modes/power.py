"""The excess power of a protocol, mode by mode."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from leastwork import _checks, _core
from leastwork._checks import Array
from leastwork._immutable import Immutable
from leastwork.analysis.modes import solve
from leastwork.analysis.modes.following import Frame, follow, is_clear, ranked_frame
from leastwork.analysis.modes.generator import Generator
from leastwork.errors import ConvergenceError
from leastwork.models.base import Model, has_states, require_states
from leastwork.paths.protocol import Protocol, require_protocol
from leastwork.runtime import Progress, Tick, Watching, ticker

_FIRST_PANELS = 16  # of the grid in s, before any is halved
_MOST_POINTS = 5000
_WATCHED = 16  # without k, the grid resolves these slowest modes, and any that carries power
_FREE_WINDOW = 64  # modes worth keeping where all are computed anyway
_TOLERANCE = 1e-4  # of the cost: what a straight line across one panel may miss of a mode's power
_NARROWEST = 2.0**-16  # no panel is split further to tell modes apart


@dataclass(frozen=True, eq=False, repr=False)
class ModePower(Immutable):
    """The power of a protocol of unit duration at p scaled times, in g columns.

    A column follows one mode, or several that stay degenerate. The slowest at s = 0 comes first.

    s             (p,)    scaled times from 0 to 1, unevenly spaced
    times         (p, g)  relaxation times
    power         (p, g)  excess power; divide by duration**2 for another duration
    shares        (g,)    each column's fraction of the cost
    multiplicity  (g,)    the number of modes in each column
    total         (p,)    the power in all modes, also those that `k` leaves out
    """

    s: Array
    times: Array
    power: Array
    shares: Array
    multiplicity: NDArray[np.intp]
    total: Array

    def __repr__(self) -> str:
        shares = _checks.listing(f"{share:.1%}" for share in self.shares)
        return f"<ModePower: shares {shares}; {len(self.s)} points>"


def mode_power(
    model: Model, protocol: Protocol, k: int | None = None, *, progress: Progress = None
) -> ModePower:
    """Splits the linear-response power among the relaxation modes, following each along s.

    The result has `.s` (p,), `.times` and `.power` (p, g), `.shares` of the cost (g,), and
    `.total` (p,). Modes keep their column where their times cross. Modes that stay degenerate share
    one, and `.multiplicity` (g,) counts them. With `k`, the columns hold the k modes that are
    slowest at the start, and their degenerate partners.

    >>> model = lw.spin_model(2, {"h": [(0,), (1,)]})
    >>> modes = lw.mode_power(model, lw.linear_protocol(model, -1, 1))
    >>> modes.multiplicity, modes.shares.round(6)
    (array([2, 1]), array([1., 0.]))
    """
    protocol = require_protocol(protocol, model)
    if exact := model.closed_forms:
        count = solve.closed_form_count(exact, k)
        available = max(count, exact.driven_modes)
    else:
        available = require_states(model, "relaxation modes").n_states - 1
        count = solve.mode_count(available + 1, k)
    model.check_points(protocol(np.linspace(0, 1, 2 * _FIRST_PANELS + 1)))
    watch = _WATCHED if k is None else count + 2
    with Watching(progress) as watcher:
        tick = ticker(watcher, "points", 0)
        window = 0
        while True:
            needed = available if k is None else min(available, watch + max(watch // 2, 4))
            if needed > window:
                if has_states(model) and solve.is_dense(model, needed):
                    needed = min(available, max(needed, _FREE_WINDOW))
                window, frames = needed, cache(_frames(model, protocol, needed))
            grid = _Grid(frames, watch, window == available, tick)
            if grid.refine(protocol.breaks):
                result, deepest = grid.collect(count)
                if k is None or deepest < watch:
                    return result
            watch *= 2  # one of the k modes falls behind too many others to be followed


def _frames(model: Model, protocol: Protocol, window: int) -> Callable[[float], Frame]:
    if exact := model.closed_forms:

        def exact_frame(s: float) -> Frame:
            times, conjugate = exact.modes(protocol(s), window)
            amplitudes = np.sqrt(model.beta * times) * (protocol.velocity(s) @ conjugate)
            total = float(amplitudes @ amplitudes)
            return ranked_frame(1 / times, np.eye(window), amplitudes, total)

        return exact_frame

    states = require_states(model, "relaxation modes")
    n = states.n_states
    computed = n - 1 if solve.is_dense(states, window) else window
    solve.require_room(states, solve.mode_count(n, window))

    def frame(s: float) -> Frame:
        u, velocity = protocol(s), protocol.velocity(s)
        generator = Generator(states, u)
        rates, vectors = solve.eigenpairs(generator, computed)
        drive = solve.weighted_forces(generator) @ velocity
        amplitudes = np.sqrt(model.beta / rates) * (drive @ vectors)
        total = float(amplitudes @ amplitudes)
        if computed < n - 1:
            total = float(velocity @ model.native_metric.friction(u) @ velocity)
        return ranked_frame(rates[:window], vectors[:, :window], amplitudes[:window], total)

    return frame


class _Grid:
    """Panels of three points, halved until the modes can be told apart and their power is smooth.

    It answers for the `watch` slowest modes; `complete` says that the frames hold every mode.
    """

    def __init__(
        self, make: Callable[[float], Frame], watch: int, complete: bool, tick: Tick
    ) -> None:
        self._make = make
        self._watch = watch
        self._complete = complete
        self._tick = tick
        self._frames: dict[float, Frame] = {}

    def refine(self, breaks: Array) -> bool:
        """False if a watched level runs past the end of the frames, which are then too short."""
        # The protocol's own breaks crowd where it changes fast.
        rounded = np.round(breaks[:: 1 + len(breaks) // 8] / _NARROWEST) * _NARROWEST
        panels = list(pairwise(np.union1d(np.linspace(0, 1, _FIRST_PANELS + 1), rounded)))
        while panels:
            for s in sorted(
                {s for a, b in panels for s in (a, (a + b) / 2, b)} - set(self._frames)
            ):
                frame = self._frames[s] = self._make(s)
                if not self._complete and frame.levels[-1] < self._watch:
                    return False
                self._tick(len(self._frames))
                _core.require_memory(
                    float(frame.vectors.nbytes * max(len(self._frames), 2 * len(panels))),
                    "following the modes",
                    "ask for fewer with k",
                )
            grid, weights = self._simpson()
            cost = float(weights @ [self._frames[s].total for s in grid])
            rough = [(a, b) for a, b in panels if not self._resolves(a, b, cost)]
            if len(grid) + 2 * len(rough) > _MOST_POINTS:
                raise ConvergenceError(
                    f"the modes change too fast to follow on {_MOST_POINTS} points, first near "
                    f"s = {rough[0][0]:.4g}; ask for fewer with k, or take a part of the protocol"
                )
            panels = [half for a, b in rough for half in pairwise((a, (a + b) / 2, b))]
        return True

    def collect(self, count: int) -> tuple[ModePower, int]:
        """The columns of the first `count` modes, and the furthest back that one of them falls."""
        grid, weights = self._simpson()
        followed = follow([self._frames[s] for s in grid])
        parts = ((f.rates, f.amplitudes**2, f.levels, f.total) for f in followed)
        rates, power, levels, total = map(np.array, zip(*parts, strict=True))
        # Sorting the histories of rank both groups the modes and orders the groups.
        histories, group, sizes = np.unique(levels, axis=1, return_inverse=True, return_counts=True)
        kept = np.searchsorted(np.cumsum(sizes), count) + 1
        member = (group.reshape(-1, 1) == np.arange(kept)).astype(float)
        power = power @ member
        cost = weights @ total
        result = ModePower(
            s=grid,
            times=(1 / rates) @ member / sizes[:kept],
            power=power,
            shares=weights @ power / (cost or 1.0),
            multiplicity=sizes[:kept],
            total=total,
        )
        return result, int(histories[:, :kept].max())

    def _resolves(self, a: float, b: float, cost: float) -> bool:
        frames = list(follow([self._frames[s] for s in (a, (a + b) / 2, b)]))
        power = np.array([np.append(f.amplitudes**2, f.total) for f in frames])
        watched = np.min([f.levels for f in frames], axis=0) < self._watch
        if self._complete:
            watched |= power[:, :-1].max(axis=0) > 10 * _TOLERANCE * cost
        bulge = np.abs(power[1] - (power[0] + power[2]) / 2)[np.append(watched, True)]
        if bulge.max() * (b - a) > _TOLERANCE * cost:
            return False
        return b - a <= _NARROWEST or all(is_clear(*step, watched) for step in pairwise(frames))

    def _simpson(self) -> tuple[Array, Array]:
        grid = np.array(sorted(self._frames))
        width = np.diff(grid[::2]) / 6
        weights = np.zeros(len(grid))
        weights[1::2] = 4 * width
        weights[:-1:2] += width
        weights[2::2] += width
        return grid, weights
