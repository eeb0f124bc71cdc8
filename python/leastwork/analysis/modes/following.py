"""Matches the modes at neighbouring points of a protocol by the overlap of their vectors."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from leastwork._checks import Array

# Rates that agree to this fraction form one level, and a narrower avoided crossing is a crossing.
# A solved protocol keeps its symmetry only approximately, so its degeneracies are never exact.
DEGENERATE = 1e-4
_LEAST_OVERLAP = 0.9  # of a mode with itself one step later; with less, the step is halved


class Frame(NamedTuple):
    """The K slowest modes at one point of a protocol, in any order."""

    rates: Array
    vectors: NDArray[np.float32]  # (n, K); they serve for overlaps alone
    amplitudes: Array  # squared, the power in each mode
    levels: NDArray[np.intp]  # the number of modes in slower levels
    total: float  # the power in all modes, also those beyond the K


def levels_of(rates: Array) -> NDArray[np.intp]:
    """For rising rates, the index of the first mode in each one's level."""
    first = np.append(True, rates[:-1] < (1 - DEGENERATE) * rates[1:])
    return np.flatnonzero(first)[np.cumsum(first) - 1]


def ranked_frame(rates: Array, vectors: Array, amplitudes: Array, total: float) -> Frame:
    """The frame of modes given in rising order of rate."""
    # Subnormal entries would slow every product down.
    short = np.where(np.abs(vectors) < 1e-15, 0.0, vectors).astype(np.float32)
    return Frame(rates, short, amplitudes, levels_of(rates), total)


def follow(frames: Sequence[Frame]) -> Iterator[Frame]:
    """Ranked frames, reordered so that each column is one mode throughout.

    Within a level any basis will do. Going backwards first gives a level at the start the basis
    into which it later splits.
    """
    frame = frames[-1]
    for earlier in frames[-2::-1]:
        frame = _aligned(earlier, frame)
    yield frame
    for later in frames[1:]:
        frame = _aligned(later, frame)
        yield frame


def is_clear(before: Frame, after: Frame, watched: NDArray[np.bool_]) -> bool:
    """Whether a step between followed frames leaves no doubt about the `watched` modes."""
    overlap = before.vectors[:, watched].T @ after.vectors[:, watched]
    if (overlap.diagonal() < _LEAST_OVERLAP).any():
        return False
    # Two modes may change places only if they are not coupled. A coupling turns each towards the
    # other by the angle coupling / gap, in opposite senses on the two sides of the crossing.
    ranks = [np.sign(f.levels[watched, None] - f.levels[watched]) for f in (before, after)]
    i, j = np.nonzero((ranks[0] < 0) & (ranks[1] > 0))
    nearness = sum(
        1 / np.abs(np.log(f.rates[watched][i] / f.rates[watched][j])) for f in (before, after)
    )
    return bool((np.abs(overlap[i, j] - overlap[j, i]) <= DEGENERATE * nearness).all())


def _aligned(ranked: Frame, reference: Frame) -> Frame:
    """`ranked`, with its modes ordered, signed and rotated within levels to match `reference`."""
    from scipy.optimize import linear_sum_assignment

    overlap = (reference.vectors.T @ ranked.vectors).astype(float)
    starts, level_of, sizes = np.unique(ranked.levels, return_inverse=True, return_counts=True)
    weight = np.add.reduceat(overlap**2, starts, axis=1)[:, level_of]
    rows, order = linear_sum_assignment(weight, maximize=True)
    signs = np.where(overlap[rows, order] < 0, np.float32(-1), np.float32(1))
    vectors, amplitudes = ranked.vectors[:, order] * signs, ranked.amplitudes[order] * signs
    rates, levels = ranked.rates[order], ranked.levels[order]
    for start, size in zip(starts[sizes > 1], sizes[sizes > 1], strict=True):
        members, columns = slice(start, start + size), np.flatnonzero(levels == start)
        left, _, right = np.linalg.svd(overlap[columns, members])
        rotation = (left @ right).T
        vectors[:, columns] = ranked.vectors[:, members] @ rotation
        amplitudes[columns] = ranked.amplitudes[members] @ rotation
        rates[columns[np.argsort(ranked.rates[members] @ rotation**2)]] = ranked.rates[members]
    return Frame(rates, vectors, amplitudes, levels, ranked.total)
