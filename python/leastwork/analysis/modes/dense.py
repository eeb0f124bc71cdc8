"""All the modes of a small system, each rate to a high relative accuracy."""

from __future__ import annotations

import numpy as np

from leastwork import _core
from leastwork._checks import Array
from leastwork.analysis.modes.generator import RESOLVED, Generator
from leastwork.errors import ConvergenceError


def all_modes(generator: Generator) -> tuple[Array, Array]:
    """The n - 1 nonzero rates in rising order, and their unit eigenvectors as columns."""
    from scipy.linalg.lapack import dgejsv

    jumps = generator.jumps.toarray()
    root = np.sqrt(jumps)
    rates, vectors = np.linalg.eigh(np.diag(generator.escape) - root * root.T)
    if rates[1] > RESOLVED * rates[-1]:
        return rates[1:], vectors[:, 1:]
    factor = _core.pivoted_cholesky(jumps)  # G with S = G G^T, found without subtraction
    if not factor.size:
        generator.refuse_range()
    # One-sided Jacobi rotations find the singular values of a well-conditioned matrix with scaled
    # columns to full relative accuracy, however the scales differ (Demmel and Veselic). Pivoting
    # on rows too (joba) keeps the tiny entries of a slow mode, which its long time magnifies.
    values, vectors, _, scale, _, status = dgejsv(
        factor, joba=2, jobu=0, jobv=3, jobr=0, jobt=0, jobp=0
    )
    if status:
        raise ConvergenceError(f"the modes at u = {generator.u.tolist()} did not converge")
    return (values[::-1] * (scale[0] / scale[1])) ** 2, vectors[:, ::-1]
