"""Energies that are polynomials in the controls are differentiated by a fit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from leastwork.models.polynomial import polynomial_derivatives

X = np.linspace(-2, 2, 7)


def trap(u):
    return X**4 + u[:, 1:] * (X - u[:, :1]) ** 2 / 2


def fitted(function, u, v=None):
    values = function(u)
    return polynomial_derivatives(function, u, values, np.ones_like(values), 3, v)


@pytest.mark.parametrize("seed", range(3))
def test_the_derivatives_of_a_trap(seed):
    rng = np.random.default_rng(seed)
    u, v = rng.uniform([-1, 0.5], [1, 20], (21, 2)), rng.normal(size=(21, 2))
    first, second, third = (-table.multiplied().reshape(21, 7, -1) for table in fitted(trap, u, v))
    gap, k = u[:, :1] - X, u[:, 1:] + 0 * X
    assert_allclose(first, np.stack([k * gap, gap**2 / 2], axis=2), atol=1e-11)
    assert_allclose(second, np.stack([k, gap, gap, 0 * k], axis=2), atol=1e-11)
    rates = np.stack([v[:, 1], v[:, 0], v[:, 0], 0 * v[:, 0]], axis=1)[:, None] + 0 * X[:, None]
    assert_allclose(third, rates, atol=1e-11)


def raising(u):
    if (u[:, 1] < 4).any():
        raise ValueError("math domain error")
    return trap(u)


@pytest.mark.parametrize(
    "function",
    [
        lambda u: trap(u) + 1e-7 * u[:, :1] ** 4,
        lambda u: trap(u) + np.abs(u[:, 1:] - 4) * X,  # the kink lies along the points
        lambda u: trap(u) + (u[:, :1] == -1),
        lambda u: trap(u * [1e-9, 1]),  # too faint for its derivative to have digits
        raising,
    ],
)
def test_other_functions_get_no_fit(function):
    line = np.linspace([-1, 4], [1, 4], 20)
    assert fitted(trap, line) is not None
    assert fitted(function, line) is None
