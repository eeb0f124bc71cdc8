"""The signed permutations that keep a labelled hypergraph, such as a model's couplings."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from leastwork import _core
from leastwork._checks import Array

Terms: TypeAlias = dict[tuple[int, ...], tuple[int, int]]

MOST_SYMMETRIES = 1024  # a search compares every curve under every one


class Symmetry(NamedTuple):
    """Point i goes to `image[i]`, with the factor `sign[i]`. `reverses` exchanges the two ends."""

    image: tuple[int, ...]
    sign: tuple[int, ...]
    reverses: bool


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
    own, other = (np.array([side[t] for t in terms], np.int64) for side in (terms, exchanged))
    found = _core.signed_symmetries(points, list(terms), own, other, spins, MOST_SYMMETRIES)
    images, signs, reversals = (table.tolist() for table in found)
    return list(map(Symmetry, map(tuple, images), map(tuple, signs), reversals))
