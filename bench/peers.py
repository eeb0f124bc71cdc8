"""What a user might write in place of leastwork. Each returns a curve, or raises PeerFailed."""

import time

import numpy as np
from scipy.integrate import solve_bvp
from scipy.interpolate import BSpline, CubicSpline
from scipy.optimize import minimize

from baseline import first_guess

SECONDS_ALLOWED = 30


class PeerFailed(Exception):
    pass


class Deadline:
    def __init__(self):
        self.end = time.perf_counter() + SECONDS_ALLOWED

    def check(self):
        if time.perf_counter() > self.end:
            raise PeerFailed(f"no answer in {SECONDS_ALLOWED} s")


def acceleration(system, u, v):
    """-Gamma v v, from the paper's dense formula W^D = P0 + inverse(W - P0)."""
    exponent = u @ system.forces.T + system.log_weights
    pi = np.exp(exponent - exponent.max(axis=1)[:, None])
    pi /= pi.sum(axis=1)[:, None]
    share = pi[:, system.tail] / (pi[:, system.tail] + pi[:, system.head])
    rates = np.zeros(pi.shape + pi.shape[1:])
    rates[:, system.head, system.tail], rates[:, system.tail, system.head] = 1 - share, share
    np.einsum("pxx->px", rates)[...] = -rates.sum(axis=1)
    try:
        drazin = pi[:, :, None] + np.linalg.inv(rates - pi[:, :, None])
        centred = system.forces - (pi @ system.forces)[:, None]
        source, phi = pi[:, :, None] * centred, -drazin.mT @ centred
        drive = centred @ v[:, :, None]
        drops = system.difference @ phi
        drop = drops @ v[:, :, None]
        log_slope = centred[:, system.tail] - share[:, :, None] * (
            system.difference @ system.forces
        )
        flux = (share * pi[:, system.head])[:, :, None] * drop
        force = (
            phi.mT @ (pi[:, :, None] * drive**2)
            - drops.mT @ (flux * (log_slope @ v[:, :, None]))
            + log_slope.mT @ (flux * drop) / 2
        )
        return -np.linalg.solve(source.mT @ phi, force)[:, :, 0]
    except np.linalg.LinAlgError:
        raise PeerFailed("diverged") from None


def fixed_step_relaxation(system, start, end, intervals):
    """The paper's method, with dr = ds^2 / 4, on grids that double from 50 up to `intervals`."""
    deadline = Deadline()
    s = np.linspace(0, 1, 51)
    u = first_guess(system, start, end)(s)
    while len(s) <= intervals + 1:
        n = len(s) - 1
        residual = np.array(np.inf)
        while np.abs(residual).max() > 1e-2:
            deadline.check()
            residual = np.diff(u, 2, axis=0) * n**2
            residual -= acceleration(system, u[1:-1], (u[2:] - u[:-2]) * n / 2)
            if not np.isfinite(residual).all():
                raise PeerFailed("diverged")
            u[1:-1] += residual / (4 * n**2)
        curve = CubicSpline(s, u)
        s = np.linspace(0, 1, 2 * n + 1)
        u = curve(s)
    return curve


def boundary_value_problem(system, start, end, tolerance):
    deadline, m = Deadline(), len(start)

    def slope(_, y):
        deadline.check()
        return np.vstack([y[m:], acceleration(system, y[:m].T, y[m:].T).T])

    s = np.linspace(0, 1, 51)
    u = first_guess(system, start, end)(s)
    guess = np.vstack([u.T, np.gradient(u, s, axis=0).T])
    result = solve_bvp(
        slope,
        lambda a, b: np.r_[a[:m] - start, b[:m] - end],
        s,
        guess,
        tol=tolerance,
        max_nodes=5000,
    )
    if not result.success:
        raise PeerFailed(result.message.rstrip(".").lower())
    return lambda s: result.sol(s)[:m].T


class Autodiff:
    """L-BFGS on 40 graded cubic elements, with gradients from JAX. Construction compiles.

    The unknowns are whitened by the splines' own stiffness matrix, which speeds L-BFGS up manyfold.
    """

    def __init__(self, system, start, end):
        import jax
        import jax.numpy as jnp

        jax.config.update("jax_enable_x64", True)
        even = np.linspace(0, 1, 41)
        breaks = (1 - np.cos(np.pi * even)) / 2
        self.knots = np.pad(breaks, 3, mode="edge")
        nodes, weights = np.polynomial.legendre.leggauss(4)
        half = np.diff(breaks)[:, None] / 2
        s, weights = (breaks[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()
        splines = BSpline(self.knots, np.eye(len(breaks) + 2), 3)
        value, slope = splines(s), splines(s, 1)
        sites = (self.knots[1:-3] + self.knots[2:-2] + self.knots[3:-1]) / 3
        self.origin = first_guess(system, start, end)(sites)
        stiffness = (slope.T * weights @ slope)[1:-1, 1:-1]
        self.whiten = np.pad(np.linalg.inv(np.linalg.cholesky(stiffness)).T, ((1, 1), (0, 0)))

        def log_cost(x):
            c = self.coefficients(x)
            pi = jax.nn.softmax(value @ c @ system.forces.T + system.log_weights)
            conductance = 1 / (1 / pi[:, system.tail] + 1 / pi[:, system.head])
            laplacian = (system.difference.T * conductance[:, None]) @ system.difference
            drive = slope @ c @ system.forces.T
            source = pi * (drive - (pi * drive).sum(axis=1, keepdims=True))
            phi = jnp.linalg.solve(laplacian + pi[:, :, None] * pi[:, None], source[:, :, None])
            return jnp.log(weights @ (source * phi[:, :, 0]).sum(axis=1))

        self.size = self.origin[1:-1].size
        self.function = jax.jit(jax.value_and_grad(log_cost))
        self.function(np.zeros(self.size))[0].block_until_ready()

    def coefficients(self, x):
        return self.origin + self.whiten @ x.reshape(-1, self.origin.shape[1])

    def solve(self, tolerance):
        deadline = Deadline()

        def function(x):
            deadline.check()
            value, gradient = self.function(x)
            return float(value), np.asarray(gradient)

        options = {"ftol": tolerance, "gtol": 0, "maxcor": 30, "maxiter": 10**5, "maxfun": 10**5}
        result = minimize(
            function, np.zeros(self.size), jac=True, method="L-BFGS-B", options=options
        )
        return BSpline(self.knots, self.coefficients(result.x), 3)
