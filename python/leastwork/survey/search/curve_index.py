"""An index of solved protocols. It offers them, and their symmetric copies, as starting curves."""

from __future__ import annotations

import bisect
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from leastwork._checks import Array
from leastwork.survey.generic import generic_numbers
from leastwork.survey.optimum import Optimum, cost_of
from leastwork.survey.search.families import Family
from leastwork.survey.search.member import Member

_BATCH = 64  # copies tested at once; the caller often stops at the first that fits


class SolvedCurve(NamedTuple):
    """A member's protocol. `trace` samples it in the family's coordinates, and `optimum` is a
    number that it shares with its symmetric copies."""

    member: Member
    curve: Optimum
    extents: tuple[float, ...]
    trace: Array
    optimum: int

    @property
    def cost(self) -> float:
        return cost_of(self.curve)


class CurveIndex:
    """The symmetric copies of curves in order of cost, distinct to a relative `accuracy`.

    Each is also kept as one weighted mean of its points, so that one matrix product rules out
    nearly all that a problem cannot express.
    """

    def __init__(self, family: Family, curves: Sequence[SolvedCurve], accuracy: float) -> None:
        self._family, self._accuracy = family, accuracy
        self._solved = sorted((f for f in curves if f.cost > 0), key=lambda f: f.cost)
        self._costs = [solved.cost for solved in self._solved]
        self._ends = [0]
        if not self._solved:
            return
        self._traces = np.stack([solved.trace for solved in self._solved])
        self._sizes = np.maximum(np.linalg.norm(self._traces, axis=(1, 2)), family.tolerance)
        weights = generic_numbers(self._traces.shape[1]) + 1
        weights /= np.linalg.norm(weights)
        symmetries, sketches = [], []
        for trace, size in zip(self._traces, self._sizes, strict=True):
            images = family.action.apply(family.action.every, trace / size)
            distinct = _distinct(images.reshape(len(images), -1), accuracy)
            symmetries.append(distinct)
            sketches.append(weights @ images[distinct])
            self._ends.append(self._ends[-1] + len(distinct))
        self._symmetry, self._sketches = np.concatenate(symmetries), np.concatenate(sketches)
        self._owner = np.repeat(np.arange(len(self._solved)), np.diff(self._ends))

    def expressed_by(self, target: Member, below: float) -> Iterator[tuple[SolvedCurve, int]]:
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
            solved = self._solved[owners[0]]
            misfit = target.misfit(images, solved.member, solved.curve)
            for i in np.flatnonzero(misfit <= self._accuracy * self._sizes[owners]):
                yield self._solved[owners[i]], int(symmetries[i])


def _distinct(rows: Array, reach: float) -> NDArray[np.intp]:
    """The rows that lie further than about `reach` from every earlier one."""
    sketch = rows @ generic_numbers(rows.shape[1], 3)
    near = np.abs(sketch[:, None] - sketch).max(axis=2) <= reach / 2
    return np.flatnonzero(near.argmax(axis=1) == np.arange(len(rows)))
