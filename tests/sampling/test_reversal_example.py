"""The example of the field-reversal task, without its tuning."""

import runpy
import sys
from pathlib import Path

import numpy as np
from matplotlib import pyplot

EXAMPLE = Path(__file__).parents[2] / "examples" / "reverse_lattice.py"


def test_the_geodesic_beats_the_learned_protocol(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", [EXAMPLE.name, str(tmp_path), "0"])
    pyplot.switch_backend("agg")
    runs = runpy.run_path(str(EXAMPLE), run_name="__main__")["runs"]
    pyplot.close("all")
    assert 49 < runs.mean_work < 52.8 - 3 * runs.error
    temperature, h = np.loadtxt(tmp_path / "reversal_geodesic.txt").T
    assert 50 < temperature.max() <= 100
    assert h[0] < 0 < h[-1]
    assert np.ptp(pyplot.imread(tmp_path / "reverse_lattice.png")) > 0.5
