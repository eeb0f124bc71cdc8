"""Frictions at stations along a curve, close enough together that no ridge hides between two.

Across a first-order line the friction is enormous, over a width that no table would hit. But the
mean forces jump there, by far more than their covariances on either side predict. An interval with
such a jump is halved until the jump is explained, or a station falls where sampling fails.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from leastwork._checks import Array
from leastwork._immutable import cached_property
from leastwork.sampling.chart import Chart
from leastwork.sampling.sampler import Sample, Sampler

_MOST_HALVINGS = 24  # the ridge of a million spins is a millionth wide
_MOST_STATIONS = 1000
_STEEPEST = 3.0  # the most that the speed may change between stations, where it matters
_MATTERS = 0.04  # the share of the curve's length from which an interval does
_LONGEST = 0.12  # the most of that length in one interval, which could otherwise hide a peak
_FLATTEST = 1e-7  # of a friction's eigenvalues, relative to their sum; below it they are noise
_TINY = 1e-250
_SIMPSON = np.array([1, 4, 1]) / 6


class BlockedError(Exception):
    """A curve passes the point y, where the friction cannot be sampled for this `reason`."""

    def __init__(self, y: Array, reason: str) -> None:
        super().__init__(reason)
        self.y, self.reason = y, reason


class Factors(NamedTuple):
    """Frictions as exp(2 log_size) root^2, where the root is symmetric and of unit norm.

    Interpolating the two keeps a friction positive, and follows it over many decades.
    """

    log_size: Array  # (...)
    root: Array  # (..., d, d)

    @classmethod
    def of(cls, frictions: Array) -> Factors:
        values, vectors = np.linalg.eigh(frictions)
        values = np.maximum(values, _FLATTEST * np.abs(values).sum(-1, keepdims=True) + _TINY)
        total = values.sum(-1, keepdims=True)
        root = vectors * np.sqrt(values / total)[..., None, :] @ vectors.swapaxes(-1, -2)
        return cls(np.log(total[..., 0]) / 2, root)

    def speeds(self, v: Array) -> Array:
        """sqrt(v . friction v)."""
        lowered = (self.root @ v[..., None])[..., 0]
        return np.asarray(np.exp(self.log_size) * np.linalg.norm(lowered, axis=-1))


@dataclass
class Probe:
    """Takes quick samples at points of a chart, and gives up on slow ones."""

    chart: Chart
    sampler: Sampler
    rtol: float
    seconds: float  # the most to spend on rtol at one point
    longest: float = math.inf  # the longest run in which to look for the relaxation time

    def at(self, y: Array) -> list[Sample]:
        x, jacobian = self.chart.reduced(y), self.chart.jacobian
        return self.sampler.sample(
            x, jacobian, self.rtol, seconds=self.seconds, longest=self.longest, rough=True
        )

    def resolved_at(self, y: Array) -> list[Sample]:
        samples = self.at(y)
        for point, sample in zip(y, samples, strict=True):
            if not sample.is_resolved:
                raise BlockedError(point, sample.obstacle)
        return samples

    def hides_transition(self, step: Array, before: Sample, after: Sample) -> bool:
        """Whether the mean forces differ by more than a smooth change over `step` would make."""
        dx = self.chart.jacobian @ step
        change = dx @ (after.forces - before.forces)
        variance = max(0.0, *(float(dx @ end.covariance @ dx) for end in (before, after)))
        # The allowances are for a maximum of the variance inside the step, for the noise of the
        # means, and for a change in one spin of a hundred where both ends are frozen.
        frozen = 0.02 * self.sampler.network.n_spins * np.linalg.norm(step)
        return bool(change > 1.5 * variance + 0.5 * math.sqrt(variance) + frozen)


@dataclass(frozen=True)
class Stations:
    """Samples at the rising parameters t (k,) of a curve, where it is at y (k, d)."""

    t: Array
    y: Array
    samples: Sequence[Sample]

    @cached_property
    def factors(self) -> Factors:
        return Factors.of(np.array([sample.friction for sample in self.samples]))

    @property
    def relaxation_time(self) -> float:
        return max(sample.relaxation_time for sample in self.samples)

    def speeds(self, t: Array, v: Array) -> Array:
        """sqrt(v . friction v) at any parameters, by interpolation."""
        from scipy.interpolate import PchipInterpolator

        return Factors(*(PchipInterpolator(self.t, part)(t) for part in self.factors)).speeds(v)

    @cached_property
    def chord_speeds(self) -> Array:
        """(3, k - 1): along each chord, at its start, middle and end."""
        sites = np.array([self.t[:-1], (self.t[:-1] + self.t[1:]) / 2, self.t[1:]])
        return self.speeds(sites, np.diff(self.y, axis=0))

    def chord_lengths(self) -> Array:
        return _SIMPSON @ self.chord_speeds

    @property
    def length(self) -> float:
        return float(self.chord_lengths().sum())


def survey(probe: Probe, curve: Callable[[Array], Array], t: Array) -> Stations:
    """Stations at the parameters t, and between them as needed. It may raise BlockedError."""
    stations = Stations(t, curve(t), probe.resolved_at(curve(t)))
    for _ in range(_MOST_HALVINGS):
        t, y, samples = stations.t, stations.y, stations.samples
        chords = zip(np.diff(y, axis=0), samples[:-1], samples[1:], strict=True)
        hidden = np.array([probe.hides_transition(*chord) for chord in chords])
        speeds = stations.chord_speeds
        fast, slow = speeds.max(axis=0), speeds.min(axis=0)
        lengths = _SIMPSON @ speeds
        steep = (fast > _STEEPEST * slow) & (fast > _MATTERS * lengths.sum())
        steep |= lengths > _LONGEST * lengths.sum()
        # A ridge ends the survey, so nothing else is refined while one may be there.
        middles = ((t[:-1] + t[1:]) / 2)[hidden if hidden.any() else steep]
        if not middles.size or len(t) > _MOST_STATIONS:
            break
        order = np.argsort(np.r_[t, middles])
        every = [*samples, *probe.resolved_at(curve(middles))]
        t = np.r_[t, middles][order]
        stations = Stations(t, curve(t), [every[i] for i in order])
    if hidden.any():
        raise BlockedError(y[np.argmax(hidden)], "the mean forces jump, as on a first-order line")
    return stations


def even_stations(arc: float, fewest: int, spacing: float) -> Array:
    """Parameters from 0 to `arc`, about `spacing` apart, but at most four times the fewest."""
    return np.linspace(0, arc, 1 + int(np.clip(arc / spacing, fewest, 4 * fewest)))
