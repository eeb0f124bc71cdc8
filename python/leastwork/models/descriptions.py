"""The descriptions of itself that a model can hand out, so that no caller needs its class."""

from __future__ import annotations

import typing
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from leastwork._checks import Array

Cluster: TypeAlias = tuple[int, ...]


class Transitions(NamedTuple):
    """The (e, 2) pairs of connected states, and for each pair the constants of its rate law."""

    edges: NDArray[np.int32]
    attempt_rates: Array
    load_sharing: Array
    state_names: tuple[str, ...] | None


class SpinCouplings(NamedTuple):
    """V = -sum_c (fixed[c] + weights[c] @ u) * product of the spins in clusters[c].

    The clusters are distinct and sorted, and each spin attempts a flip at unit rate.
    """

    n_spins: int
    clusters: tuple[Cluster, ...]
    fixed: Array
    weights: Array

    def transitions(self) -> Transitions:
        """Every single flip. In state x, spin i is +1 where bit i of x is set."""
        flips = 1 << np.arange(self.n_spins)
        x, spin = np.nonzero(np.arange(1 << self.n_spins)[:, None] & flips == 0)
        edges = np.column_stack([x, x | flips[spin]]).astype(np.int32)
        return Transitions(edges, np.ones(len(x)), np.full(len(x), 0.5), None)


class ClosedForms(typing.Protocol):
    """What a continuous system knows exactly, in place of sums over states."""

    @property
    def driven_modes(self) -> int:
        """How many of the slowest modes the controls drive. They drive no others."""

    def fisher_information(self, u: Array) -> Array:
        """Of shape (..., m, m), for points of shape (..., m)."""

    def modes(self, u: Array, k: int) -> tuple[Array, Array]:
        """The k longest relaxation times (..., k) and their conjugate modes (..., m, k)."""

    def eigenfunctions(self, u: Array, k: int, x: Array) -> tuple[Array, Array]:
        """The left and the right modes at one point u: each (..., k), for positions x (...)."""
