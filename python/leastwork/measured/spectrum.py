"""The integral of one force's autocorrelation, from its spectrum near zero frequency.

Times are in units of the sampling interval throughout.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from leastwork import _core
from leastwork._checks import Array

_BIN_RATIO = 1.12  # in frequency; a relaxation's spectrum is nearly straight across such a bin
_BATCHES = 40  # few enough to be independent in a trace that is long enough
_FASTEST_DECAY = math.exp(-2)  # per sample; a faster one cannot be told from white noise


@dataclass(frozen=True)
class SpectrumFit:
    """The sum over all lags of a series' autocorrelation, `value`, with its relative `error`.

    `memory` is the mean lag, weighted by the autocorrelation. `power` is the mean of `count`
    ordinates of the periodogram at each `frequency`; the `fitted` spectrum covers the lowest.
    """

    value: float
    error: float
    memory: float
    frequency: Array
    count: Array
    power: Array
    fitted: Array


def fit_series(series: Array) -> SpectrumFit:
    """For a series of zero mean."""
    from scipy import fft

    level = math.sqrt(series @ series / len(series)) or 1.0
    series = series / level  # so that no unit of force can overflow
    size = fft.next_fast_len(len(series), real=True)
    transform = fft.rfft(series, size)
    ordinates = (size - 1) // 2  # without those at zero and at Nyquist's frequency
    steps = math.ceil(math.log(ordinates + 1, _BIN_RATIO))
    edges = np.unique(np.geomspace(1, ordinates + 1, steps + 1).round().astype(np.intp))
    widths = np.diff(edges)

    def binned(values: Array) -> Array:
        return np.add.reduceat(values, edges[:-1] - 1) / widths

    inner = transform[1 : ordinates + 1]
    power = binned(inner.real**2 + inner.imag**2) / len(series)
    power = np.maximum(power, np.finfo(float).eps ** 2)
    # With the harmonic mean for x, a bin's mean is exact for both a plateau and a 1 / f^2 tail.
    x = 1 / binned(np.sin(np.pi / size * np.arange(1, ordinates + 1)) ** -2)
    count = widths * len(series) / size
    value, variance, fitted, influence = _core.zero_frequency(x, power, count)

    # That variance holds for a Gaussian process, and rare jumps scatter more. To first order the
    # estimate is a sum over time of the series times a filtered copy, and batches of that sum show
    # the real scatter.
    used = len(fitted)
    weights = np.zeros(len(transform))
    weights[1 : edges[used]] = np.repeat(influence / widths[:used], widths[:used])
    terms = series * fft.irfft(weights * transform, size)[: len(series)]
    starts = np.linspace(0, len(series), min(_BATCHES, len(series) // 2), endpoint=False)
    sums = np.add.reduceat(terms - terms.mean(), starts.astype(np.intp)) * size / (2 * len(series))
    variance = max(variance, len(sums) * sums.var(ddof=1))

    # sum(lag C(lag)) is the mean over frequencies of (S(0) - S) / (4 x).
    falls = widths * (1 - np.r_[fitted, power[used:]] / value) / x
    memory = (falls.sum() + falls[0] / 2) / size
    frequency = np.arcsin(np.sqrt(x)) / np.pi
    power, fitted = level**2 * power, level**2 * fitted
    return SpectrumFit(
        level**2 * value, math.sqrt(variance), memory, frequency, count, power, fitted
    )


@dataclass(frozen=True)
class ShortLags:
    """By how much the trapezoid rule over the samples exceeds the integral of a correlation.

    `white` is the variance that does not last from one sample to the next. It adds half itself
    to the rule, and nothing to the integral. `excess` includes that, and has the error `doubt`.
    """

    white: float
    excess: float
    doubt: float


def short_lags(variogram: Array, samples: int) -> ShortLags:
    """From C(0) - C(lag) at the lags 1 to 4, which are extrapolated to zero lag."""
    falls = np.diff(variogram, prepend=0)  # C(lag) - C(lag + 1), from lag 0
    noise = falls[0] * math.sqrt(2 / samples)  # of each, if the first is all white noise
    # Either way gives the first fall as it would be without white noise.
    if falls[2] < falls[1] + noise:  # a sum of relaxations
        later, earlier = (max(fall, 0) + noise for fall in falls[2:0:-1])
        decay = min(max(later / earlier, _FASTEST_DECAY), 1.0) if earlier else 1.0
        first = max(falls[1], 0) / decay
        doubt = abs(falls[3] - decay * falls[2]) / decay**2 + noise / decay
    else:  # inertia or a filter rounds the top
        first = 3 * falls[1] - 3 * falls[2] + falls[3]
        doubt = abs(falls[1] - 2 * falls[2] + falls[3]) / 2 + 4 * noise
    if falls[0] - first < doubt:
        first, doubt = falls[0], min(doubt, max(falls[0] - first, 0))
    white = falls[0] - max(first, 0)
    # Euler and Maclaurin: the rule is too high by a twelfth of the slope at zero lag.
    if 0 < falls[1] < first:
        rate = math.log(first / falls[1])
        slope = first * rate / -math.expm1(-rate) * (1 - rate**2 / 60 if rate < 4 else 3 / rate)
    else:
        slope = max((11 * first - 7 * falls[1] + 2 * falls[2]) / 6, 0)
    return ShortLags(float(white), float(white / 2 + slope / 12), float(doubt / 2))
