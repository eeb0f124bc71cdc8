"""Slow, dense and obvious versions of what the package computes. They share no code with it."""

from dataclasses import dataclass

import mpmath
import numpy as np


@dataclass
class Network:
    """V(u) = energies - forces @ u on a graph."""

    energies: np.ndarray
    forces: np.ndarray
    edges: list
    attempts: np.ndarray | float = 1.0
    law: str = "glauber"
    sharing: np.ndarray | float = 0.5
    beta: float = 1.0

    def rate_matrix(self, u):
        return self._rates(self.energies - self.forces @ np.atleast_1d(u), np.exp, float)

    def equilibrium(self, u):
        energy = self.energies - self.forces @ np.atleast_1d(u)
        weight = np.exp(-self.beta * (energy - energy.min()))
        return weight / weight.sum()

    def full_friction(self, u):
        """-beta W^D diag(pi), with W^D = P0 + inv(W - P0)."""
        pi = self.equilibrium(u)
        projector = np.outer(pi, np.ones(len(pi)))
        return -self.beta * (projector + np.linalg.inv(self.rate_matrix(u) - projector)) * pi

    def friction(self, u):
        return self.forces.T @ self.full_friction(u) @ self.forces

    def precise_friction(self, u, digits=150):
        """The same formula in `digits` digits, as an object array of mpmath numbers."""
        with mpmath.workdps(digits):
            exact = np.vectorize(mpmath.mpf, otypes=[object])
            forces = exact(self.forces.astype(float))
            energy = exact(self.energies.astype(float)) - forces @ exact(np.atleast_1d(u))
            pi = np.array([mpmath.exp(-self.beta * e) for e in energy])
            pi = pi / pi.sum()
            projector = np.outer(pi, np.ones(len(pi)))
            shifted = mpmath.matrix((self._rates(energy, mpmath.exp, object) - projector).tolist())
            drazin = projector + np.array((shifted**-1).tolist())
            return -self.beta * forces.T @ (drazin * pi) @ forces

    def _rates(self, energy, exp, dtype):
        matrix = np.zeros((len(energy), len(energy)), dtype)
        attempts = np.broadcast_to(self.attempts, len(self.edges))
        sharing = np.broadcast_to(self.sharing, len(self.edges))
        for (a, b), attempt, theta in zip(self.edges, attempts, sharing, strict=True):
            for x, y, back in ((a, b, 0), (b, a, 1)):
                rise = self.beta * (energy[y] - energy[x])
                if self.law == "glauber":
                    rate = 1 / (1 + exp(rise))
                elif self.law == "arrhenius":
                    rate = exp(-(rise - rise * float(theta) if back else rise * float(theta)))
                else:
                    assert self.law == "metropolis"
                    rate = min(1, exp(-rise))
                matrix[y, x] += rate * float(attempt)
                matrix[x, x] -= rate * float(attempt)
        return matrix


def spins(n_spins, controls, fixed=None, **options):
    """The Network of `spin_model`, for controls that are lists of clusters."""
    states = range(2**n_spins)

    def product(cluster):
        return np.array([np.prod([1.0 if x >> i & 1 else -1.0 for i in cluster]) for x in states])

    energies = -sum((j * product(c) for c, j in (fixed or {}).items()), np.zeros(len(states)))
    forces = np.array([sum(map(product, clusters)) for clusters in controls.values()]).T
    edges = [(x, x | 1 << i) for x in states for i in range(n_spins) if not x >> i & 1]
    return Network(energies, forces, edges, **options)


def cost(friction, protocol, order=12):
    """The integral of v . friction(u) v along a protocol, by Gauss rules between its breaks."""
    breaks = np.union1d(protocol.breaks, np.linspace(0, 1, 17))
    nodes, weights = np.polynomial.legendre.leggauss(order)
    width = np.diff(breaks)[:, None]
    s = (breaks[:-1, None] + width * (nodes + 1) / 2).ravel()
    power = [v @ friction(u) @ v for u, v in zip(protocol(s), protocol.velocity(s), strict=True)]
    return float((width * weights / 2).ravel() @ power)


def differences(function, u, step=1e-3):
    """Fourth-order central differences; the first axis is the control that varies."""
    u = np.asarray(u, float)
    return np.array(
        [
            (8 * (function(u + h) - function(u - h)) - function(u + 2 * h) + function(u - 2 * h))
            / (12 * step)
            for h in step * np.eye(len(u))
        ]
    )
