"""The fixed speed baseline: the spline Newton method in vectorised NumPy.

It handles dense models with linear controls, Glauber rates and beta = 1, and has none of the
product's guards. Every operation is batched over the points of the curve.
"""

from functools import cache
from itertools import combinations

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import LinAlgError, cho_solve_banded, cholesky_banded

FIVE_CONTROLS = {
    "h": [(0,), (1,), (2,), (3,)],
    "J_NN": [(0, 1), (0, 2), (1, 3), (2, 3)],
    "J_NNN": [(0, 3), (1, 2)],
    "K": list(combinations(range(4), 3)),
    "L": [(0, 1, 2, 3)],
}
START = np.array([-1.0, 1, 0, 0, 0])
END = np.array([1.0, 1, 0, 0, 0])

gauss_rule = cache(np.polynomial.legendre.leggauss)


class Spins:
    """The tables of a spin system, and its friction at a batch of points."""

    def __init__(self, n_spins, controls, fixed=None):
        states = np.arange(2**n_spins)
        signs = np.where(states[:, None] >> np.arange(n_spins) & 1, 1.0, -1.0)
        self.forces = np.column_stack(
            [sum(signs[:, c].prod(axis=1) for c in clusters) for clusters in controls.values()]
        )
        self.log_weights = sum(j * signs[:, c].prod(axis=1) for c, j in (fixed or {}).items())
        self.tail, spin = np.nonzero(signs < 0)
        self.head = self.tail + (1 << spin)
        identity = np.eye(len(states))
        self.difference = identity[self.tail] - identity[self.head]

    def linear_response(self, u):
        """pi, the conductances, an inverse of their Laplacian, and the centred forces."""
        exponent = u @ self.forces.T + self.log_weights
        pi = np.exp(exponent - exponent.max(axis=1)[:, None])
        pi /= pi.sum(axis=1)[:, None]
        conductance = 1 / (1 / pi[:, self.tail] + 1 / pi[:, self.head])
        matrix = pi[:, :, None] * pi[:, None, :]
        matrix[:, self.tail, self.head] -= conductance
        matrix[:, self.head, self.tail] -= conductance
        np.einsum("pxx->px", matrix)[...] += conductance @ np.abs(self.difference)
        return pi, conductance, np.linalg.inv(matrix), self.forces - (pi @ self.forces)[:, None, :]

    def friction(self, u):
        pi, _, inverse, centred = self.linear_response(u)
        source = centred * pi[:, :, None]
        return source.mT @ (inverse @ source)

    def power(self, u, v):
        pi, _, inverse, centred = self.linear_response(u)
        source = pi[:, :, None] * (centred @ v[:, :, None])
        return (source.mT @ (inverse @ source))[:, 0, 0]

    def expansion(self, u, v):
        """The power, its gradient by (u, v), and its Hessian by (u, v)."""
        m = u.shape[1]
        pi, conductance, inverse, centred = self.linear_response(u)
        source = centred * pi[:, :, None]
        drive = centred @ v[:, :, None]
        phi = inverse @ (source @ v[:, :, None])  # this inverse leaves it with zero mean
        power = ((source @ v[:, :, None]).mT @ phi)[:, 0, 0]
        drop = (phi[:, :, 0] @ self.difference.T)[:, :, None]
        flux = conductance[:, :, None] * drop
        share = (conductance / pi[:, self.head])[:, :, None]
        jump = self.difference @ self.forces
        log_slope = centred[:, self.tail] - share * jump
        with_drive, with_phi = drive.mT @ source, phi.mT @ source
        by_u = 2 * (drive * phi).mT @ source - (flux * drop).mT @ log_slope
        residual = (
            source * drive - pi[:, :, None] * with_drive - self.difference.T @ (flux * log_slope)
        )
        both = np.concatenate([residual, source], axis=2)
        hessian = 2 * both.mT @ (inverse @ both)
        hessian[:, :m, :m] += (
            source.mT @ (centred * (2 * drive * phi - power[:, None, None]))
            - 2 * (with_drive.mT @ with_phi + with_phi.mT @ with_drive)
            - log_slope.mT @ (flux * drop * log_slope)
            + jump.T @ (flux * drop * share * (1 - share) * jump)
        )
        mixed = 2 * source.mT @ (centred * phi)
        hessian[:, :m, m:] += mixed
        hessian[:, m:, :m] += mixed
        return power, np.concatenate([by_u, 2 * with_phi], axis=2)[:, 0], hessian


