"""This build beside release 566db85, each in a fresh process.

Install that release in another environment, and name its Python in LEASTWORK_RELEASE_PYTHON.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
RELEASE = os.environ.get("LEASTWORK_RELEASE_PYTHON")
pytestmark = pytest.mark.skipif(not RELEASE, reason="needs LEASTWORK_RELEASE_PYTHON")

PROGRAM = """
import json, time
import numpy as np
import leastwork as lw
from leastwork.survey.file import read_survey

def torus(side, symmetry=True, **options):
    model = lw.ising_lattice((side, side), symmetry=symmetry)
    return lw.geodesic(model, (-0.5, 0.5), (0.5, 0.5), starts=1, **options).cost

def diffusion():
    def potential(x, c, k):
        return 16 * (x**2 - 1) ** 2 + k * (x - c) ** 2 / 2
    model = lw.diffusion_model(potential, np.linspace(-2, 2, 301), ["c", "k"])
    return lw.geodesic(model, (-1, 4), (1, 4), bounds={{"k": (0.5, 100)}}, starts=1).cost

def survey():
    problems = read_survey({survey!r}).problems
    return sum(protocol.cost for protocol in lw.search(problems).values())

def corpus(**options):
    reached = 0
    for case in json.load(open({corpus!r})):
        if "n_spins" in case:
            controls = {{name: list(map(tuple, g)) for name, g in case["controls"].items()}}
            fixed = {{tuple(cluster): j for cluster, j in case["fixed"]}}
            model = lw.spin_model(case["n_spins"], controls, fixed)
        else:
            model = lw.jump_model(case["energies"], case["edges"], case["controls"])
        best = lw.geodesic(model, case["start"], case["end"], bounds=case.get("bounds"), **options)
        reached += best.cost <= case["cost"] * (1 + 1e-5)
    return reached

lw.set_num_threads({threads})
began = time.perf_counter()
value = {call}
print(json.dumps([time.perf_counter() - began, value]))
"""


def timed(python, call, threads):
    files = {
        "survey": str(ROOT / "examples" / "four_spin_survey.toml"),
        "corpus": str(ROOT / "tests" / "data" / "minima.json"),
    }
    code = PROGRAM.format(call=call, threads=threads, **files)
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    if python != sys.executable:
        environment.pop("PYTHONPATH", None)
    return json.loads(subprocess.check_output([python, "-c", code], env=environment))


def both(benchmark, call, threads, repeats):
    """The least time of each side. They take turns, as the speed of a shared machine drifts."""

    def turns():
        sides = (sys.executable, RELEASE)
        runs = [[timed(side, call, threads) for side in sides] for _ in range(repeats)]
        return [min(side) for side in zip(*runs, strict=True)]

    return benchmark.pedantic(turns, rounds=1)


@pytest.mark.parametrize(
    ("call", "threads", "repeats", "expected", "rtol"),
    [
        pytest.param("torus(5, rtol=1e-4)", 2, 1, 194.936, 1e-4, marks=pytest.mark.long),
        ("torus(4, symmetry=False)", 1, 1, 124.76407, 1e-6),
        ("diffusion()", 1, 3, 3.940913, 1e-6),
        ("survey()", 2, 7, None, 1e-6),
    ],
)
def test_a_task(benchmark, report, call, threads, repeats, expected, rtol):
    (ours, value), (theirs, their_value) = both(benchmark, call, threads, repeats)
    assert [value, their_value] == pytest.approx([expected or their_value] * 2, rel=rtol)
    report(f"{call}, {threads=}", f"{ours:.2f} s; release {theirs:.2f} s; {theirs / ours:.2f}x")


@pytest.mark.parametrize(("options", "fewest"), [("starts=1", 115), ("", 149)])
def test_the_corpus(benchmark, report, options, fewest):
    """With no options the release takes one start."""
    (ours, reached), (theirs, their_count) = both(benchmark, f"corpus({options})", 1, 3)
    assert reached >= fewest
    report(
        f"corpus({options})",
        f"{reached} in {ours:.2f} s; release {their_count} in {theirs:.2f} s; "
        f"{ours / theirs:.2f} times as long",
    )
