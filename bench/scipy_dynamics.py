"""The exact excess work by SciPy's stiff integrators. Nothing here calls leastwork."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.interpolate import BSpline, PPoly


def curve_of(protocol):
    """A function of s that gives the rows u and du/ds, by one piecewise cubic of SciPy's."""
    spline = BSpline(np.pad(protocol.breaks, 3, mode="edge"), protocol.coefficients, 3)
    left = protocol.breaks[:-1]
    taylor = [[spline(left, k + d) / [1, 1, 2, 6][k] for d in (0, 1)] for k in (3, 2, 1, 0)]
    return PPoly(np.swapaxes(taylor, 1, 2), protocol.breaks)


@dataclass
class Process:
    """Jumps from `source` to `target`, at `attempts` times a function of the rise in energy."""

    energies: np.ndarray
    forces: np.ndarray
    source: np.ndarray
    target: np.ndarray
    attempts: np.ndarray | float
    glauber: bool
    counts: np.ndarray | float = 1.0  # of microstates

    def excess_work(self, curve, duration, method, tolerance):
        """Integrates the lag p - pi and the work, with the exact Jacobian."""
        n = len(self.energies)
        scale = max(1, duration)  # keeps the unknowns near 1
        source, target = self.source, self.target
        places = np.r_[target, source, np.full(n, n)], np.r_[source, source, :n]

        def at(s):
            u, v = curve(s)
            energy = self.energies - self.forces @ u
            pi = self.counts * np.exp(energy.min() - energy)
            pi /= pi.sum()
            rise = energy[target] - energy[source]
            rates = 1 / (1 + np.exp(rise)) if self.glauber else np.exp(-rise / 2)
            drive = self.forces @ v
            return pi, duration * self.attempts * rates, drive - pi @ drive

        def slopes(s, y):
            pi, rates, drive = at(s)
            flux = rates * y[source]
            change = np.bincount(target, flux, n + 1) - np.bincount(source, flux, n + 1)
            change[:n] -= scale * pi * drive
            change[n] = -drive @ y[:n]
            return change

        def jacobian(s, _):
            _, rates, drive = at(s)
            values = np.concatenate([rates, -rates, -drive])
            if method != "LSODA":
                return sparse.csc_array((values, places), shape=(n + 1, n + 1))
            return np.bincount(places[0] * (n + 1) + places[1], values, (n + 1) ** 2).reshape(
                n + 1, -1
            )

        options = {"jac": jacobian, "rtol": tolerance, "atol": tolerance, "t_eval": [1]}
        return solve_ivp(slopes, (0, 1), np.zeros(n + 1), method, **options).y[-1, -1] / scale


def spins(n_spins, bonds, symmetries=()):
    """Glauber spins with the controls (h, J), lumped by a listed group of site permutations."""
    states = np.arange(2**n_spins)
    bits = states[:, None] >> np.arange(n_spins) & 1
    least = np.min([states, *(bits @ (1 << image) for image in symmetries)], axis=0)
    first, orbit, counts = np.unique(least, return_inverse=True, return_counts=True)
    signs = 2.0 * bits[first] - 1
    forces = np.c_[signs.sum(axis=1), signs[:, bonds].prod(axis=2).sum(axis=1)]
    source = np.arange(len(first)).repeat(n_spins)
    target = orbit[first[:, None] ^ 1 << np.arange(n_spins)].ravel()
    return Process(np.zeros(len(first)), forces, source, target, 1.0, True, counts)


def torus(side):
    sites = np.arange(side * side).reshape(side, side)
    bonds = np.concatenate([np.c_[sites.ravel(), np.roll(sites, 1, k).ravel()] for k in (0, 1)])
    turned = [np.rot90(grid, k) for grid in (sites, sites.T) for k in range(4)]
    group = [np.roll(g, shift, (0, 1)).ravel() for g in turned for shift in np.ndindex(side, side)]
    return spins(side * side, bonds, group)


def diffusion(x, energies, force):
    left, right = np.arange(len(x) - 1), np.arange(1, len(x))
    attempts = 1 / (x[1] - x[0]) ** 2
    return Process(
        energies, force[:, None], np.r_[left, right], np.r_[right, left], attempts, False
    )
