"""Runs the quick example scripts, and the quick figures of the paper."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a script in an empty folder, and gives its variables."""

    def script(name, *arguments, run_name="__main__"):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        return runpy.run_path(str(EXAMPLES / name), run_name=run_name)

    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    yield script
    pyplot.close("all")


def is_picture(path):
    return np.ptp(pyplot.imread(path)) > 0.5


def test_quantum_dot(run):
    found = run("quantum_dot.py")
    assert found["best"].cost == pytest.approx(2 * np.arctan(np.sinh(4)) ** 2, rel=1e-6)
    assert is_picture("quantum_dot.png")


def test_trap_over_barrier(run):
    found = run("trap_over_barrier.py", "new/folder")
    # Carrying the mean position a distance d costs at least gamma d^2, and here d > 1.8.
    assert 1.8**2 < found["best"].cost < found["steady"].cost < found["ramp"].cost
    assert is_picture("new/folder/trap_over_barrier.png")


def test_rotary_motor(run):
    found = run("rotary_motor.py")
    best = found["best"]
    assert best.cost < 0.8 * found["ramp"].cost
    assert best([1 / 3, 2 / 3])[:, 0] == pytest.approx([2 * np.pi / 3, 4 * np.pi / 3], abs=5e-3)
    assert is_picture("rotary_motor.png")


def test_paper_figures(run, capsys):
    found = run("paper_figures.py", run_name="figures")
    assert len(found["three_protocols"]().axes) == 12
    assert "h_rows, K: cost 61.8154, modes 14.1% and 81.0%" in capsys.readouterr().out
    assert found["mode_directions"]().axes[0].get_ylabel() == "L"
