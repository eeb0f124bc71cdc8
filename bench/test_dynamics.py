"""The exact excess work: a small system against SciPy's stiff integrator, and large ones alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import leastwork as lw

DURATIONS = [1e-3, 1, 1e3, 1e6]


def scipy_work(protocol, duration):
    """LSODA on the lag of four Glauber spins on a square, with the exact Jacobian."""
    states = np.arange(16)
    spins = 2.0 * (states[:, None] >> np.arange(4) & 1) - 1
    bonds = (spins[:, [0, 0, 1, 2]] * spins[:, [1, 2, 3, 3]]).sum(axis=1)
    forces = np.c_[spins.sum(axis=1), bonds]
    linked = np.isin(states ^ states[:, None], [1, 2, 4, 8])
    scale = max(1, duration)  # keeps the unknowns near 1

    def system(s):
        pi = np.exp(forces @ protocol(s))
        pi /= pi.sum()
        rates = linked * pi[:, None] / (pi + pi[:, None])
        drive = (forces - pi @ forces) @ protocol.velocity(s)
        matrix = np.zeros((17, 17))
        matrix[:16, :16] = duration * (rates - np.diag(rates.sum(axis=0)))
        matrix[16, :16] = -drive
        return matrix, np.append(-scale * pi * drive, 0)

    def slopes(s, y):
        matrix, source = system(s)
        return matrix @ y + source

    options = {"jac": lambda s, _: system(s)[0], "rtol": 3e-8, "atol": 3e-8}
    return solve_ivp(slopes, (0, 1), np.zeros(17), "LSODA", **options).y[-1, -1] / scale


def test_four_spins_against_scipy(benchmark, report, best_time):
    model = lw.ising_lattice((2, 2), periodic=False, symmetry=False)
    protocol = lw.geodesic(model, [-1, 1], [1, 1])
    work = benchmark.pedantic(lw.exact_excess_work, (model, protocol, DURATIONS), rounds=10)
    ours = benchmark.stats["min"]
    theirs, expected = best_time(lambda: [scipy_work(protocol, t) for t in DURATIONS])
    assert_allclose(work, expected, rtol=1e-6)
    report(
        "four spins, exact work at four durations",
        f"{ours * 1e3:.1f} ms against {theirs * 1e3:.0f} ms for LSODA: {theirs / ours:.0f} times",
    )


def chain():
    x = np.linspace(-3, 3, 1000)
    model = lw.diffusion_model(lambda x, c: 5 * (x * x - 1) ** 2 + 4 * (x - c) ** 2, x, ["c"])
    return model, lw.linear_protocol(model, -1, 1)


def lattice(symmetry):
    ramp = lw.linear_protocol(lw.ising_lattice((4, 4)), [-0.5, 0.5], [0.5, 0.5])
    return lw.ising_lattice((4, 4), symmetry=symmetry), ramp


def plane():
    x = np.linspace(-6, 7, 256)
    model = lw.diffusion_model(lambda x, y, c: ((x - c) ** 2 + y * y) / 2, (x, x), ["c"])
    return model, lw.linear_protocol(model, 0, 1)


CASES = {
    "diffusion on 1000 points": chain,
    "4x4 torus, lumped": lambda: lattice(True),
    "4x4 torus, all 65536 states": lambda: lattice(False),
    "diffusion on 256x256 points": plane,
}


@pytest.mark.parametrize("duration", [1e-3, 10, 1e6])
@pytest.mark.parametrize(
    "case", [pytest.param(c, marks=[pytest.mark.long] * (i > 1)) for i, c in enumerate(CASES)]
)
def test_large_systems(benchmark, report, case, duration):
    work = benchmark.pedantic(lw.exact_excess_work, (*CASES[case](), duration), rounds=1)
    assert work > 0
    report(f"{case}, exact work at duration {duration:g}", f"{benchmark.stats['min']:.2f} s")
