"""The cost of a given curve, from samples that had no part in choosing it.

The integral of the power is sampled too, at random times whose density follows a first survey.
That has no error of quadrature, and the scatter of the points shows every source of noise.
"""

from __future__ import annotations

import math

import numpy as np

from leastwork import _core
from leastwork._checks import Array
from leastwork.errors import ConvergenceError
from leastwork.models.base import Model
from leastwork.runtime import Progress, Watching
from leastwork.sampling.chart import Chart, arc_lengths
from leastwork.sampling.sampler import Sampler, describe, require_spins, too_costly
from leastwork.sampling.stations import BlockedError, Probe, Stations, even_stations, survey

DEFAULT_RTOL = 0.01
STANDARD_ERRORS = 2  # so many of them make up rtol
_CELLS = 4096  # of the density
_STRATA = 24  # of equal probability, with two points in each; at the default rtol
_UNIFORM_SHARE = 0.04  # of the density, so that no part of the curve is left out
_SURVEY_RTOL, _SURVEY_SECONDS = 0.05, 0.2
_MOST_ROUNDS = 8
_OVERRUN = 4.0  # times max_seconds: a pricing that was predicted to fit may take so long


def price_curve(
    model: Model, curve: _core.Spline, *, progress: Progress = None
) -> tuple[float, float, float]:
    """The cost of a curve of a sampled model, its relative standard error, and the length."""
    network = require_spins(model, "sampling", "an exact solver")
    with Watching(progress) as watcher:
        return price(model, Chart(network), Sampler(network, 0, watcher), curve, DEFAULT_RTOL)


def pricing_seconds(stations: Stations, surveyed_to: float, rtol: float) -> float:
    """About how long `price` would take on a curve, from stations of the rtol `surveyed_to`."""
    lengths = stations.chord_lengths()
    shares = (np.r_[lengths, 0] + np.r_[0, lengths]) / (2 * lengths.sum())
    squares = np.gradient(stations.y, axis=0) ** 2  # of the velocity
    effort = 0.0  # the squared relative error of a point's power, times the seconds for that
    for share, square, sample in zip(shares, squares, stations.samples, strict=True):
        error = math.sqrt(square @ sample.error**2 @ square)
        relative = error / max(square @ sample.friction.diagonal(), 1e-300)
        effort += share * min(relative, surveyed_to) ** 2 * sample.seconds
    # Each of the two points of a stratum is by itself as accurate as the stratum must be.
    return 2 * float(effort) * STANDARD_ERRORS**2 / rtol / rtol


def price(
    model: Model, chart: Chart, sampler: Sampler, curve: _core.Spline, rtol: float
) -> tuple[float, float, float]:
    pieces = len(curve.breaks) - 1
    cells = pieces * max(4, _CELLS // pieces)
    s = np.interp(np.linspace(0, pieces, cells + 1), np.arange(pieces + 1), curve.breaks)
    u = curve.evaluate(s)
    model.check_points(u)
    arc = arc_lengths(chart.of(u))
    if arc[-1] == 0:
        return 0.0, 0.0, 0.0

    def point_at(t: Array) -> Array:
        return chart.of(curve.evaluate(np.interp(t, arc, s)))

    probe = Probe(chart, sampler, _SURVEY_RTOL, _SURVEY_SECONDS)
    try:
        stations = survey(probe, point_at, even_stations(arc[-1], 16, 0.2))
        middles = (s[:-1] + s[1:]) / 2
        velocity = chart.velocity(curve.evaluate(middles), curve.evaluate(middles, True))
        mass = stations.speeds((arc[:-1] + arc[1:]) / 2, velocity) ** 2 * np.diff(s)
        mass = mass / max(mass.sum(), 1e-300) + _UNIFORM_SHARE * np.diff(s + arc / arc[-1]) / 2
        cost, error, length = _integrate(chart, sampler, curve, s, mass / mass.sum(), rtol)
    except BlockedError as blocked:
        nearest = u[np.argmin(np.linalg.norm(chart.of(u) - blocked.y, axis=1))]
        raise ConvergenceError(
            f"the cost of this protocol cannot be sampled: at {describe(model, nearest)}, "
            f"{blocked.reason}. Linear response would need a very long duration there; go around "
            "that point, or simulate a Schedule"
        ) from None
    return cost / model.beta, error, length / math.sqrt(model.beta)


def _integrate(
    chart: Chart, sampler: Sampler, curve: _core.Spline, s: Array, mass: Array, rtol: float
) -> tuple[float, float, float]:
    """`mass` is the probability of each cell between the scaled times s."""
    network, target = chart.network, rtol / STANDARD_ERRORS
    cumulative = np.r_[0.0, mass.cumsum()]
    # The scatter that the strata leave falls as their number to the power 3/2.
    fewest = min(round(_STRATA * max(DEFAULT_RTOL / rtol, 1) ** (2 / 3)), _CELLS)
    strata, spent, limit = fewest, 0.0, _OVERRUN * sampler.max_seconds
    rounds = []
    for _ in range(_MOST_ROUNDS):
        random = np.random.default_rng([sampler.seed, sampler.batches])
        quantiles = ((np.arange(strata)[:, None] + random.random((strata, 2))) / strata).ravel()
        cell = np.clip(np.searchsorted(cumulative, quantiles) - 1, 0, len(mass) - 1)
        weight = (np.diff(s) / mass)[cell]
        times = s[cell] + (quantiles - cumulative[cell]) * weight
        u, v = curve.evaluate(times), curve.evaluate(times, True)
        samples = sampler.sample(
            network.reduced(u),
            network.jacobian(u) @ v[..., None],
            target * math.sqrt(fewest),
            seconds=limit / len(u),
            rough=True,
            pooled=len(u),
        )
        for point, sample in zip(chart.of(u), samples, strict=True):
            if not sample.is_resolved:
                raise BlockedError(point, sample.obstacle)
            spent += min(sample.seconds, limit / len(u))
        power = np.array([sample.friction[0, 0] for sample in samples])
        pairs = (power * weight).reshape(strata, 2)
        speed = np.sqrt(np.maximum(power, 0)) * weight
        rounds.append((len(u), pairs.sum(), (np.diff(pairs) ** 2).sum(), speed.sum()))
        count, total, squares, length = np.sum(rounds, axis=0)
        error = math.sqrt(squares) / total if total > 0 else float(squares > 0)
        if error <= target:
            cost = max(total / count, 0.0)
            return float(cost), float(error), float(min(length / count, math.sqrt(cost)))
        missing = (error / target) ** 2
        if spent * missing > limit:
            break
        strata = max(fewest, int(count / 2 * min(1.3 * missing - 1, 16)))
    raise too_costly(rtol, spent * missing, sampler.max_seconds)
