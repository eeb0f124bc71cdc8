"""What is kept of force traces as they stream past. Its size does not grow with their length."""

from __future__ import annotations

import numpy as np

from leastwork._checks import Array

LAGS = 4  # enough to extrapolate a correlation to zero lag, and to tell how well that went
MOST_BLOCKS = 1 << 19  # half as many block means fix a friction to 0.3% at best
_ROWS_AT_ONCE = 1 << 15  # few enough to stay in the cache


class TraceSummary:
    """Means over blocks of `block` samples, and the variogram at the shortest lags.

    Averaging over blocks leaves the spectrum at zero frequency as it is. The runs are laid end to
    end, and all forces are taken relative to `origin`, the first sample.
    """

    def __init__(self, forces: int) -> None:
        self.origin = np.zeros(forces)
        self.block = 1
        self.run_lengths: list[int] = []
        self._means: list[Array] = []
        self._open_sum, self._open_count = np.zeros(forces), 0
        self._sum, self._squares = np.zeros(forces), np.zeros((forces, forces))
        self._increments = np.zeros((LAGS, forces, forces))
        self._tail = np.empty((forces, 0))

    @property
    def samples(self) -> int:
        return sum(self.run_lengths)

    @property
    def mean(self) -> Array:
        return self.origin + self._sum / self.samples

    @property
    def covariance(self) -> Array:
        return self._squares / self.samples - np.outer(self._sum, self._sum) / self.samples**2

    @property
    def variogram(self) -> Array:
        """C(0) - C(lag) for the lags 1 to LAGS, of shape (LAGS, m, m). No pair spans two runs."""
        pairs = np.maximum(np.subtract.outer(self.run_lengths, np.arange(1, LAGS + 1)), 0).sum(0)
        return self._increments / (2 * np.maximum(pairs, 1)[:, None, None])

    def block_means(self) -> Array:
        """Of shape (m, blocks), less their own mean."""
        means = np.concatenate(self._means, axis=1)
        means -= means.mean(axis=1, keepdims=True)
        return means

    def start_run(self) -> None:
        self.run_lengths.append(0)
        self._tail = self._tail[:, :0]

    def add(self, forces: Array) -> None:
        """Continues the current run with finite (samples, m) forces."""
        if len(forces) and not self._means:
            self.origin = forces[0].astype(float)
        for first in range(0, len(forces), _ROWS_AT_ONCE):
            part = np.subtract(
                forces[first : first + _ROWS_AT_ONCE].T, self.origin[:, None], order="C"
            )
            self.run_lengths[-1] += part.shape[1]
            self._sum += part.sum(axis=1)
            self._squares += part @ part.T
            joined = np.concatenate([self._tail, part], axis=1)
            for lag in range(1, LAGS + 1):
                recent = joined[:, max(self._tail.shape[1] - lag, 0) :]
                steps = recent[:, lag:] - recent[:, :-lag]
                self._increments[lag - 1] += steps @ steps.T
            self._tail = joined[:, -LAGS:]
            self._average(part)

    def _average(self, part: Array) -> None:
        m = len(part)
        head, rest = np.split(part, [-self._open_count % self.block], axis=1)
        self._open_sum += head.sum(axis=1)
        self._open_count += head.shape[1]
        if self._open_count == self.block:
            self._means.append(self._open_sum[:, None] / self.block)
            self._open_sum, self._open_count = np.zeros(m), 0
        whole, left = np.split(rest, [rest.shape[1] // self.block * self.block], axis=1)
        self._means.append(whole.reshape(m, -1, self.block) @ np.full(self.block, 1 / self.block))
        self._open_sum += left.sum(axis=1)
        self._open_count += left.shape[1]
        if self.samples // self.block > MOST_BLOCKS:
            means = np.concatenate(self._means, axis=1)
            if means.shape[1] % 2:
                self._open_sum += self.block * means[:, -1]
                self._open_count += self.block
            self._means = [(means[:, :-1:2] + means[:, 1::2]) / 2]
            self.block *= 2
