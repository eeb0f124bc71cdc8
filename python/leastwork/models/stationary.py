"""The stationary distribution of rates that need not be reversible.

States are eliminated without subtraction (Grassmann, Taksar and Heyman), so that the weights of
wells stay right however high the barriers between them are.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from leastwork._checks import Array
from leastwork.errors import InputError
from leastwork.models.matrices import Jumps

_MOST_DENSE = 8192  # states that may remain once elimination has joined them all to each other
_BLOCK = 64


def log_stationary(jumps: Jumps) -> Array:
    """The logarithm of the stationary distribution, up to a constant."""
    from scipy.sparse import csr_array, diags_array

    n = jumps.n_states
    rates = csr_array((jumps.rate, (jumps.target, jumps.source)), shape=(n, n))
    rounds = []
    with np.errstate(all="ignore"):  # an underflow that matters shows in the result
        while (n := rates.shape[0]) > _BLOCK and rates.nnz < n * n / 32:
            if rates.nnz > max(_MOST_DENSE**2 / 32, 3 * len(jumps.rate)) and n > _MOST_DENSE:
                break
            gone = _unconnected_states(rates)
            escape = rates.sum(axis=0)[gone]
            kept, inflow = rates[~gone], rates[gone][:, ~gone]
            rates = kept[:, ~gone] + kept[:, gone] @ diags_array(1 / escape) @ inflow
            rates = csr_array(rates - diags_array(rates.diagonal()))  # exactly 0
            rounds.append((gone, inflow.tocoo(), escape))
        if n > _MOST_DENSE:
            raise InputError(
                f"the {jumps.n_states} states are too richly connected to symmetrize, which needs "
                "their stationary distribution; estimate a reversible matrix instead"
            )
        weight = _dense(rates.toarray())
        for gone, inflow, escape in reversed(rounds):
            arriving = np.full(len(escape), -np.inf)
            np.logaddexp.at(arriving, inflow.row, np.log(inflow.data) + weight[inflow.col])
            known, weight = weight, np.empty(len(gone))
            weight[~gone], weight[gone] = known, arriving - np.log(escape)
    if not np.isfinite(weight).all():
        raise InputError(
            "the stationary distribution of the matrix spans too many orders of magnitude to "
            "symmetrize it; give the energies and attempt rates to jump_model instead"
        )
    return weight


def _unconnected_states(rates: Any) -> NDArray[np.bool_]:
    """States with fewer neighbours than each of their neighbours has. No two are adjacent."""
    n, links = rates.shape[0], (rates + rates.T).tocoo()
    rank = np.bincount(links.row, minlength=n) + np.random.default_rng(0).permutation(n) / n
    chosen = np.ones(n, bool)
    chosen[links.row[rank[links.row] > rank[links.col]]] = False
    return chosen


def _dense(rates: Array) -> Array:
    """Eliminates from the last state down, and updates the rest once per block of states."""
    n = len(rates)
    escape = np.empty(n)
    for stop in range(n, 1, -_BLOCK):
        first = max(stop - _BLOCK, 1)
        for k in range(stop - 1, first - 1, -1):
            done = slice(k + 1, stop)
            rates[k, :k] += rates[k, done] @ rates[done, :k]
            rates[:k, k] += rates[:k, done] @ rates[done, k]
            escape[k] = rates[:k, k].sum()
            rates[:k, k] /= escape[k]
        rates[:first, :first] += rates[:first, first:stop] @ rates[first:stop, :first]
    weight = np.zeros(n)
    for k in range(1, n):
        weight[k] = np.logaddexp.reduce(np.log(rates[k, :k]) + weight[:k]) - np.log(escape[k])
    return weight
