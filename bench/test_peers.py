"""Geodesics to a relative 1e-6, beside the other ways of getting one.

Every method gets one start, the same slightly bent line, and none uses symmetry. A peer runs at the
loosest of its own tolerances that reaches that accuracy. Its curve is judged by its true cost,
outside the timing.
"""

import os
import time
from functools import partial

import numpy as np
import pytest

import baseline
import leastwork as lw
import peers

_SQUARE = dict.fromkeys(baseline.FIVE_CONTROLS["J_NN"], 1.0)
PROBLEMS = {
    "(h, L)": ({k: baseline.FIVE_CONTROLS[k] for k in "hL"}, _SQUARE, [-1, 0], [1, 0], 98.647890),
    "five controls": (baseline.FIVE_CONTROLS, {}, baseline.START, baseline.END, 34.284966),
    "four fields": ({f"h{i}": [(i,)] for i in range(4)}, _SQUARE, [-1] * 4, [1] * 4, 47.695374),
}


class Case:
    def __init__(self, controls, fixed, start, end, cost):
        self.model = lw.spin_model(4, controls, fixed)
        self.system = baseline.Spins(4, controls, fixed)
        self.start, self.end, self.cost = np.array(start, float), np.array(end, float), cost

    def protocol(self, curve):
        return lw.Protocol.from_points(self.model, curve(np.linspace(0, 1, 1601)))

    def reached(self, curve):
        return self.protocol(curve).cost < self.cost * (1 + 1e-6)

    def verdict(self, solve, tolerances, ours, best_time):
        for tolerance in tolerances:
            try:
                with np.errstate(all="ignore"):
                    seconds, curve = best_time(partial(solve, tolerance), 1)
            except peers.PeerFailed as failure:
                return f"fails: {failure}"
            if self.reached(curve):
                seconds = min(seconds, best_time(partial(solve, tolerance), 2)[0])
                return f"{seconds:.2f} s; {seconds / ours:.0f}x"
        found = self.protocol(curve)
        place = "on a saddle" if lw.saddle_index(self.model, found) else "short"
        return f"stops {place}, at cost {found.cost:.6g}, after {seconds:.2f} s"


@pytest.fixture
def one_cpu():
    """JAX ignores the usual thread settings."""
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(before)])
    yield
    os.sched_setaffinity(0, before)


@pytest.mark.usefixtures("one_cpu")
@pytest.mark.parametrize("name", PROBLEMS)
def test_geodesic(benchmark, report, best_time, name):
    case = Case(*PROBLEMS[name])
    problem = case.system, case.start, case.end
    controls, fixed = PROBLEMS[name][:2]
    line = baseline.bent_line(case.start, case.end)(np.linspace(0, 1, 17))
    protocol = benchmark(
        lambda: lw.geodesic(
            lw.spin_model(4, controls, fixed, symmetry=False),
            case.start,
            case.end,
            initial=line,
            starts=1,
        )
    )
    assert protocol.cost == pytest.approx(case.cost, rel=1e-6)
    ours = benchmark.stats["min"]
    report(f"{name}: leastwork", f"{ours * 1e3:.2f} ms")

    def compare(peer, solve, tolerances):
        report(f"{name}: {peer}", case.verdict(solve, tolerances, ours, best_time))

    if name != "five controls":  # test_small.py has that one
        compare("NumPy Newton", lambda rtol: baseline.geodesic(*problem, rtol)[1], [1e-6])
    compare(
        "fixed-step relaxation", partial(peers.fixed_step_relaxation, *problem), [200, 400, 800]
    )
    compare("solve_bvp", partial(peers.boundary_value_problem, *problem), [1e-1, 1e-2, 1e-3])
    try:
        began = time.perf_counter()
        autodiff = peers.Autodiff(*problem)
    except ImportError:
        report(f"{name}: JAX and L-BFGS", "not installed; see the peers extra")
    else:
        label = f"JAX and L-BFGS (and {time.perf_counter() - began:.1f} s to compile)"
        compare(label, autodiff.solve, [1e-7, 1e-8, 1e-9, 1e-11])
