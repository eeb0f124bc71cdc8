"""Which sets of linear controls lie within which, up to symmetry and regardless of bounds."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from leastwork.survey.generic import generic_numbers
from leastwork.survey.search.families import Family
from leastwork.survey.search.member import Member

_INSIDE = 1e-9  # the distance from a span, for a point of size about 1, that rounding can explain


class Contents(NamedTuple):
    """What a set of controls contains.

    `children` are the images that no larger one covers, as (member, symmetry). `embeddings` gives,
    for each smaller member, all the symmetries that map it into the set. `stabiliser` lists the
    symmetries that map the set onto itself.
    """

    members: frozenset[Member]
    children: list[tuple[Member, int]]
    embeddings: dict[Member, NDArray[np.intp]]
    stabiliser: NDArray[np.intp]


class Nesting:
    """A span lies within another if one generic point of it does."""

    def __init__(self, family: Family) -> None:
        self._action = action = family.action
        linear = (m for m in family.members if m.linear and not m.entry.unsolvable)
        self._members = sorted(linear, key=lambda member: -member.size)
        points = [m.basis @ (generic_numbers(m.size) + 2) / np.sqrt(m.size) for m in self._members]
        self._points = np.array([action.apply(action.every, p[None])[:, 0] for p in points])
        self._known: dict[Member, Contents] = {}

    def contents(self, target: Member) -> Contents:
        if not target.linear:
            return Contents(frozenset(), [], {}, np.zeros(1, np.intp))
        if target not in self._known:
            off = np.abs(self._points @ target.normals[0])
            owners, symmetries = np.nonzero(off <= _INSIDE)
            inside = [self._members[i] for i in np.unique(owners)]
            own = owners == self._members.index(target)
            children = list(self._children(target, owners[~own], symmetries[~own]))
            embeddings = {
                self._members[i]: symmetries[owners == i]
                for i in np.unique(owners)
                if self._members[i].size < target.size
            }
            self._known[target] = Contents(frozenset(inside), children, embeddings, symmetries[own])
        return self._known[target]

    def _children(
        self, target: Member, owners: NDArray[np.intp], symmetries: NDArray[np.intp]
    ) -> Iterator[tuple[Member, int]]:
        sizes = np.array([self._members[i].size for i in owners])
        points = self._points[owners, symmetries]
        left = np.flatnonzero(sizes < target.size)
        while len(left):
            child, g = self._members[owners[left[0]]], symmetries[left[:1]]
            yield child, int(g[0])
            basis = self._action.apply(g, child.basis.T)[0]
            left = left[1:]
            gap = points[left] - points[left] @ basis.T @ basis
            left = left[np.abs(gap).max(axis=1) > _INSIDE]