class Elements:
    """Cubic B-splines on `breaks`, tabulated at a working and at a checking Gauss rule."""

    def __init__(self, breaks):
        self.breaks = breaks
        self.count = len(breaks) - 1
        self.knots = np.pad(breaks, 3, mode="edge")
        self.work, self.check = self._rule(5), self._rule(11)

    def _rule(self, order):
        nodes, weights = gauss_rule(order)
        half = np.diff(self.breaks)[:, None] / 2
        s = (self.breaks[:-1, None] + half * (1 + nodes)).ravel()
        splines = BSpline(self.knots, np.eye(self.count + 3), 3)
        return s, (half * weights).ravel(), splines(s), splines(s, 1)

    def project(self, curve):
        s, _, value, _ = self.work
        first, last = curve(np.array([0.0, 1.0]))
        rest = curve(s) - np.outer(value[:, 0], first) - np.outer(value[:, -1], last)
        return np.vstack([first, np.linalg.lstsq(value[:, 1:-1], rest)[0], last])

    def halve(self, chosen, coefficients):
        middles = self.breaks[:-1] + np.diff(self.breaks) / 2
        finer = Elements(np.union1d(self.breaks, middles[chosen]))
        return finer, finer.project(BSpline(self.knots, coefficients, 3))

    def power(self, system, rule, coefficients):
        """The power and the weights, one row per element."""
        _, weights, value, slope = rule
        power = system.power(value @ coefficients, slope @ coefficients)
        return power.reshape(self.count, -1), weights.reshape(self.count, -1)

    def costs(self, system, rule, coefficients):
        return np.multiply(*self.power(system, rule, coefficients)).sum(axis=1)

    def newton_system(self, system, coefficients):
        _, weights, value, slope = self.work
        m = coefficients.shape[1]
        power, first, second = system.expansion(value @ coefficients, slope @ coefficients)
        first *= weights[:, None]
        gradient = (value.T @ first[:, :m] + slope.T @ first[:, m:])[1:-1].ravel()
        rows = np.arange(len(weights))[:, None]
        local = np.stack([table[rows, rows // 5 + np.arange(4)] for table in (value, slope)], 1)
        pairs = local[:, :, None, :, None] * local[:, None, :, None, :]
        second = (second * weights[:, None, None]).reshape(-1, 2, m, 2, m).swapaxes(2, 3)
        whole = pairs.reshape(self.count, 20, 16).mT @ second.reshape(self.count, 20, m * m)
        kinetic = pairs[:, 1, 1].reshape(self.count, 5, 16).mT @ second[:, 1, 1].reshape(
            self.count, 5, m * m
        )
        return power @ weights, gradient, self._band(whole, m), self._band(kinetic, m)

    def _band(self, blocks, m):
        blocks = blocks.reshape(-1, 4, 4, m, m).swapaxes(2, 3).reshape(-1, 4 * m, 4 * m)
        row, column = np.tril_indices(4 * m)
        size = (self.count + 3) * m
        place = (row - column) * size + column + m * np.arange(self.count)[:, None]
        band = np.bincount(place.ravel(), blocks[:, row, column].ravel(), 4 * m * size)
        return band.reshape(4 * m, size)[:, m:-m]


def descend(system, mesh, coefficients, tolerance):
    damping = 0.0
    for iteration in range(400):
        if iteration % 2 == 0:
            fine = mesh.costs(system, mesh.check, coefficients)
            doubtful = abs(fine - mesh.costs(system, mesh.work, coefficients)) > 3e-3 * fine.mean()
            if doubtful.any():
                mesh, coefficients = mesh.halve(doubtful, coefficients)
        cost, gradient, hessian, kinetic = mesh.newton_system(system, coefficients)
        while damping < 1e10:
            try:
                factor = cholesky_banded(hessian + damping * kinetic, lower=True)
            except LinAlgError:
                damping = max(3 * damping, 1e-3)
                continue
            uphill = cho_solve_banded((factor, True), gradient)
            if uphill @ gradient < tolerance * cost:
                return mesh, coefficients
            moved = coefficients.copy()
            moved[1:-1] -= uphill.reshape(-1, moved.shape[1]) / max(1, 2 * abs(uphill).max())
            if mesh.costs(system, mesh.work, moved).sum() < cost:
                coefficients, damping = moved, damping / 4 * (damping > 1e-4)
                break
            damping = max(4 * damping, 1e-3)
    raise RuntimeError("the NumPy baseline did not converge")


def bent_line(start, end):
    """The start of every method: the straight line, bent slightly so that it is on no saddle."""
    bump = 0.01 * np.random.default_rng(0).normal(size=len(start))
    return lambda t: (
        start + np.multiply.outer(t, end - start) + np.multiply.outer(np.sin(np.pi * t), bump)
    )


def first_guess(system, start, end):
    """The bent line at constant speed."""
    line, t = bent_line(start, end), np.linspace(0, 1, 201)
    path = line(t)
    pieces = np.sqrt(system.power((path[1:] + path[:-1]) / 2, np.diff(path, axis=0)))
    arc = np.append(0, pieces.cumsum()) / pieces.sum()
    return lambda s: line(np.interp(s, arc, t))


def geodesic(system, start, end, rtol=1e-6):
    """The cost and curve of the minimum below the bent line."""
    mesh = Elements(np.linspace(0, 1, 17))
    coefficients = mesh.project(first_guess(system, start, end))
    while mesh.count < 1000:
        mesh, coefficients = descend(system, mesh, coefficients, rtol / 100)
        power, weights = mesh.power(system, mesh.check, coefficients)
        cost = (power * weights).sum()
        unsteadiness = (weights * (power / cost - 1) ** 2).sum(axis=1)
        if unsteadiness.sum() < rtol:
            return cost, BSpline(mesh.knots, coefficients, 3)
        worst = unsteadiness > max(rtol / mesh.count, unsteadiness.max() / 1000)
        mesh, coefficients = mesh.halve(worst, coefficients)
    raise RuntimeError("the NumPy baseline reached its mesh limit")


def five_control_solve():
    """The unit in which the survey's time is stated."""
    return geodesic(Spins(4, FIVE_CONTROLS), START, END)[0]
