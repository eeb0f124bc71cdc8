"""The geodesic of a spin model whose friction must be sampled."""

from __future__ import annotations

import itertools
import math
import os
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from leastwork import _core
from leastwork._checks import Array
from leastwork._output import FilePath
from leastwork.errors import ConvergenceError, InputError, SamplingWarning
from leastwork.models.base import require_independent_controls
from leastwork.models.lattice import smaller_lattice
from leastwork.paths.problem import Problem
from leastwork.paths.protocol import Protocol
from leastwork.runtime import Progress, Watching
from leastwork.sampling.chart import Chart
from leastwork.sampling.pricing import DEFAULT_RTOL, price
from leastwork.sampling.sampler import MAX_SECONDS, Sampler, describe, require_spins
from leastwork.sampling.shaping import Shaping, constant_speed
from leastwork.sampling.stations import BlockedError

# A larger lattice takes its shape from one of this size, if nothing on that curve relaxes so slowly
# that its correlations could span the smaller one.
_SHAPING_SPINS, _SLOWEST_ON_SMALLER = 1100, 20.0
_WEAK = 0.1  # in the chart: interactions that the widest detour may keep, however cold the ends
_HOTTEST = 1000  # times the hotter end: the limit of a T that has no bound
# A curve has run away if it gets so many times hotter than its ends, and its fixed couplings, in
# the chart, become too weak for the noise to tell from none.
_RUNAWAY, _UNRESOLVED = 10, 0.05


def sampled_geodesic(
    problem: Problem,
    initial: Sequence[_core.Spline],
    *,
    rtol: float | None,
    starts: int | str,
    seed: int,
    max_iterations: int,
    samples: FilePath | None = None,
    max_seconds: float = MAX_SECONDS,
    progress: Progress = None,
) -> Protocol:
    """`initial` holds the user's first curves, if any. The rest is as in `geodesic`."""
    model, ends = problem.model, problem.ends
    network = require_spins(model, "sampling", "an exact solver")
    if samples is not None and not isinstance(samples, str | os.PathLike):
        raise InputError(f"samples must be the path of a folder, not {samples!r:.60}")
    folder = None if samples is None else Path(samples)
    if folder is not None and folder.exists() and not folder.is_dir():
        raise InputError(f"samples must be a folder, but {folder} is a file")
    rtol = DEFAULT_RTOL if rtol is None else rtol
    model.check_points(ends)
    require_independent_controls(model, ends)
    bounds = problem.limits if problem.bounds else None
    if (ends[0] == ends[1]).all():
        return Protocol(model.controls, np.array([0.0, 1.0]), ends[[0] * 4], 0.0, 0.0, 0.0, bounds)
    limits = problem.limits.copy()
    unbounded_heat = network.beta is None and math.isinf(limits[1, -1])
    if unbounded_heat:
        limits[1, -1] = _HOTTEST * ends[:, -1].max()
    guesses = [curve.evaluate(np.linspace(0, 1, 257)) for curve in initial]
    for guess in guesses:
        model.check_points(guess)

    with Watching(progress) as watcher:
        sampler = Sampler(network, seed, watcher, max_seconds, folder)
        smaller = smaller_lattice(network, _SHAPING_SPINS)
        for lattice in [network] if smaller is None else [smaller, network]:
            chart, sampler.network = Chart(lattice, limits), lattice
            shaping = Shaping(chart, sampler, rtol, max_iterations)
            try:
                stations = shaping.shortest(_first_curves(chart, ends, guesses, starts, seed))
            except BlockedError as blocked:
                raise ConvergenceError(
                    "every curve that was tried passes a point whose friction cannot be sampled: "
                    f"at {describe(model, chart.controls(blocked.y))}, {blocked.reason}. Move the "
                    "ends, add a control or widen the bounds to open a way around, or give initial="
                ) from None
            if stations.relaxation_time < _SLOWEST_ON_SMALLER:
                break
        curve = constant_speed(chart, stations, ends)
        sampler.network = network
        cost, error, length = price(model, Chart(network), sampler, curve, rtol)

    protocol = Protocol(
        model.controls, curve.breaks, curve.coefficients, cost, error, length, bounds
    )
    if unbounded_heat and _nears_infinite_temperature(chart, curve.coefficients[:, -1]):
        raise ConvergenceError(
            "as far as sampling can tell, the optimum runs away to infinite temperature, with a "
            f"cost of about {cost:.4g}; limit it with bounds={{'T': (None, high)}}",
            protocol,
        )
    if not shaping.converged:
        raise ConvergenceError(
            f"the sampled descent was still shortening the curve after {shaping.most_steps} steps "
            f"(cost {cost:.4g}); raise max_iterations, or start from this error's .protocol",
            protocol,
        )
    if shaping.obstacle:
        warnings.warn(
            "the descent stopped beside a point whose friction cannot be sampled: at "
            f"{describe(model, chart.controls(shaping.obstacle.y))}, {shaping.obstacle.reason}. "
            "The cost is that of the curve returned, but a cheaper curve may exist; try more "
            "starts, or give initial=",
            SamplingWarning,
            stacklevel=3,
        )
    return protocol


def _nears_infinite_temperature(chart: Chart, temperatures: Array) -> bool:
    least = max(_RUNAWAY * temperatures[[0, -1]].max(), chart.scales[-1] / _UNRESOLVED)
    return bool(temperatures.max() > min(least, _HOTTEST / 10 * temperatures[[0, -1]].max()))


def _first_curves(
    chart: Chart, ends: Array, guesses: list[Array], starts: int | str, seed: int
) -> Iterator[list[Array]]:
    """Families of polygons in the chart. One descent starts from the shortest of each family."""
    start, end = chart.of(ends)
    if guesses:
        yield [chart.clip(chart.of(guess)) for guess in guesses]
    else:
        yield _with_detours(chart, start + np.array([[0], [0.15], [0.85], [1]]) * (end - start))
    if chart.dimension == 1:
        return
    changing = np.flatnonzero(start != end)
    if starts == "auto" and not guesses and len(changing) > 1:
        # The parts of a system may switch one after another.
        orders = itertools.islice(itertools.permutations(changing), 6)
        moved = [np.cumsum(np.eye(len(start))[list(order)], axis=0) for order in orders]
        stages = [np.vstack([start, start + each * (end - start)]) for each in moved]
        yield [polygon for corners in stages for polygon in _with_detours(chart, corners)[::2]]
    random = np.random.default_rng(seed)
    for _ in range(starts - 1 if isinstance(starts, int) else 0):
        corners = np.linspace(start, end, 4)
        corners[1:3] += random.normal(size=(2, len(start))) * np.linalg.norm(end - start) / 3
        yield _with_detours(chart, corners)


def _with_detours(chart: Chart, corners: Array) -> list[Array]:
    """The polygon, and two whose inner corners have weaker interactions, which is the way around
    an ordered phase."""
    polygons = [chart.clip(corners)]
    inner = corners[1:-1]
    strength = np.abs(chart.without_interactions(inner) - inner).max(initial=0)
    shares = 0.6, 1 - min(0.1, _WEAK / max(strength, _WEAK))
    for share in shares if chart.dimension > 1 else ():
        detour = corners + share * (chart.without_interactions(corners) - corners)
        detour = chart.clip(np.vstack([corners[:1], detour[1:-1], corners[-1:]]))
        if not np.allclose(detour, polygons[-1]):
            polygons.append(detour)
    return polygons
