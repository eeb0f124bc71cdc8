"""The exact excess work: a small system beside SciPy's LSODA, and large ones checked by its BDF."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import leastwork as lw
import scipy_dynamics

DURATIONS = [1e-3, 1, 1e3, 1e6]


def test_four_spins_against_scipy(benchmark, report, best_time):
    """For each duration, LSODA runs at the loosest tolerance that gives the work to 1e-6."""
    model = lw.ising_lattice((2, 2), periodic=False, symmetry=False)
    protocol = lw.geodesic(model, [-1, 1], [1, 1], starts=1)
    work = benchmark.pedantic(lw.exact_excess_work, (model, protocol, DURATIONS), rounds=10)
    ours, theirs = benchmark.stats["min"], 0.0
    square = scipy_dynamics.spins(4, [(0, 1), (0, 2), (1, 3), (2, 3)])
    curve = scipy_dynamics.curve_of(protocol)
    for duration, found in zip(DURATIONS, work, strict=True):
        solve = partial(square.excess_work, curve, duration, "LSODA")
        expected = solve(1e-11)
        assert_allclose(found, expected, rtol=1e-6)
        tolerance = next(t for t in np.logspace(-5, -10, 11) if abs(solve(t) / expected - 1) < 1e-6)
        theirs += best_time(partial(solve, tolerance))[0]
    report(
        "four spins, exact work at four durations",
        f"{ours * 1e3:.1f} ms against {theirs * 1e3:.0f} ms for LSODA: {theirs / ours:.0f} times",
    )


def chain():
    x = np.linspace(-3, 3, 1000)
    model = lw.diffusion_model(lambda x, c: 5 * (x * x - 1) ** 2 + 4 * (x - c) ** 2, x, ["c"])
    reference = scipy_dynamics.diffusion(x, 5 * (x * x - 1) ** 2 + 4 * x * x, 8 * x)
    return model, lw.linear_protocol(model, -1, 1), reference


def lattice(symmetry):
    ramp = lw.linear_protocol(lw.ising_lattice((4, 4)), [-0.5, 0.5], [0.5, 0.5])
    return lw.ising_lattice((4, 4), symmetry=symmetry), ramp, scipy_dynamics.torus(4)


def plane():
    """The potential separates, so the work is that of the motion along x."""
    x = np.linspace(-6, 7, 256)
    model = lw.diffusion_model(lambda x, y, c: ((x - c) ** 2 + y * y) / 2, (x, x), ["c"])
    return model, lw.linear_protocol(model, 0, 1), scipy_dynamics.diffusion(x, x * x / 2, x)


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
    model, protocol, reference = CASES[case]()
    work = benchmark.pedantic(lw.exact_excess_work, (model, protocol, duration), rounds=1)
    tolerance = 1e-10 if duration < 1e3 else 1e-8  # rounding in the slopes grows with the duration
    expected = reference.excess_work(scipy_dynamics.curve_of(protocol), duration, "BDF", tolerance)
    assert_allclose(work, expected, rtol=1e-6)
    report(f"{case}, exact work at duration {duration:g}", f"{benchmark.stats['min']:.2f} s")
