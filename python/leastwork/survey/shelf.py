"""Finds the curves that a problem can express, among many and all their images."""

from __future__ import annotations

import bisect
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from leastwork._checks import Array
from leastwork.protocols.protocol import Protocol
from leastwork.survey.families import Family, Member
from leastwork.survey.spaces import irregular

_BATCH = 64


class Find(NamedTuple):
    """A member's curve, its trace in the family's coordinates, and the optimum that it is."""

    member: Member
    curve: Protocol
    extents: tuple[float, ...]
    trace: Array
    optimum: int


class Shelf:
    """The images of curves in order of cost, to a relative `accuracy`.

    Each is also kept as one point, a mixture of its trace, so that one matrix product rules out
    nearly all that a problem cannot express.
    """

    def __init__(self, family: Family, finds: Sequence[Find], accuracy: float) -> None:
        self._family, self._accuracy = family, accuracy
        self._finds = sorted((f for f in finds if f.curve.cost > 0), key=lambda f: f.curve.cost)
        self._costs = [find.curve.cost for find in self._finds]
        self._ends = [0]
        if not self._finds:
            return
        self._traces = np.stack([find.trace for find in self._finds])
        self._sizes = np.linalg.norm(self._traces, axis=(1, 2))
        weights = irregular(self._traces.shape[1]) + 1
        weights /= np.linalg.norm(weights)
        symmetries, sketches = [], []
        for trace, size in zip(self._traces, self._sizes, strict=True):
            images = family.action.apply(family.action.every, trace / size)
            distinct = _distinct(images.reshape(len(images), -1), accuracy)
            symmetries.append(distinct)
            sketches.append(weights @ images[distinct])
            self._ends.append(self._ends[-1] + len(distinct))
        self._symmetry, self._sketches = np.concatenate(symmetries), np.concatenate(sketches)
        self._owner = np.repeat(np.arange(len(self._finds)), np.diff(self._ends))

    def expressed_by(self, target: Member, below: float) -> Iterator[tuple[Find, int]]:
        """The curves cheaper than `below`, cheapest first, each with every symmetry that fits."""
        count = self._ends[bisect.bisect_left(self._costs, below)]
        if not count:
            return
        off = np.abs(target.normals @ self._sketches[:count].T).max(axis=0)
        candidates = np.flatnonzero(off <= self._accuracy)
        batch = _BATCH if target.linear else 1
        for first in range(0, len(candidates), batch):
            chosen = candidates[first : first + batch]
            owners, symmetries = self._owner[chosen], self._symmetry[chosen]
            images = self._family.action.apply(symmetries, self._traces[owners])
            find = self._finds[owners[0]]
            misfit = target.misfit(images, find.member, find.curve)
            for i in np.flatnonzero(misfit <= self._accuracy * self._sizes[owners]):
                yield self._finds[owners[i]], int(symmetries[i])


def _distinct(rows: Array, reach: float) -> NDArray[np.intp]:
    """The rows that lie further than about `reach` from every earlier one."""
    sketch = rows @ irregular(rows.shape[1], 3)
    near = np.abs(sketch[:, None] - sketch).max(axis=2) <= reach / 2
    return np.flatnonzero(near.argmax(axis=1) == np.arange(len(rows)))
