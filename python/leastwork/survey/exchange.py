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

from leastwork._checks import Array
from leastwork.protocols.protocol import Protocol
from leastwork.survey.entry import Entry, Request
from leastwork.survey.families import Family, Member
from leastwork.survey.nesting import Nesting
from leastwork.survey.shelf import Find, Shelf
from leastwork.survey.task import Solution

# The most starts that one problem takes from others in one round.
_MOST_STARTS = 12
_EXACT = 1e-8


class Exchange:
    def __init__(self, family: Family, rtol: float, starts: int) -> None:
        self._family, self._rtol, self._starts = family, rtol, starts
        # Two solves of one optimum differ by about rtol in cost, and by its root in shape.
        self._same_cost = 2 * rtol
        self._same_shape = min(0.1, max(1e-3, 10 * math.sqrt(rtol)))
        self._nesting = Nesting(family)
        self._optima: list[tuple[float, int, Array]] = []
        self._finds: dict[Member, Find] = {}
        self._seeded: set[Member] = set()
        self._met: dict[Member, set[int]] = {member: set() for member in family.members}
        self._tried: dict[Member, list[Array]] = {member: [] for member in family.members}
        self._finished = False

    def requests(self) -> list[Request]:
        """The next round of solves. It is empty once there is nothing new to try."""
        found = [] if self._finished else list(self._catch_up()) or list(self._explore())
        self._finished = not found
        return found

    def conclude(self) -> list[list[Entry]]:
        """The solved members, sorted into those that share one protocol up to symmetry."""
        for group in self._groups():
            self._share_simplest(group)
        self._collect()
        shelf = Shelf(self._family, list(self._finds.values()), _EXACT)
        # Taking over a cheaper curve as it is means that not even rounding can upset the order.
        for target in self._finds:
            if copy := self._exact_copy(shelf, target, target.entry.cost):
                target.entry.offer(copy)
        return [[find.member.entry for find in group] for group in self._groups()]

    def _groups(self) -> list[list[Find]]:
        self._collect()
        groups: dict[int, list[Find]] = {}
        for find in self._finds.values():
            groups.setdefault(find.optimum, []).append(find)
        return list(groups.values())

    def _hopeful(self) -> list[Member]:
        return [member for member in self._family.members if not member.entry.hopeless]

    def _catch_up(self) -> Iterator[Request]:
        """Starts each problem from the cheapest new optimum that it can express and has not met."""
        # Of those who found an optimum, the one with the fewest controls has the least noise.
        fresh = sorted(self._collect(), key=lambda find: -find.member.size)
        examples = list({find.optimum: find for find in fresh}.values())
        shelf = Shelf(self._family, examples, self._same_shape)
        for target in self._hopeful():
            offers = shelf.expressed_by(target, target.entry.cost * (1 - self._same_cost))
            for optimum, images in itertools.groupby(offers, lambda offer: offer[0].optimum):
                if optimum not in self._met[target]:
                    self._met[target].add(optimum)
                    # A cheaper curve is worth a solve, however like the earlier ones it is.
                    yield from self._request(target, images, [])
                    break

    def _explore(self) -> Iterator[Request]:
        """Starts each leader from random bends, and from the optima of its largest subsets.

        Those optima cost more than its own, but with more controls they are often saddles.
        """
        for target in self._leaders():
            children = self._nesting.contents(target).children
            # A subset's optimum finds more than a bend, in less time, so it takes the place of two.
            starts = self._starts - 2 * len(children)
            if target not in self._seeded and starts > 1:
                self._seeded.add(target)
                yield Request(target.entry, self._rtol, starts)
            offers = [(self._finds[child], g) for child, g in children if child in self._finds]
            offers.sort(key=lambda offer: offer[0].curve.cost)
            yield from self._request(target, offers, self._tried[target])

    def _leaders(self) -> Iterator[Member]:
        """The members that lie within no other with the same optimum.

        Whatever would improve one of the others would improve its leader too.
        """
        led: set[Member] = set()
        for member in sorted(self._hopeful(), key=lambda member: -member.size):
            if member in led or member.size == 1 or member.entry.cost == 0:
                continue
            yield member
            if member in self._finds and not member.bounded:
                optimum = self._finds[member].optimum
                for other in self._nesting.contents(member).members & self._finds.keys():
                    if self._finds[other].optimum == optimum:
                        led.add(other)

    def _request(
        self, target: Member, offers: Iterable[tuple[Find, int]], tried: list[Array]
    ) -> Iterator[Request]:
        """A solve from those offers that are no image of a curve in `tried`, which grows."""
        action = self._family.action
        stabiliser = self._nesting.contents(target).stabiliser[: 1 if target.bounded else None]
        curves: list[Protocol] = []
        for find, g in offers:
            trace = action.apply(np.array([g]), find.trace)[0]
            images = action.apply(stabiliser, trace)
            if any(self._matches(images, known) for known in tried):
                continue
            tried.append(trace)
            if curve := self._family.transfer(find.member, find.curve, g, target):
                curves.append(curve)
            if len(curves) == _MOST_STARTS:
                break
        if curves:
            yield Request(target.entry, self._rtol, initial=curves)

    def _matches(self, images: Array, trace: Array) -> bool:
        gap = images - trace
        reach = self._same_shape * math.sqrt(np.vdot(trace, trace)) + self._family.tolerance
        return bool(np.einsum("jkc,jkc->j", gap, gap).min() <= reach**2)

    def _share_simplest(self, group: list[Find]) -> None:
        """Hands round the curve of the smallest set, so that equals tie and idle controls rest."""
        simplest, *others = sorted(group, key=lambda find: (find.member.size, find.curve.cost))
        shelf = Shelf(self._family, [simplest] if others else [], _EXACT)
        for find in others:
            if copy := self._exact_copy(shelf, find.member, math.inf):
                minimum = find.curve.cost * (1 - find.curve.error)
                error = max(copy.protocol.error, 1 - minimum / copy.protocol.cost)
                if error <= self._rtol:
                    curve = dataclasses.replace(copy.protocol, error=error)
                    find.member.entry.solution = copy._replace(protocol=curve)

    def _exact_copy(self, shelf: Shelf, target: Member, below: float) -> Solution | None:
        """The cheapest curve whose energies the target's controls follow exactly."""
        for find, g in shelf.expressed_by(target, below) if target.linear else ():
            if self._family.is_exact(find.member, find.curve, g, target):
                curve = self._family.transfer(find.member, find.curve, g, target)
                assert curve is not None
                return Solution(curve, find.extents, ())
        return None

    def _collect(self) -> list[Find]:
        """Records the members' current solutions, and returns those that changed."""
        changed = []
        for member in sorted(self._family.members, key=lambda member: member.entry.cost):
            solution, known = member.entry.solution, self._finds.get(member)
            if solution and (known is None or known.curve is not solution.protocol):
                curve = solution.protocol
                trace = member.trace(curve)
                optimum = self._identify(curve.cost, trace)
                find = Find(member, curve, solution.extents, trace, optimum)
                self._finds[member] = find
                self._met[member].add(optimum)
                self._tried[member].append(trace)
                changed.append(find)
        return changed

    def _identify(self, cost: float, trace: Array) -> int:
        """The number of the optimum that a curve is an image of, which may be a new one."""
        low = bisect.bisect_left(self._optima, (cost * (1 - self._same_cost),))
        high = bisect.bisect_right(self._optima, (cost * (1 + self._same_cost), math.inf))
        if low < high:
            images = self._family.action.apply(self._family.action.every, trace)
            for _, number, known in self._optima[low:high]:
                if self._matches(images, known):
                    return number
        number = len(self._optima)
        bisect.insort(self._optima, (cost, number, trace))
        return number
