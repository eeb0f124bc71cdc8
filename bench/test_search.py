"""The paper's survey in units of the NumPy baseline, and how a sweep scales."""

from pathlib import Path

import numpy as np
import pytest

import baseline
import leastwork as lw
from leastwork.survey.file import read_survey
from surveys import TABLE

SURVEY = Path(__file__).parents[1] / "examples" / "four_spin_survey.toml"
SWEEP = """
model = lw.spin_model(2, {{"h": [(0,), (1,)], "J": [(0, 1)]}})
fields = np.random.default_rng(0).uniform(0.2, 2, ({count}, 2)).tolist()
problems = {{k: lw.Problem(model, [-a, 1], [b, 1]) for k, (a, b) in enumerate(fields)}}
"""


def sweep(count):
    namespace = {"lw": lw, "np": np}
    exec(SWEEP.format(count=count), namespace)
    return namespace["problems"]


def reference_cost(problem):
    system = baseline.Spins(2, {"h": [(0,), (1,)], "J": [(0, 1)]})
    return baseline.geodesic(system, np.array(problem.start), np.array(problem.end), 1e-8)[0]


@pytest.mark.parametrize("threads", [1, 2])
def test_the_200_sets(benchmark, best_time, report, threads):
    unit, _ = best_time(baseline.five_control_solve, 5)
    lw.set_num_threads(threads)
    result = benchmark.pedantic(lambda: lw.search(read_survey(SURVEY).problems), rounds=2)
    lowest = sorted(cost for name, cost in TABLE.items() if name[2] != "K_diagonals")
    assert sorted(protocol.cost for protocol in result.values()) == pytest.approx(lowest, rel=1e-6)
    assert len(result.groups) == 42
    seconds = benchmark.stats["min"]
    report(
        f"200 control sets, {threads} thread{'s' * (threads > 1)}",
        f"{seconds:.2f} s, the time of {seconds / unit:.1f} baseline solves",
    )


def test_the_time_of_a_sweep(benchmark, best_time, report):
    """With one start each, so that the solver hides as little of the bookkeeping as it can."""
    lw.set_num_threads(2)
    few, many = sweep(1_000), sweep(10_000)
    # Ten short sweeps take as long as the long one, and so meet as much of the machine's noise.
    unit = np.mean([best_time(lambda: lw.search(few, starts=1), 1)[0] for _ in range(10)])
    result = benchmark.pedantic(lw.search, (many,), {"starts": 1}, rounds=1)
    assert len(result) == 10_000
    for k in range(0, 10_000, 1_000):
        assert result[k].cost == pytest.approx(reference_cost(many[k]), rel=1e-6)
    seconds = benchmark.stats["min"]
    report("sweep of 10,000 end points", f"{seconds:.1f} s, {seconds / unit:.1f} times 1,000")


def test_the_memory_of_a_sweep(benchmark, peak_memory, report):
    def added(count):
        search = "lw.set_num_threads(2)\nresult = lw.search(problems, starts=1)"
        check = f"\nassert abs(result[0].cost / {reference_cost(sweep(1)[0])} - 1) < 1e-6"
        return peak_memory(SWEEP.format(count=count) + search + check)

    growth = benchmark.pedantic(lambda: (added(10_000) - added(1_000)) / 9_000, rounds=1)
    kept = peak_memory(
        SWEEP.format(count=3_000)
        + "kept = [lw.geodesic(model, p.start, p.end, starts=1) for p in problems.values()]"
    ) - peak_memory(SWEEP.format(count=1) + "lw.geodesic(model, [-1, 1], [1, 1], starts=1)")
    report(
        "sweep, peak memory per problem",
        f"{growth / 1e3:.1f} kB, of which the problem and its protocol take {kept / 3e6:.1f} kB",
    )
