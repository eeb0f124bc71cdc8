"""The slowest modes of a large system, by SciPy's Lanczos solver.

One Lanczos run sees one vector of each repeated eigenvalue. So both methods here project out what
they have found and start again from a new random vector, until a run finds nothing slower.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import NoReturn, TypeAlias

import numpy as np

from leastwork._checks import Array
from leastwork.analysis.modes.generator import LEAST_RATE, RESOLVED, Generator
from leastwork.errors import ConvergenceError
from leastwork.runtime import Tick

Operator: TypeAlias = Callable[[Array], Array]

_ACCURACY = 1e-8  # relative, of each rate
_TIE = 1 - 1e-9  # rates in this ratio count as one repeated rate
_SPARE_RUNS = 200  # besides one per mode, for moving the shift and for confirming the last mode
_EDGE_BLOCK = 1 << 16
# The shift aims at this part of the least rate, and the eigenvalues of one run are kept down to
# this part of the largest.
_SHIFT_RATIO = 1e-4
# Above this range of the largest eigenvalue the slow modes crowd together, and below it they drown
# in the rounding error of the modes that were projected out.
_LEAST_VALUE, _MOST_VALUE = 1e-9, 0.1
_WORTHWHILE_GAIN = 1e-4  # in the noise of a mode, from one more solve
_SPARE_VECTORS = 18  # in the Krylov basis, besides two per mode


def by_solves(generator: Generator, k: int, tick: Tick) -> tuple[Array, Array]:
    """The k least nonzero rates and their vectors, from the operator shift / (shift + S).

    Its factors are free of subtraction, so it resolves any rate near the shift. The shift climbs
    from one time scale to the next.
    """
    found = _Deflation(generator, tick)
    shift = _SHIFT_RATIO * generator.escape.min()
    operator = None
    for _ in range(k + _SPARE_RUNS):
        if not LEAST_RATE < shift < 1 / LEAST_RATE:
            generator.refuse_range()
        operator = operator or generator.resolvent(shift)
        values, vectors = found.largest(operator, 1, tolerance=0.5, spare=2)  # its magnitude only
        if _LEAST_VALUE < values[0] < _MOST_VALUE:
            values, vectors = found.largest(operator, max(k - len(found.rates), 1), vectors[:, 0])
        if not _LEAST_VALUE < values[0] < _MOST_VALUE:
            # The least rate is shift * (1 - value) / value. The floors stand above rounding.
            shift *= _SHIFT_RATIO * max(1 - values[0], 1e-12) / max(values[0], 1e-25)
            operator = None
            continue
        resolved = values > _SHIFT_RATIO * values[0]
        rates = shift * (1 / values[resolved] - 1)
        if found.suffice(k, rates[0]):
            return found.slowest(k)
        for rate, vector in zip(rates, vectors.T[resolved], strict=True):
            found.add(rate, [found.refined(operator, vector)])
    _give_up(generator, "the search did not end")


def by_products(generator: Generator, k: int, tick: Tick) -> tuple[Array, Array]:
    """The same from products with S alone, for graphs whose factors would fill in."""
    unit = 2 * generator.escape.max()  # bounds the rates
    matrix = generator.symmetric / unit

    def operator(vector: Array) -> Array:
        return vector - matrix @ vector

    found = _Deflation(generator, tick)
    for _ in range(k + _SPARE_RUNS):
        start = None
        if len(found.rates) >= k:
            values, vectors = found.largest(operator, 1, tolerance=_ACCURACY / 10)
            beyond, start = 1 - values[0], vectors[:, 0]
            if beyond > RESOLVED and found.suffice(k, beyond):
                break
        values, vectors = found.largest(operator, max(k - len(found.rates), 1), start)
        found.add(1 - values, list(vectors.T))
    else:
        _give_up(generator, "too many modes are too slow to tell apart")
    rates, vectors = _dirichlet_modes(generator, found.basis[1:].T)
    rates, vectors = rates[:k] / unit, vectors[:, :k]
    residual = np.linalg.norm(matrix @ vectors - rates * vectors, axis=0)
    error = residual**2 / np.maximum(beyond - rates, residual + np.finfo(float).tiny)
    if (error + 2 * np.finfo(float).eps * np.sqrt(rates) > _ACCURACY * rates).any():
        _give_up(generator, "the slowest is too slow beside the fastest for the iterative solver")
    return rates * unit, vectors


class _Deflation:
    """Orthonormal modes as rows, the equilibrium first, and eigensolves in their complement."""

    def __init__(self, generator: Generator, tick: Tick) -> None:
        self._generator = generator
        self._tick = tick
        self._random = np.random.default_rng(0)
        self.basis = generator.root[None, :]
        self.rates = np.empty(0)

    def add(self, rates: Array, vectors: list[Array]) -> None:
        self.rates = np.append(self.rates, rates)
        for vector in vectors:
            new = self._project(self._project(vector))
            self.basis = np.vstack([self.basis, new / np.linalg.norm(new)])

    def refined(self, operator: Operator, vector: Array) -> Array:
        """A mode without the fast noise that its long relaxation time would magnify.

        A solve removes that noise, but leaves some of the equilibrium, and projecting that out
        rounds anew. For a mode on very rare states, each round leaves far less than the last.
        """
        before = np.inf
        while True:
            vector = operator(vector)
            vector = vector / np.linalg.norm(vector)
            overlap = abs(self.basis[0] @ vector)
            vector = self._project(self._project(vector))
            if not overlap < _WORTHWHILE_GAIN * before:
                return vector
            before = overlap

    def suffice(self, k: int, least_other_rate: float) -> bool:
        return len(self.rates) >= k and least_other_rate >= _TIE * np.sort(self.rates)[k - 1]

    def slowest(self, k: int) -> tuple[Array, Array]:
        order = np.argsort(self.rates, kind="stable")[:k]
        return self.rates[order], self.basis[1 + order].T

    def largest(
        self,
        operator: Operator,
        count: int,
        start: Array | None = None,
        tolerance: float = 1e-15,
        spare: int = _SPARE_VECTORS,
    ) -> tuple[Array, Array]:
        """The `count` largest eigenvalues, falling, and their vectors."""
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

        def product(vector: Array) -> Array:
            self._tick(len(self.rates))
            return self._project(operator(self._project(vector)))

        n = self._generator.n
        seeded = {"rng": self._random} if "rng" in inspect.signature(eigsh).parameters else {}
        try:
            values, vectors = eigsh(
                LinearOperator((n, n), product, dtype=float),
                count,
                which="LA",
                v0=self._noise() if start is None else start,
                ncv=min(2 * count + spare, n - len(self.basis)),
                tol=tolerance,
                maxiter=2000,
                **seeded,
            )
        except ArpackError:
            _give_up(self._generator, "the rates lie too close together for Lanczos iteration")
        return values[::-1], vectors[:, ::-1]

    def _noise(self) -> Array:
        return self._project(self._random.standard_normal(self._generator.n))

    def _project(self, vector: Array) -> Array:
        return vector - (self.basis @ vector) @ self.basis


def _dirichlet_modes(generator: Generator, vectors: Array) -> tuple[Array, Array]:
    """The best modes in the span of `vectors`, from v.S.v = sum_edges c (phi[x] - phi[y])^2.

    A sum of squares gives a slow rate the error of its vector squared, where a product with S
    would give it the rounding error of the fastest rate.
    """
    from scipy.sparse import triu

    jumps = generator.jumps
    x, y = triu(jumps + jumps.T).coords
    vectors = np.ascontiguousarray(vectors)
    triangle = np.zeros((0, vectors.shape[1]))
    for first in range(0, len(x), _EDGE_BLOCK):
        a, b = x[first : first + _EDGE_BLOCK], y[first : first + _EDGE_BLOCK]
        drops = (
            np.sqrt(jumps[a, b])[:, None] * vectors[a] - np.sqrt(jumps[b, a])[:, None] * vectors[b]
        )
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, drops]), mode="r"))
    _, values, rotation = np.linalg.svd(triangle)
    return values[::-1] ** 2, vectors @ rotation[::-1].T


def _give_up(generator: Generator, reason: str) -> NoReturn:
    raise ConvergenceError(
        f"the slowest modes at u = {generator.u.tolist()} were not found to {_ACCURACY:g}: "
        f"{reason}; build the model with solver='sparse' if it fits, or use fewer states"
    ) from None
