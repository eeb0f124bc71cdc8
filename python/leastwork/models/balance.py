"""Finds the energies that a set of rates implies by detailed balance, in log space."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from leastwork import _core
from leastwork._checks import Array
from leastwork.errors import InputError
from leastwork.models.jump import name_states
from leastwork.models.matrices import Jumps, States
from leastwork.runtime import Watching

_REMEDY = "if the matrix is a noisy estimate of a reversible one, pass symmetrize=True"
_FLAT = 1e-3  # in kT: energies that differ by less are the same to any experiment
_LEAST_PROBABILITY = 1e-290  # a little above underflow, so that its logarithm has all its digits
_MOST_DOUBT = 0.1  # in kT: an edge that is rounded more coarsely would only spoil the fit
_LEAST_WEIGHT = 1e-8  # of an edge in the fit, which keeps its matrix well conditioned
_ROUNDING = 1e-13  # relative; a smaller misfit leaves nothing to fit


@dataclass(frozen=True, eq=False)
class Reversible:
    """Rates in exact detailed balance. Each edge runs from `high` down to `low`."""

    energy: Array  # in kT, per state
    high: States
    low: States
    downhill: Array  # the rate from high to low

    @property
    def drop(self) -> Array:
        return self.energy[self.high] - self.energy[self.low]


@dataclass(frozen=True, eq=False)
class _Edges:
    """Row 0 of each (2, edges) array is the way there, and row 1 the way back."""

    source: States
    rate: Array
    slack: Array

    @property
    def log_rate(self) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self.rate)

    def downhill_first(self, energy: Array) -> _Edges:
        uphill = energy[self.source[0]] < energy[self.source[1]]
        return _Edges(*(np.where(uphill, a[::-1], a) for a in (self.source, self.rate, self.slack)))


def balanced(jumps: Jumps, symmetrize: bool) -> Reversible:
    """The reversible rates that equal `jumps` up to rounding, or else their symmetrised form."""
    edges = _paired(jumps)
    try:
        result = _fitted(jumps, edges)
    except InputError:
        if not symmetrize:
            raise
        result = _symmetrized(jumps, edges)
    # The transposed matrix has the opposite energies, which is harmless only if they are flat.
    if jumps.ambiguous and np.ptp(result.energy) > _FLAT:
        raise InputError(
            "both the rows and the columns of the matrix have the right sums up to rounding, and "
            "the two readings differ; pass convention='rows' if entry [x, y] leads from x to y, "
            "or 'columns' if [y, x] does"
        )
    return result


def _paired(jumps: Jumps) -> _Edges:
    n, source, target = jumps.n_states, jumps.source, jumps.target
    keys, edge = np.unique(
        np.minimum(source, target) * n + np.maximum(source, target), return_inverse=True
    )
    way = (source > target).astype(np.intp)
    rate, slack = np.zeros((2, len(keys))), np.full((2, len(keys)), jumps.noise)
    rate[way, edge], slack[way, edge] = jumps.rate, jumps.slack
    return _Edges(np.stack(np.divmod(keys, n)), rate, slack)


def _fitted(jumps: Jumps, edges: _Edges) -> Reversible:
    n, both = jumps.n_states, (edges.rate > 0).all(axis=0)
    x, y = edges.source[:, both]
    if not both.all() and (
        not jumps.noise or _core.components(n, np.stack([x, y], axis=1).astype(np.int32)).any()
    ):
        raise _one_way(jumps, edges, np.flatnonzero(~both))
    there, back = edges.log_rate[:, both]
    doubt = np.sum(edges.slack[:, both] / np.maximum(edges.rate, edges.slack)[:, both], axis=0)
    energy = _least_squares(n, x, y, back - there, doubt)

    # Keep each downhill rate, which rounding harms least, and compare the uphill one it implies.
    edges = edges.downhill_first(energy)
    (high, low), (down, up) = edges.source, edges.rate
    drop = energy[high] - energy[low]
    with np.errstate(divide="ignore"):
        implied, implied_slack = np.exp(np.log([down, edges.slack[0]]) - drop)
    wrong = np.abs(implied - up) > edges.slack[1] + implied_slack
    if (wrong & ~both).any():
        raise _one_way(jumps, edges, np.flatnonzero(wrong & ~both))
    if wrong.any():
        suspects = np.flatnonzero(wrong)
        excess = np.subtract(*edges.log_rate[:, suspects]) - drop[suspects]
        worst = np.argmax(np.abs(excess) / doubt[wrong[both]])
        raise _unbalanced(jumps, edges, suspects[worst], excess[worst])
    return Reversible(energy, high[down > 0], low[down > 0], down[down > 0])


def _symmetrized(jumps: Jumps, edges: _Edges) -> Reversible:
    """Gives each edge the mean of its two stationary fluxes, which keeps the distribution."""
    with Watching(None) as watcher:
        pi = _core.stationary(_graph(jumps.n_states, *edges.source, *edges.rate), watcher)
    if not pi.min() > _LEAST_PROBABILITY:
        raise InputError(
            f"{name_states([np.argmin(pi)], jumps.labels)} lies some 700 kT or more above the "
            "others, too far to symmetrize; drop it, or give the energies to jump_model"
        )
    energy = -np.log(pi)
    edges = edges.downhill_first(energy)
    (high, low), (down, up) = edges.source, edges.log_rate
    mean = np.exp(np.logaddexp(down, up + energy[high] - energy[low])) / 2
    return Reversible(energy - energy.min(), high, low, mean)


def _least_squares(n: int, x: States, y: States, rise: Array, doubt: Array) -> Array:
    """The energies E >= 0 that minimise the sum of ((E[y] - E[x] - rise) / doubt)^2.

    A spanning tree alone would heap all the rounding of a long cycle on the edge that closes it.
    """
    from scipy.sparse import csr_array, diags_array
    from scipy.sparse.linalg import cg, splu

    energy, in_tree = _along_tree(n, x, y, rise, doubt)
    misfit = rise - (energy[y] - energy[x])
    weight = np.maximum((doubt.min() / doubt) ** 2, _LEAST_WEIGHT) * (
        in_tree | (doubt < _MOST_DOUBT)
    )
    if np.abs(weight * misfit).max() > _ROUNDING * (1 + np.ptp(energy)):
        edge = np.arange(len(x))
        signs = np.repeat([-1.0, 1.0], len(x))
        difference = csr_array((signs, (np.r_[edge, edge], np.r_[x, y])), shape=(len(x), n))[:, 1:]
        laplacian = (difference.T @ diags_array(weight) @ difference).tocsc()
        load = difference.T @ (weight * misfit)
        factorise = _core.prefers_lu(_graph(n, x, y, *np.ones((2, len(x)))))
        if not factorise:
            jacobi = diags_array(1 / laplacian.diagonal())
            shift, unfinished = cg(laplacian, load, rtol=1e-8, maxiter=5000, M=jacobi)
            factorise = unfinished != 0
        if factorise:
            options = {"SymmetricMode": True, "DiagPivotThresh": 0.0}
            shift = splu(laplacian, "MMD_AT_PLUS_A", options=options).solve(load)
        energy[1:] += shift
    return energy - energy.min()


def _graph(n: int, x: States, y: States, there: Array, back: Array) -> _core.Graph:
    edges = np.stack([x, y], axis=1).astype(np.int32)
    law = _core.RateLaw.__members__["arrhenius"]
    return _core.Graph(n, law, edges, there, back, np.empty(0))


def _along_tree(
    n: int, x: States, y: States, rise: Array, doubt: Array
) -> tuple[Array, NDArray[np.bool_]]:
    """The energies that fit the most precise spanning tree exactly, and which edges it has."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

    ends = (x.astype(np.int32), y.astype(np.int32))
    tree = minimum_spanning_tree(csr_array((doubt, ends), shape=(n, n)))
    parent = breadth_first_order(tree, 0, directed=False)[1]
    parent[0] = 0
    outward, inward = parent[y] == x, parent[x] == y
    energy = np.zeros(n)
    energy[y[outward]], energy[x[inward]] = rise[outward], -rise[inward]
    while parent.any():  # each pass doubles the stretch of the way to the root that is summed
        energy, parent = energy + energy[parent], parent[parent]
    return energy, outward | inward


