"""The optimum at a finite duration: against NumPy and CasADi, and in units of one exact work."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import baseline
import finite_time
import leastwork as lw

LEAST = 2.828622  # five controls at duration 10


@pytest.fixture
def five_controls(benchmark):
    """Our seconds, and the peers' system and start. Only our time includes finding that start."""
    model = lw.spin_model(4, baseline.FIVE_CONTROLS, symmetry=False)
    task = (model, baseline.START, baseline.END, 10)
    best = benchmark.pedantic(lw.optimal_protocol, task, {"starts": 1}, rounds=10)
    assert_allclose(best.excess_work, LEAST, rtol=1e-5)
    system = baseline.Spins(4, baseline.FIVE_CONTROLS)
    return benchmark.stats["min"], system, baseline.geodesic(system, *task[1:3])[1]


def test_five_controls_against_numpy(five_controls, report, best_time):
    ours, system, guess = five_controls
    theirs, (least, _, _) = best_time(lambda: finite_time.optimum(system, guess, 10.0), 2)
    assert_allclose(least, LEAST, rtol=1e-5)
    report(
        "five controls at duration 10",
        f"{ours * 1e3:.1f} ms against {theirs:.2f} s for NumPy: {theirs / ours:.0f} times",
    )


def test_five_controls_against_casadi(five_controls, report, best_time):
    """The peer gets the coarsest mesh that is accurate enough, and does not pay to find it."""
    pytest.importorskip("casadi")
    from finite_peers import collocation

    ours, system, guess = five_controls
    task = (system, baseline.START, baseline.END, 10.0, guess)
    meshes = (4, 6, 8, 12, 16, 24, 32, 48, 64)
    elements = next(k for k in meshes if abs(collocation(*task, k)[0] / LEAST - 1) < 1e-5)
    theirs, (_, solving) = best_time(lambda: collocation(*task, elements))
    report(
        "five controls at duration 10, CasADi",
        f"{ours * 1e3:.1f} ms against {theirs:.2f} s on {elements} elements: "
        f"{theirs / ours:.0f} times; IPOPT alone {solving:.2f} s: {solving / ours:.0f} times",
    )


def torus():
    return (lw.ising_lattice((4, 4)), [-0.5, 0.5], [0.5, 0.5]), None


def trap_on_a_grid():
    """At duration 10, with Schmiedl and Seifert's closed form for the continuum."""
    x = np.linspace(-6, 8, 300)
    model = lw.diffusion_model(lambda x, c, k: k * (x - c) ** 2 / 2, x, ["c", "k"])
    c = (np.sqrt(321) - 31) / 32
    least = 4 / (10 + 2 / 3) + c**2 / 10 - np.log1p(c) + 1.5 * (1 + c) ** 2 - (1 + np.log(3)) / 2
    return (model, [0, 1], [2, 3]), least


def double_well():
    x = np.linspace(-2.2, 2.2, 300)
    return (lw.diffusion_model(8 * x**4, x, {"barrier": 2 * x**2, "tilt": x}), [8, 0], [8, 4]), None


@pytest.mark.parametrize("starts", [1, "auto"])
@pytest.mark.parametrize("case", [torus, trap_on_a_grid, double_well])
def test_cost_in_exact_works(benchmark, report, best_time, case, starts):
    """The unit is the exact work of the geodesic."""
    task, least = case()
    geodesic = lw.geodesic(*task)
    unit, rival = best_time(lambda: lw.exact_excess_work(task[0], geodesic, 10))
    best = benchmark.pedantic(lw.optimal_protocol, (*task, 10), {"starts": starts}, rounds=1)
    assert best.excess_work < rival
    assert_allclose(best.excess_work, lw.exact_excess_work(task[0], best, rtol=1e-8), rtol=1e-6)
    if least:
        assert_allclose(best.excess_work, least, rtol=1e-3)
    seconds = benchmark.stats["min"]
    report(
        f"{case.__name__.replace('_', ' ')} at duration 10, starts={starts}",
        f"{seconds:.2f} s: {seconds / unit:.0f} exact works",
    )


@pytest.mark.long
def test_memory_of_sixteen_unlumped_spins(benchmark, report, peak_memory):
    code = """
        task = [-0.5, 0.5], [0.5, 0.5], 3
        lumped = lw.optimal_protocol(lw.ising_lattice((4, 4)), *task, starts=1)
        best = lw.optimal_protocol(lw.ising_lattice((4, 4), symmetry=False), *task, starts=1)
        assert abs(best.excess_work / lumped.excess_work - 1) < 1e-5
    """
    peak = benchmark.pedantic(peak_memory, (code,), rounds=1)
    assert peak < 2e9
    report(
        "16 unlumped spins at duration 3", f"{peak / 1e9:.2f} GB, {benchmark.stats['min']:.0f} s"
    )
