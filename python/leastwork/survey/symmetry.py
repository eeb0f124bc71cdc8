"""Finds the signed permutations that keep a labelled hypergraph, with bounded effort."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from leastwork._checks import Array

Term: TypeAlias = tuple[int, ...]
Terms: TypeAlias = dict[Term, tuple[int, int]]

MOST_SYMMETRIES = 1024
_MOST_STEPS = 100_000


class Symmetry(NamedTuple):
    """Point i goes to `image[i]`, with the factor `sign[i]`. `reverses` exchanges the two ends."""

    image: tuple[int, ...]
    sign: tuple[int, ...]
    reverses: bool

    def then(self, other: Symmetry) -> Symmetry:
        return Symmetry(
            tuple([other.image[j] for j in self.image]),
            tuple([s * other.sign[j] for s, j in zip(self.sign, self.image, strict=True)]),
            self.reverses != other.reverses,
        )


def identity(points: int) -> Symmetry:
    return Symmetry(tuple(range(points)), (1,) * points, False)


def labels(values: Array, tolerance: float) -> NDArray[np.int64]:
    """Integers of the values' signs, equal in size where the values are, to the tolerance."""
    sizes = np.append(np.abs(values).ravel(), 0.0)
    order = np.argsort(sizes, kind="stable")
    rank = np.zeros(len(sizes), np.int64)
    rank[order[1:]] = np.cumsum(np.diff(sizes[order]) > tolerance)
    return rank[:-1].reshape(values.shape) * np.sign(values).astype(np.int64)


def symmetries(points: int, terms: Terms, exchanged: Terms, *, spins: bool) -> list[Symmetry]:
    """The maps of `terms` onto itself or onto `exchanged`, with the identity first.

    For spins a term is a sorted cluster, and flipping one of its sites negates its labels.
    Otherwise a term is an ordered tuple, and nothing is flipped. A large group is cut short: every
    map returned is a symmetry, but some may be missing.
    """
    finder = _Finder(points, terms, exchanged, spins)
    generators = list(finder.generators())
    found = dict.fromkeys([identity(points), *generators[: MOST_SYMMETRIES - 1]])
    queue = list(found)
    products = (a.then(b) for a in queue for b in generators)
    for step, product in enumerate(products):
        if len(found) >= MOST_SYMMETRIES or step >= _MOST_STEPS // 4:
            break
        if product not in found:
            found[product] = None
            queue.append(product)
    return queue


@dataclass
class _Side:
    """A hypergraph to map onto, with a colour per point that every map keeps."""

    terms: Terms
    colours: list[int]
    reverses: bool


class _Finder:
    """Backtracking that places the points in an order where each meets those before it."""

    def __init__(self, points: int, terms: Terms, exchanged: Terms, spins: bool) -> None:
        self.points, self.terms, self.spins = points, terms, spins
        self.steps = 0
        mine, theirs = _colours(points, [terms, exchanged], spins)
        self.same, self.other = _Side(terms, mine, False), _Side(exchanged, theirs, True)
        self.order = _connected_order(points, terms)
        position = {point: depth for depth, point in enumerate(self.order)}
        self.completed: list[list[Term]] = [[] for _ in range(points)]
        for term in terms:
            self.completed[max(position[point] for point in term)].append(term)

    def generators(self) -> Iterator[Symmetry]:
        """One reversal, and for each k the ways to move point k while fixing those before it."""
        if Counter(self.same.colours) == Counter(self.other.colours):
            yield from self._complete(self.other, 0, list(self._moves(self.other, 0, set())))
        for depth, point in enumerate(self.order):
            for move in self._moves(self.same, depth, set(self.order[:depth])):
                if move != (point, 1):
                    yield from self._complete(self.same, depth, [move])

    def _moves(self, side: _Side, depth: int, taken: set[int]) -> Iterator[tuple[int, int]]:
        """Staying put comes first, so that the maps found move few points."""
        point = self.order[depth]
        for target in (point, *range(point), *range(point + 1, self.points)):
            if side.colours[target] == self.same.colours[point] and target not in taken:
                yield target, 1
                if self.spins:
                    yield target, -1

    def _complete(
        self, side: _Side, fixed: int, first: list[tuple[int, int]]
    ) -> Iterator[Symmetry]:
        """At most one map that fixes `fixed` points and makes one of the `first` moves next."""
        image, sign = list(range(self.points)), [1] * self.points
        choices = [iter(first)]
        # No single search may use up the effort of all.
        limit = min(_MOST_STEPS, self.steps + _MOST_STEPS // 2)
        while choices and self.steps < limit:
            self.steps += 1
            depth = fixed + len(choices) - 1
            move = next(choices[-1], None)
            if move is None:
                choices.pop()
                continue
            image[self.order[depth]], sign[self.order[depth]] = move
            if not all(self._keeps(term, side, image, sign) for term in self.completed[depth]):
                continue
            if depth + 1 == self.points:
                yield Symmetry(tuple(image), tuple(sign), side.reverses)
                return
            taken = {image[point] for point in self.order[: depth + 1]}
            choices.append(self._moves(side, depth + 1, taken))

    def _keeps(self, term: Term, side: _Side, image: list[int], sign: list[int]) -> bool:
        moved = [image[point] for point in term]
        factor = 1
        if self.spins:
            moved.sort()
            for point in term:
                factor *= sign[point]
        a, b = self.terms[term]
        return side.terms.get(tuple(moved)) == (factor * a, factor * b)


def _colours(points: int, sides: list[Terms], spins: bool) -> list[list[int]]:
    """Colour refinement, with one palette for all sides."""
    colours = [[0] * points for _ in sides]
    count = 1
    for _ in range(8):
        palette: dict[object, int] = {}
        for index, terms in enumerate(sides):
            around: list[list[tuple[object, ...]]] = [[] for _ in range(points)]
            for term, (a, b) in terms.items():
                label = max((a, b), (-a, -b)) if spins else (a, b)
                company = tuple(sorted(colours[index][point] for point in term))
                for place, point in enumerate(term):
                    around[point].append((label, company, 0 if spins else place))
            colours[index] = [palette.setdefault(tuple(sorted(a)), len(palette)) for a in around]
        if len(palette) == count:
            break
        count = len(palette)
    return colours


def _connected_order(points: int, terms: Terms) -> list[int]:
    """Breadth first, so that a wrong placement is noticed soon."""
    neighbours: list[set[int]] = [set() for _ in range(points)]
    for term in terms:
        for point in term:
            neighbours[point].update(term)
    seen: set[int] = set()
    order: list[int] = []
    for root in range(points):
        queue = [] if root in seen else [root]
        seen.add(root)
        for point in queue:
            queue += sorted(neighbours[point] - seen)
            seen |= neighbours[point]
        order += queue
    return order
