"""All the modes of a small system, each rate to a high relative accuracy."""

from __future__ import annotations

import numpy as np

from leastwork._checks import Array
from leastwork.errors import ConvergenceError
from leastwork.modes.generator import RESOLVED, Generator


def all_modes(generator: Generator) -> tuple[Array, Array]:
    """The n - 1 nonzero rates in rising order, and their unit eigenvectors as columns."""
    from scipy.linalg.lapack import dgejsv

    jumps = generator.jumps.toarray()
    root = np.sqrt(jumps)
    rates, vectors = np.linalg.eigh(np.diag(generator.escape) - root * root.T)
    if rates[1] > RESOLVED * rates[-1]:
        return rates[1:], vectors[:, 1:]
    # One-sided Jacobi rotations find the singular values of a well-conditioned matrix with scaled
    # columns to full relative accuracy, however the scales differ (Demmel and Veselic). Pivoting
    # on rows too (joba) keeps the tiny entries of a slow mode, which its long time magnifies.
    values, vectors, _, scale, _, status = dgejsv(
        _cholesky(generator, jumps), joba=2, jobu=0, jobv=3, jobr=0, jobt=0, jobp=0
    )
    if status:
        raise ConvergenceError(f"the modes at u = {generator.u.tolist()} did not converge")
    return (values[::-1] * (scale[0] / scale[1])) ** 2, vectors[:, ::-1]


def _cholesky(generator: Generator, jumps: Array) -> Array:
    """G of shape (n, n - 1) with S = G G^T, without subtraction. Overwrites `jumps`.

    The solvers' elimination, but of the shortest-lived state first at every step: this pivoting,
    which would fill a sparse matrix, keeps each column of G no larger than its diagonal entry.
    """
    n = generator.n
    factor = np.zeros((n, n - 1))
    escape = jumps.sum(axis=1)
    for step in range(n - 1):
        x = np.argmax(escape)
        if escape[x] < np.finfo(float).tiny:
            generator.refuse_range()
        near = np.flatnonzero(jumps[x] + jumps[:, x])
        inward, onward = jumps[near, x], jumps[x, near] / escape[x]
        factor[x, step] = np.sqrt(escape[x])
        factor[near, step] = -np.sqrt(inward) * np.sqrt(onward)
        jumps[np.ix_(near, near)] += np.outer(inward, onward)
        jumps[near, near] = jumps[near, x] = jumps[x, near] = escape[x] = 0.0
        escape[near] = jumps[near].sum(axis=1)
    return factor
