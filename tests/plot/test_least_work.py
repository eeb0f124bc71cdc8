"""The plots of finite-duration optima, and the two examples that use them."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import leastwork as lw

DOT = lw.quantum_dot()


@pytest.fixture
def example(tmp_path, monkeypatch):
    def run(name):
        monkeypatch.setattr(sys, "argv", [name, str(tmp_path)])
        found = runpy.run_path(str(Path(__file__).parents[2] / "examples" / f"{name}.py"))
        assert (tmp_path / f"{name}.png").stat().st_size
        return found

    pyplot.switch_backend("agg")
    yield run
    pyplot.close("all")


def test_the_optimum_lies_below_its_rivals():
    best = lw.optimal_protocol(DOT, -3, 3, [10, 0.1, 1], starts=1)
    ax = lw.plot.least_work(DOT, best, ax=Figure().subplots())
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["optimum", "geodesic", "linear ramp", "sudden switch"]
    optimum, *rivals = (line.get_ydata() for line in ax.lines[:3])
    assert_allclose(optimum, [best[i].excess_work for i in (1, 2, 0)])
    assert all((optimum[[0, -1]] < rival[[0, -1]]).all() for rival in rivals)
    with pytest.raises(lw.InputError, match="list of Schedules"):
        lw.plot.least_work(DOT, best[0])
    with pytest.raises(lw.InputError, match="two or more"):
        lw.plot.least_work(DOT, best[:1])


def test_a_schedule_is_stretched_to_other_durations():
    stairs = lw.Schedule.from_steps(DOT, -2, 2, [0], 1)
    work = lw.plot.excess_work(DOT, stairs, ax=Figure().subplots()).lines[0].get_ydata()
    # A whole jump, and two half jumps with time to settle between them.
    assert_allclose(work[[0, -1]], np.tanh(1) * np.array([2, 1]), rtol=2e-3)


def test_the_trap_example(example):
    found = example("finite_time_trap")
    assert_allclose([s.excess_work for s in found["best"]], found["closed_form"], rtol=1e-5)


def test_the_erasure_example(example):
    found = example("bit_erasure")
    assert (found["work"] > found["landauer"]).all()
    assert found["errors"][-1] < 0.01
    assert found["work"][-1] < 1.1 * np.log(2)
