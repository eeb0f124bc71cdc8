"""The paper's five-control problem, beside the NumPy baseline."""

import subprocess
import sys

import numpy as np
import pytest

import baseline
import leastwork as lw

COST = 34.284966


def build_and_solve(symmetry, **options):
    model = lw.spin_model(4, baseline.FIVE_CONTROLS, symmetry=symmetry)
    return lw.geodesic(model, baseline.START, baseline.END, **options)


def test_five_control_geodesic(benchmark, report, best_time):
    """Like for like: all 16 states, one and the same start, and the model built in the timing."""
    line = baseline.bent_line(baseline.START, baseline.END)(np.linspace(0, 1, 17))
    theirs, cost = best_time(baseline.five_control_solve, 5)
    protocol = benchmark(build_and_solve, False, initial=line, starts=1)
    assert [cost, protocol.cost] == pytest.approx([COST, COST], rel=1e-6)
    ours = benchmark.stats["min"]
    report(
        "five-control geodesic",
        f"{ours * 1e3:.2f} ms; NumPy Newton {theirs * 1e3:.0f} ms; {theirs / ours:.0f}x",
    )


@pytest.mark.parametrize("starts", [1, "auto"])
def test_five_control_geodesic_with_lumping(benchmark, report, starts):
    assert benchmark(build_and_solve, True, starts=starts).cost == pytest.approx(COST, rel=1e-6)
    report(f"five-control geodesic, lumped, {starts=}", f"{benchmark.stats['min'] * 1e3:.2f} ms")


@pytest.mark.parametrize("symmetry", [True, False])
def test_friction_on_10000_points(benchmark, report, best_time, symmetry):
    points = np.random.default_rng(0).normal(size=(10_000, 5)) * 0.3
    peer = baseline.Spins(4, baseline.FIVE_CONTROLS)
    theirs, expected = best_time(lambda: peer.friction(points), 5)
    zeta = benchmark(
        lw.friction, lw.spin_model(4, baseline.FIVE_CONTROLS, symmetry=symmetry), points
    )
    assert (np.abs(zeta - expected).max(axis=(1, 2)) < 1e-9 * expected.max(axis=(1, 2))).all()
    ours = benchmark.stats["min"]
    report(
        f"friction on 10,000 points, symmetry={symmetry}",
        f"{ours * 1e3:.2f} ms; NumPy {theirs * 1e3:.0f} ms; {theirs / ours:.0f}x",
    )


def test_one_friction_call(benchmark, report):
    zeta = benchmark(lw.friction, lw.spin_model(4, baseline.FIVE_CONTROLS), baseline.START)
    expected = baseline.Spins(4, baseline.FIVE_CONTROLS).friction(baseline.START[None])[0]
    np.testing.assert_allclose(zeta, expected, rtol=1e-9)
    report("one five-control friction call", f"{benchmark.stats['min'] * 1e6:.1f} us")


def test_import(benchmark, report):
    code = "import numpy; from time import time; t = time(); import leastwork; print(time() - t)"
    seconds = []
    benchmark.pedantic(
        lambda: seconds.append(float(subprocess.check_output([sys.executable, "-c", code]))),
        rounds=5,
    )
    report("import leastwork, after NumPy", f"{min(seconds) * 1e3:.0f} ms")
