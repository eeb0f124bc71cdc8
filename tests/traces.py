"""Stationary processes with known friction, sampled exactly at unit intervals."""

import numpy as np
from scipy.signal import lfilter


def relaxation(rng, n, tau, variance=1.0):
    """Ornstein-Uhlenbeck. A complex 1 / tau gives the correlation of a damped cosine."""
    decay = np.exp(-1 / tau)
    kicks = rng.normal(size=n) + (1j * rng.normal(size=n) if np.iscomplex(tau) else 0)
    kicks[1:] *= np.sqrt(1 - abs(decay) ** 2)
    return np.sqrt(variance) * lfilter([1], [1, -decay], kicks).real


def switching(rng, n, tau, occupancy):
    """Two states, 0 and 1: the state is drawn afresh at the rate 1 / tau."""
    fresh = rng.random(n) < -np.expm1(-1 / tau)
    return (rng.random(n) < occupancy)[np.cumsum(fresh) - fresh[0]].astype(float)


# name: (a trace of 1,000 slowest correlation times, the integral of its autocorrelation)
PROCESSES = {
    "relaxation": (lambda rng: relaxation(rng, 10_000, 10), 10),
    "switching": (lambda rng: switching(rng, 10_000, 10, 0.3), 0.21 * 10),
    "weak slow mode": (
        lambda rng: relaxation(rng, 40_000, 2) + relaxation(rng, 40_000, 40, 0.05),
        2 + 0.05 * 40,
    ),
    "oscillating": (lambda rng: relaxation(rng, 20_000, 1 / (0.05 + 0.15j)), 0.05 / 0.025),
    "detector noise": (lambda rng: relaxation(rng, 10_000, 10) + 2 * rng.normal(size=10_000), 10),
}
