"""The exact modes of the harmonic trap: Hermite polynomials."""

from __future__ import annotations

import numpy as np

from leastwork._checks import Array
from leastwork.models.builtin import HarmonicTrap

EXCITED = 2  # the center drives the first mode and the stiffness the second; nothing drives more
MOST = 1000


def trap_modes(trap: HarmonicTrap, u: Array, k: int) -> tuple[Array, Array]:
    """Times (..., k) and conjugate modes (..., 2, k), for points of shape (..., 2)."""
    stiffness = u[..., 1]
    conjugate = np.zeros((*stiffness.shape, 2, max(k, EXCITED)))
    conjugate[..., 0, 0] = np.sqrt(stiffness / trap.beta)
    conjugate[..., 1, 1] = 1 / (np.sqrt(2) * trap.beta * stiffness)
    return trap.gamma / (stiffness[..., None] * np.arange(1, k + 1)), conjugate[..., :k]


def trap_functions(trap: HarmonicTrap, u: Array, k: int, x: Array) -> tuple[Array, Array]:
    """The left and right modes at the positions x: He_a(z) / sqrt(a!), and that times pi."""
    sharpness = np.sqrt(trap.beta * u[1])
    z = (u[0] - x) * sharpness  # this sign makes the conjugate modes positive
    left = np.empty((*x.shape, k))
    before, now = np.ones_like(z), z
    for a in range(1, k + 1):
        left[..., a - 1] = now
        before, now = now, np.clip((z * now - np.sqrt(a) * before) / np.sqrt(a + 1), -1e150, 1e150)
    density = sharpness * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    return left, left * density[..., None]
