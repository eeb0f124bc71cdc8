"""Left and right modes from symmetric eigenvectors, also where the probability is negligible."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from leastwork._checks import Array
from leastwork.analysis.modes.generator import Generator

_FAINT = 1e-4  # of a vector's largest entry: below this, its own rounding error begins to show
_SAME_VECTOR = 1e-8  # the error of a unit eigenvector, within which a new tail must agree with it
_LOG_LARGEST = np.log(1e300)


def left_and_right(generator: Generator, rates: Array, vectors: Array) -> tuple[Array, Array]:
    """phi = v / sqrt(pi) and psi = v sqrt(pi), with |phi| capped at 1e300.

    Where both v and pi are tiny their quotient is noise, so there phi is found again from its own
    eigenvalue equation, with the other states as boundary values.
    """
    log_root = generator.log_root
    improbable = generator.root < _FAINT * generator.root.max()
    left, right = np.empty_like(vectors), np.empty_like(vectors)
    for a, vector in enumerate(vectors.T):
        sign = np.sign(vector)
        with np.errstate(divide="ignore"):
            size = np.log(np.abs(vector)) - log_root  # of phi, which need not fit a float
        tail = improbable & (np.abs(vector) < _FAINT * np.abs(vector).max())
        if tail.any():
            unit = size[~tail].max()
            known = sign * np.exp(np.where(tail, -np.inf, size - unit))
            found = _extend(generator, rates[a], known, tail)
            with np.errstate(divide="ignore"):
                found_size = np.log(np.abs(found)) + unit
            implied = np.sign(found) * np.exp(np.minimum(found_size + log_root[tail], 0.0))
            # A mode of the same rate that lives in the tail makes the equation singular. The
            # noise is then an admixture of that mode, and as good an answer as any.
            if np.abs(implied - vector[tail]).max() < _SAME_VECTOR:
                sign[tail], size[tail] = np.sign(found), found_size
        left[:, a] = sign * np.exp(np.minimum(size, _LOG_LARGEST))
        right[:, a] = sign * np.exp(size + 2 * log_root)
    return left, right


def _extend(generator: Generator, rate: float, known: Array, tail: NDArray[np.bool_]) -> Array:
    """Solves sum_y w(x -> y) (phi[x] - phi[y]) = rate phi[x] on the tail; infinite if singular."""
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import gmres, splu

    escape = generator.escape[tail]
    rows = diags_array(1 / (escape + rate)) @ generator.jumps[tail]
    matrix = diags_array((escape - rate) / (escape + rate)) - rows[:, tail]
    source = rows @ known
    failed = np.full(len(source), np.inf)
    if generator.factorable:
        try:
            found = splu(matrix.tocsc()).solve(source)
        except RuntimeError:
            return failed
    else:
        found, status = gmres(matrix, source, rtol=1e-11, restart=30, maxiter=30)
        if status:
            return failed
    return found if np.isfinite(found).all() else failed
