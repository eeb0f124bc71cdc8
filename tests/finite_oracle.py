"""The work of a schedule with jumps, from dense matrices. It shares no code with the package."""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import logsumexp


def _energies(network, u):
    return network.energies - network.forces @ np.atleast_1d(u)


def _free_energy_change(network, start, end):
    first, last = (logsumexp(-network.beta * _energies(network, u)) for u in (start, end))
    return (first - last) / network.beta


def staircase(network, start, end, values, waits):
    """The excess work of holding each value for its waiting time, and the last probabilities."""
    p, work, now = network.equilibrium(start), 0.0, start
    for u, wait in zip([*values, end], [*waits, 0], strict=True):
        work += (_energies(network, u) - _energies(network, now)) @ p
        p, now = expm(wait * network.rate_matrix(u)) @ p, u
    return work - _free_energy_change(network, start, end), p


def excess_work(network, schedule, rtol=1e-10):
    """The change of the mean energy, less the heat and the change of free energy."""
    first = network.equilibrium(schedule.start)
    state = np.r_[first, 0]

    def generator(s, _=None):
        u = schedule(min(s, last_inside))
        rates = schedule.duration * network.rate_matrix(u)
        return np.pad(np.vstack([rates, _energies(network, u) @ rates]), ((0, 0), (0, 1)))

    for span in pairwise(schedule.breaks):
        last_inside = np.nextafter(span[1], 0)
        state = solve_ivp(
            lambda s, y: generator(s) @ y,
            span,
            state,
            "LSODA",
            jac=generator,
            rtol=rtol,
            atol=1e-13,
        ).y[:, -1]
    gain = (
        _energies(network, schedule.end) @ state[:-1] - _energies(network, schedule.start) @ first
    )
    return gain - state[-1] - _free_energy_change(network, schedule.start, schedule.end)
