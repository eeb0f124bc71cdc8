"""Says whether a trace was saved too rarely, is too short, or drifts, and what would mend it."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from leastwork._checks import Array
from leastwork.measured.integral import Integral
from leastwork.measured.spectrum import fit_series
from leastwork.measured.summary import TraceSummary

_FEWEST_TIMES = 80  # correlation times in all; the error is then a third, and itself in doubt
_FEWEST_TIMES_PER_RUN = 6  # the correction for the ends of the runs then leaves a bias of 5%
_WANTED_TIMES = 1000  # which give an error of about a tenth
_LARGEST_ERROR = 2 / 3  # relative; the friction is then known only to a factor of about three
_BATCHES = 32
_COARSE = 64 * _BATCHES  # a trend is looked for in this many means
# The trends, each with the Student's t that a stationary trace exceeds once in some 20,000. A jump
# may lie anywhere, and the start is too brief for its mean to be Gaussian.
_STEADY, _JUMP, _START = 4.7, 6.0, 7.0


def complaints(
    summary: TraceSummary, series: Array, integral: Integral, dt: float
) -> Iterator[str]:
    """For one force, with its block means `series`. Each completes 'the trace of the force'."""
    runs, samples = len(summary.run_lengths), summary.samples
    needed = max(_FEWEST_TIMES, _FEWEST_TIMES_PER_RUN * runs)
    drift = _drift(summary, series, needed)
    time = max(integral.time, 0.5)
    if drift:
        yield drift
    elif samples < _FEWEST_TIMES * time:
        yield (
            f"is too short: it holds at most {samples / time:.2g} correlation times, so the "
            "friction may be far higher than it seems. Record at least "
            f"{_WANTED_TIMES * time / samples:.0f} times as long, or add runs"
        )
    elif samples < needed * time:
        yield (
            f"has runs that are too short: each holds at most {samples / runs / time:.2g} "
            f"correlation times, so the friction comes out low. Make each run last "
            f"{3 * _FEWEST_TIMES_PER_RUN * time * dt:.3g} or longer"
        )
    elif integral.is_resolved and integral.error > _LARGEST_ERROR * integral.value:
        yield (
            "is too short to fix the friction, whose error is "
            f"{integral.error / integral.value:.0%}. Record it for longer, or add runs"
        )
    if not integral.is_resolved and samples >= _FEWEST_TIMES / 2:
        yield (
            f"is saved too rarely: {1 - max(integral.lasting, 0):.0%} of its variance is gone from "
            f"one sample to the next, so the friction cannot be told from the sampling interval, "
            f"dt = {dt:g}. Save it at least 10 times more often"
        )


def _drift(summary: TraceSummary, series: Array, needed: int) -> str | None:
    """A trace drifts if it has a clear trend, and without that is long enough to tell."""
    if len(series) < 2 * _BATCHES:
        return None
    group = max(len(series) // _COARSE, 1)
    coarse = series[: len(series) // group * group].reshape(-1, group).mean(axis=1)
    coarse -= coarse.mean()
    ends = np.cumsum(summary.run_lengths) / (summary.block * group)
    best: tuple[str, Array] | None = None
    for words, shape, threshold in _trends(coarse, ends):
        shape = shape - shape.mean()
        size = shape @ shape
        if not size:
            continue
        trend = shape * (shape @ coarse) / size
        starts = np.linspace(0, len(coarse), _BATCHES, endpoint=False).astype(np.intp)
        noise = np.square(np.add.reduceat(coarse - trend, starts)).sum() / len(coarse)
        excess = trend @ trend / (threshold**2 * noise * _BATCHES / (_BATCHES - 2) or math.inf)
        if excess > 1 and (best is None or trend @ trend > best[1] @ best[1]):
            best = words, trend
    if best is None:
        return None
    words, trend = best
    rest = series - np.interp(np.arange(len(series)), (np.arange(len(trend)) + 0.5) * group, trend)
    rest -= rest.mean()
    if len(series) < needed * fit_series(rest).memory:
        return None
    return (
        f"drifts: {words}, by {np.ptp(trend):.3g}. It is not in equilibrium, and the friction "
        "comes out high. Drop the part that has not settled, or remove the drift"
    )


def _trends(series: Array, ends: Array) -> Iterator[tuple[str, Array, float]]:
    """The shapes that a drift may have, for a series of zero mean whose runs end at `ends`."""
    n = len(series)
    index = np.arange(n)
    run = np.minimum(np.searchsorted(ends, index + 0.5), len(ends) - 1)
    lengths = np.diff(ends, prepend=0)
    phase = (index + 0.5 - (ends - lengths)[run]) / lengths[run]
    yield "its mean moves steadily", phase, _STEADY
    yield "its mean moves away and back", (phase - 0.5) ** 2, _STEADY + 0.5
    for part in (1 / 3, 1 / 10, 1 / 30):
        yield "its mean is still settling at the start", np.exp(-phase / part), _START
    if 1 < len(ends) <= _BATCHES // 4:
        means = np.bincount(run, series) / np.maximum(np.bincount(run), 1)
        yield "its mean differs from run to run", means[run], _STEADY + math.sqrt(len(ends))
    elif len(ends) > 1:
        yield "its mean moves from run to run", index / n, _STEADY
    cuts = np.arange(n // 10, n - n // 10)
    cut = cuts[np.argmax(np.cumsum(series)[cuts - 1] ** 2 / (cuts * (n - cuts)))]
    yield f"its mean jumps {cut / n:.0%} of the way through", 1.0 * (index >= cut), _JUMP
