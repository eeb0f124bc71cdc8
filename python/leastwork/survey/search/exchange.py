"""Lets the problems of a family start from each other's protocols, and compares the results.

Each step is a function of the solutions so far, taken in an order that depends only on the
problems' content. That is why neither the executor nor an interruption can change a result.
"""

from __future__ import annotations

import bisect
import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from leastwork._checks import Array
from leastwork.survey.execution.task import Solution
from leastwork.survey.optimum import Optimum
from leastwork.survey.search.curve_index import CurveIndex, SolvedCurve
from leastwork.survey.search.entry import FORMER_STARTS, Entry, Request
from leastwork.survey.search.families import Family
from leastwork.survey.search.member import Member
from leastwork.survey.search.nesting import Contents, Nesting

# The most starts that one problem takes from others in one round.
_MOST_STARTS = 12
_AMPLE_SUBSETS = 3  # whose optima together find as much as `starts="auto"` does
_RIVAL = 1.05  # a ratio of costs
_EXACT = 1e-8  # relative: a curve that is expressed this closely is worth testing for an exact copy
_SHAPE_RANGE = (1e-3, 0.1)  # the least and the most by which two curves of one optimum may differ


class Exchange:
    """`starts` is as for `geodesic`. Only the members that need starts of their own get them."""

    def __init__(self, family: Family, starts: int | str) -> None:
        rtol = family.members[0].entry.rtol
        self._family, self._rtol, self._starts = family, rtol, starts
        # Two solves of one optimum differ by about rtol in cost, and by its root in shape.
        self._same_cost = 2 * rtol
        self._same_shape = float(np.clip(10 * math.sqrt(rtol), *_SHAPE_RANGE))
        self._nesting = Nesting(family)
        self._optima: list[tuple[float, int, Array]] = []
        self._solved: dict[Member, SolvedCurve] = {}
        self._seeded: set[Member] = set()
        self._met: dict[Member, set[int]] = {member: set() for member in family.members}
        self._tried: dict[Member, list[Array]] = {member: [] for member in family.members}
        self._offered: set[tuple[Member, Member, int, float, int]] = set()
        self._finished = False

    def requests(self) -> list[Request]:
        """The next round of solves. It is empty once there is nothing new to try."""
        if self._finished:
            return []
        found = list(self._from_cheaper_optima()) or list(self._from_new_starts())
        self._finished = not found
        return found

    def conclude(self) -> list[list[Entry]]:
        """The solved members, sorted into those that share one protocol up to symmetry."""
        for group in self._groups():
            self._share_simplest(group)
        self._collect()
        index = CurveIndex(self._family, list(self._solved.values()), _EXACT)
        # Taking over a cheaper curve as it is means that not even rounding can upset the order.
        for target in self._solved:
            if copy := self._exact_copy(index, target, target.entry.cost):
                target.entry.offer(copy)
        return [[solved.member.entry for solved in group] for group in self._groups()]

    def _groups(self) -> list[list[SolvedCurve]]:
        self._collect()
        groups: dict[int, list[SolvedCurve]] = {}
        for solved in self._solved.values():
            groups.setdefault(solved.optimum, []).append(solved)
        return list(groups.values())

    def _solvable(self) -> list[Member]:
        return [member for member in self._family.members if not member.entry.unsolvable]

    def _from_cheaper_optima(self) -> Iterator[Request]:
        """Starts each problem from the cheapest new optimum that it can express and has not met."""
        # Of those who found an optimum, the one with the fewest controls has the least noise.
        fresh = sorted(self._collect(), key=lambda solved: -solved.member.size)
        examples = list({solved.optimum: solved for solved in fresh}.values())
        index = CurveIndex(self._family, examples, self._same_shape)
        for target in self._solvable():
            offers = index.expressed_by(target, target.entry.cost * (1 - self._same_cost))
            for optimum, images in itertools.groupby(offers, lambda offer: offer[0].optimum):
                if optimum not in self._met[target]:
                    self._met[target].add(optimum)
                    # A cheaper curve is worth a solve, however like the earlier ones it is.
                    yield from self._request(target, images, [])
                    break

    def _from_new_starts(self) -> Iterator[Request]:
        """Gives each maximal member starts of its own, and the optima of its largest subsets.

        Those optima cost more than its own, but with more controls they are often saddles.
        """
        for target in self._maximal_members():
            contents = self._nesting.contents(target)
            if target not in self._seeded and target.entry.is_exact_geodesic:
                self._seeded.add(target)
                yield from self._own_starts(target, len(contents.children))
            for images in (contents.children, self._rivals(target, contents)):
                offers = [(self._solved[child], g) for child, g in images if child in self._solved]
                offers.sort(key=lambda offer: offer[0].cost)
                yield from self._request(target, self._unseen(target, offers), self._tried[target])

    def _rivals(self, target: Member, contents: Contents) -> list[tuple[Member, int]]:
        """Every copy of each optimum, of any subset, that costs little more than the target's.

        A larger subset may have left that optimum for another, and yet it leads lower from here.
        """
        ceiling = _RIVAL * target.entry.cost
        examples = {
            solved.optimum: member
            for member in contents.embeddings
            if (solved := self._solved.get(member)) and solved.cost < ceiling
        }
        return [(member, g) for member in examples.values() for g in contents.embeddings[member]]

    def _unseen(
        self, target: Member, offers: list[tuple[SolvedCurve, int]]
    ) -> Iterator[tuple[SolvedCurve, int]]:
        """The offers that the target has not had in an earlier round."""
        for solved, g in offers:
            if (
                offer := (target, solved.member, solved.optimum, solved.cost, g)
            ) not in self._offered:
                self._offered.add(offer)
                yield solved, g

    def _own_starts(self, target: Member, children: int) -> Iterator[Request]:
        # A subset's optimum finds more than a bend, in less time, so it takes the place of two.
        count = (FORMER_STARTS if isinstance(self._starts, str) else self._starts) - 2 * children
        if isinstance(self._starts, str) and children < _AMPLE_SUBSETS:
            yield Request(target.entry, self._rtol, self._starts, former_starts=count)
        elif count > 1:
            # Version 0.1.0 took these starts by default, and what they found must not be lost.
            yield Request(target.entry, self._rtol, count, optional=isinstance(self._starts, str))

    def _maximal_members(self) -> Iterator[Member]:
        """The members that lie within no other with the same optimum.

        Whatever would improve one of the others would improve a member that contains it too.
        """
        covered: set[Member] = set()
        for member in sorted(self._solvable(), key=lambda member: -member.size):
            if member in covered or member.size == 1 or member.entry.cost == 0:
                continue
            yield member
            if member in self._solved and not member.bounded:
                optimum = self._solved[member].optimum
                for other in self._nesting.contents(member).members & self._solved.keys():
                    if self._solved[other].optimum == optimum:
                        covered.add(other)

    def _request(
        self, target: Member, offers: Iterable[tuple[SolvedCurve, int]], tried: list[Array]
    ) -> Iterator[Request]:
        """A solve from those offers that are no image of a curve in `tried`, which grows."""
        if not (offers := list(offers)):
            return
        action = self._family.action
        stabiliser = self._nesting.contents(target).stabiliser[: 1 if target.bounded else None]
        which = np.array([g for _, g in offers])
        traces = action.apply(which, np.array([solved.trace for solved, _ in offers]))
        new = np.ones(len(offers), bool)
        if tried:
            repeated = np.repeat(tried, len(stabiliser), axis=0)
            new = ~self._matches(traces, action.apply(np.tile(stabiliser, len(tried)), repeated))
        curves: list[Optimum] = []
        while new.any():
            first = int(np.argmax(new))
            (solved, g), trace = offers[first], traces[first]
            new &= ~self._matches(traces, action.apply(stabiliser, trace))
            new[first] = False
            tried.append(trace)
            if curve := self._family.transfer(solved.member, solved.curve, g, target):
                curves.append(curve)
            if len(curves) == _MOST_STARTS:
                break
        if curves:
            yield Request(target.entry, self._rtol, initial=curves)

    def _matches(self, traces: Array, known: Array) -> NDArray[np.bool_]:
        """For each of the traces, whether it is one of the known ones."""
        a, b = traces.reshape(len(traces), -1), known.reshape(len(known), -1)
        sizes = np.einsum("kc,kc->k", b, b)
        squared_gaps = (
            np.einsum("jc,jc->j", a, a)[:, None] - 2 * np.einsum("jc,kc->jk", a, b) + sizes
        )
        reach = self._same_shape * np.sqrt(sizes) + self._family.tolerance
        return np.asarray((squared_gaps <= reach**2).any(axis=1))

    def _share_simplest(self, group: list[SolvedCurve]) -> None:
        """Hands round the curve of the smallest set, so that equals tie and idle controls rest."""
        simplest, *others = sorted(group, key=lambda solved: (solved.member.size, solved.cost))
        index = CurveIndex(self._family, [simplest] if others else [], _EXACT)
        for solved in others:
            if copy := self._exact_copy(index, solved.member, math.inf):
                minimum = solved.cost * (1 - solved.curve.error)
                error = max(copy.protocol.error, 1 - minimum / copy.cost)
                if error <= self._rtol:
                    curve = dataclasses.replace(copy.protocol, error=error)
                    solved.member.entry.solution = copy._replace(protocol=curve)

    def _exact_copy(self, index: CurveIndex, target: Member, below: float) -> Solution | None:
        """The cheapest curve whose energies the target's controls follow exactly."""
        for solved, g in index.expressed_by(target, below) if target.linear else ():
            if self._family.is_exact(solved.member, solved.curve, g, target):
                curve = self._family.transfer(solved.member, solved.curve, g, target)
                assert curve is not None
                return Solution(curve, solved.extents, ())
        return None

    def _collect(self) -> list[SolvedCurve]:
        """Records the members' current solutions, and returns those that changed."""
        changed = []
        for member in sorted(self._family.members, key=lambda member: member.entry.cost):
            solution, known = member.entry.solution, self._solved.get(member)
            if solution and (known is None or known.curve is not solution.protocol):
                curve = solution.protocol
                trace = member.trace(curve)
                optimum = self._identify(solution.cost, trace)
                solved = SolvedCurve(member, curve, solution.extents, trace, optimum)
                self._solved[member] = solved
                self._met[member].add(optimum)
                self._tried[member].append(trace)
                changed.append(solved)
        return changed

    def _identify(self, cost: float, trace: Array) -> int:
        """The number of the optimum that a curve is an image of, which may be a new one."""
        low = bisect.bisect_left(self._optima, (cost * (1 - self._same_cost),))
        high = bisect.bisect_right(self._optima, (cost * (1 + self._same_cost), math.inf))
        if low < high:
            images = self._family.action.apply(self._family.action.every, trace)
            for _, number, known in self._optima[low:high]:
                if self._matches(images, known[None]).any():
                    return number
        number = len(self._optima)
        bisect.insort(self._optima, (cost, number, trace))
        return number
