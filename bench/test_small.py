"""The paper's five-control problem, beside the NumPy baseline."""

import subprocess
import sys

import numpy as np
import pytest

import baseline
import leastwork as lw

COST = 34.284966


def build_and_solve(**options):
    return lw.geodesic(
        lw.spin_model(4, baseline.FIVE_CONTROLS, **options), baseline.START, baseline.END
    )


@pytest.mark.parametrize("symmetry", [True, False])
def test_five_control_geodesic(benchmark, report, best_time, symmetry):
    """Both sides build their model inside the timing."""
    theirs, cost = best_time(baseline.five_control_solve, 5)
    protocol = benchmark(build_and_solve, symmetry=symmetry)
    assert [cost, protocol.cost] == pytest.approx([COST, COST], rel=1e-6)
    ours = benchmark.stats["min"]
    report(
        f"five-control geodesic, symmetry={symmetry}",
        f"{ours * 1e3:.2f} ms; NumPy Newton {theirs * 1e3:.0f} ms; {theirs / ours:.0f}x",
    )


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
    benchmark(lw.friction, lw.spin_model(4, baseline.FIVE_CONTROLS), baseline.START)
    report("one five-control friction call", f"{benchmark.stats['min'] * 1e6:.1f} us")


def test_import(benchmark, report):
    code = "import numpy; from time import time; t = time(); import leastwork; print(time() - t)"
    seconds = []
    benchmark.pedantic(
        lambda: seconds.append(float(subprocess.check_output([sys.executable, "-c", code]))),
        rounds=5,
    )
    report("import leastwork, after NumPy", f"{min(seconds) * 1e3:.0f} ms")