def _one_way(jumps: Jumps, edges: _Edges, suspects: States) -> InputError:
    edge = suspects[np.argmax(edges.rate[:, suspects].max(axis=0))]
    way = np.argmax(edges.rate[:, edge])
    x, y = (name_states([edges.source[k, edge]], jumps.labels) for k in (way, 1 - way))
    others = f" (one of {len(suspects)} such edges)" * (len(suspects) > 1)
    return InputError(
        f"the transition from {x} to {y} is one-way{others}, which breaks detailed balance; "
        f"add the way back or, {_REMEDY}"
    )


def _unbalanced(jumps: Jumps, edges: _Edges, edge: int, excess: float) -> InputError:
    order = slice(None, None, 1 if excess > 0 else -1)
    there, back = edges.rate[order, edge]
    x, y = (name_states([state], jumps.labels) for state in edges.source[order, edge])
    size = abs(excess)
    if size < 0.1:
        amount = f"{100 * np.expm1(size):.2g}%"
    else:
        amount = f"a factor of {np.exp(size):.3g}" if size < 700 else f"a factor of exp({size:.0f})"
    return InputError(
        f"the matrix breaks detailed balance. The worst edge leads from {x} to {y}, with "
        f"{there:.6g} that way and {back:.6g} back: their ratio is too large by {amount} "
        f"({size:.2g} kT) for the energies that fit best. A driven cycle has no equilibrium; "
        f"{_REMEDY}"
    )
