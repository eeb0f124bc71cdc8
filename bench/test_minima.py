"""How often the default reaches the lowest known minimum, and what that costs."""

import pytest

import leastwork as lw
from hard_problems import CORPUS, corpus_problem
from surveys import TABLE
from systems import four_spin

SETS = {
    "corpus": [(lambda case=case: corpus_problem(case), case["cost"]) for case in CORPUS],
    "four-spin sets": [
        (
            lambda groups=groups: dict(
                zip(("model", "start", "end"), four_spin(*groups), strict=True)
            ),
            cost,
        )
        for groups, cost in TABLE.items()
    ],
}


def hits(cases, starts):
    return sum(
        lw.geodesic(**pose(), starts=starts).cost <= cost * (1 + 1e-5) for pose, cost in cases
    )


@pytest.mark.parametrize(("name", "most_misses"), [("corpus", 1), ("four-spin sets", 0)])
def test_the_hit_rate(benchmark, best_time, report, name, most_misses):
    cases = SETS[name]
    unit, single = best_time(lambda: hits(cases, 1))
    reached = benchmark.pedantic(hits, (cases, "auto"), rounds=2)
    assert reached >= len(cases) - most_misses
    seconds = benchmark.stats["min"]
    report(
        f"lowest minimum, {name}",
        f"{reached} of {len(cases)} in {seconds:.2f} s, {seconds / unit:.1f} times starts=1, "
        f"which reaches {single}",
    )


@pytest.mark.parametrize(("shape", "cost"), [((4, 4), 124.7641), ((4, 5), 155.95)])
def test_a_slow_model(benchmark, best_time, report, shape, cost):
    def solve(starts):
        return lw.geodesic(lw.ising_lattice(shape), [-0.5, 0.5], [0.5, 0.5], starts=starts).cost

    unit, single = best_time(lambda: solve(1), 1)
    found = benchmark.pedantic(solve, ("auto",), rounds=1)
    assert found <= single
    assert found == pytest.approx(cost, rel=1e-3)
    seconds = benchmark.stats["min"]
    report(f"auto on the torus {shape}", f"{seconds:.1f} s, {seconds / unit:.1f} times starts=1")
