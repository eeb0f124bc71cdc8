"""Derivatives of a function that turns out to be a low polynomial in the controls.

Traps and fields make most energies so. Differences would call the function some forty times per
point; a fit takes a few calls for a whole batch. It is checked at every point of that batch.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from leastwork._checks import Array

_DEGREE = 3  # that of a trap, stiffness * (x - center)**2
_MOST_CONTROLS = 4
_FEWEST_POINTS = 16  # in a batch, to repay a fit
_LEAST_WIDTH = 0.1  # of the box of the fit, relative to the size of a control
_LEAST_CHANGE = 0.02  # in kT across that box; with less, rounding would spoil the derivatives
_TOLERANCE = 1e-12  # in kT
_BLOCK = 16  # rows


class Factors(NamedTuple):
    """A table with one row per point, as a product of two matrices with few terms in common."""

    left: Array
    right: Array

    def multiplied(self) -> Array:
        """A few rows at a time: a large product would wake BLAS's threads, to fight the core's."""
        count, terms = self.left.shape
        blocks = np.resize(self.left, (-(-count // _BLOCK), _BLOCK, terms))
        return (blocks @ self.right).reshape(-1, self.right.shape[1])[:count]


def polynomial_derivatives(
    function: Callable[[Array], Array],
    u: Array,
    values: Array,
    weights: Array,
    order: int,
    v: Array | None,
) -> list[Factors] | None:
    """Minus the tables of `differences.derivatives`, each flattened to one row per point.

    None if no polynomial gives the `values` to rounding.
    """
    count, m = u.shape
    if count < _FEWEST_POINTS or m > _MOST_CONTROLS:
        return None
    center = (u.min(axis=0) + u.max(axis=0)) / 2
    radius = np.maximum(np.ptp(u, axis=0), _LEAST_WIDTH * np.abs(center)) / 2
    powers, nodes, fit, slopes = _basis(m)
    if not (radius > 0).all():
        return None
    try:
        at_nodes = function(center + radius * nodes)
    except Exception:  # a corner of the box may lie outside the function's domain
        return None
    coefficients = fit @ at_nodes
    monomials = _monomials((u - center) / radius, powers)
    misfit = Factors(monomials, coefficients).multiplied()
    misfit -= values
    misfit *= weights
    if not (misfit.max() <= _TOLERANCE and misfit.min() >= -_TOLERANCE):
        return None
    least_weights = weights.min(axis=0)
    off_curve = _monomials(nodes, powers) @ coefficients - at_nodes
    first = slopes @ coefficients
    change = (least_weights * np.abs(first)).max(axis=(1, 2))
    if not (
        (least_weights * np.abs(off_curve)).max() <= _TOLERANCE and change.min() > _LEAST_CHANGE
    ):
        return None

    slopes = slopes / radius[:, None, None]
    first = -first / radius[:, None, None]
    factors = [(monomials, _by_monomial(first))]
    if order > 1:
        second = _by_monomial(slopes[:, None] @ first)
        factors.append((monomials, second))
        if order > 2 and v is not None:
            factors.append((np.einsum("pk,kpj->pj", v, monomials @ slopes), second))
    # Each derivative lowers the degree, which leaves fewer monomials.
    kept = [powers.sum(axis=1) < _DEGREE - min(i, 1) for i in range(len(factors))]
    return [Factors(a[:, terms], b[terms]) for (a, b), terms in zip(factors, kept, strict=True)]


def _monomials(points: Array, powers: Array) -> Array:
    table = np.vander(points.ravel(), _DEGREE + 1, increasing=True).reshape(*points.shape, -1)
    return np.prod(table[:, np.arange(points.shape[1]), powers.astype(np.intp)], axis=2)


def _by_monomial(coefficients: Array) -> Array:
    """From shape (controls..., monomials, values) to (monomials, values * controls...)."""
    return np.moveaxis(coefficients, (-2, -1), (0, 1)).reshape(coefficients.shape[-2], -1)


@functools.cache
def _basis(m: int) -> tuple[Array, Array, Array, Array]:
    """The monomials' powers, and points in [-1, 1]^m. Then the matrices that take values there to
    coefficients, and coefficients to those of the derivative by each control."""
    every = itertools.product(range(_DEGREE + 1), repeat=m)
    powers = np.array([power for power in every if sum(power) <= _DEGREE])
    steps = np.sqrt([2.0, 3, 5, 7])[:m]  # irrational, so the points are spread and generic
    nodes = np.cos(np.pi * (np.arange(1, 2 * len(powers) + 1)[:, None] * steps % 1))
    lowered = powers - np.eye(m, dtype=int)[:, None]
    slopes = (powers[:, None] == lowered[:, None]).all(axis=3) * powers.T[:, None].astype(float)
    return powers, nodes, np.asarray(np.linalg.pinv(_monomials(nodes, powers)), float), slopes
