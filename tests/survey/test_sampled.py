"""Searches, maps and the friction command on sampled models, against their exact twins."""

import json
import shutil

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure

import leastwork as lw
import surveys
from leastwork.cli import main

EXACT, SAMPLED = (lw.ising_lattice(6, solver=solver) for solver in ("auto", "sampled"))
ENDS = [-0.3, 0.2], [0.3, 0.2]


def test_a_search_gives_honest_costs_and_resumes_from_its_samples(tmp_path, solves):
    problems = {"sampled": lw.Problem(SAMPLED, *ENDS), "exact": lw.Problem(EXACT, *ENDS)}
    result = lw.search(problems, out=tmp_path, starts=1)
    sampled, exact = result["sampled"], result["exact"]
    assert exact.error <= 1e-6 < sampled.error <= 0.01
    assert sampled.cost == pytest.approx(exact.cost, rel=3 * sampled.error)
    assert len(result.groups) == 2

    solves.clear()
    assert lw.search(problems, out=tmp_path, starts=1).rows == result.rows
    assert not solves
    samples = {path: path.stat().st_mtime_ns for path in (tmp_path / "samples").rglob("*.*")}
    shutil.rmtree(tmp_path / "solves")
    again = lw.search(problems, out=tmp_path, starts=1, executor=surveys.Remote())
    assert surveys.everything(again) == surveys.everything(result)
    assert samples
    assert {p: p.stat().st_mtime_ns for p in (tmp_path / "samples").rglob("*.*")} == samples


def test_the_map():
    def shades(model):
        limits = {"h": (-0.3, 0.3), "J": (0, 0.3)}
        ax = lw.plot.control_map(model, limits=limits, resolution=2, ax=Figure().subplots())
        return ax.collections[0].get_array().filled(np.nan)

    assert shades(SAMPLED) == pytest.approx(shades(EXACT), rel=0.1)


def test_the_friction_command_gives_errors(tmp_path):
    file = tmp_path / "ring.toml"
    file.write_text('[model]\nkind = "lattice"\nshape = [6]\nsolver = "sampled"')

    def run(*options):
        return CliRunner().invoke(main, ["friction", str(file), "--at", "J=0.2", *options]).stdout

    printed = json.loads(run("--at", "h=0.1", "--json", "--rtol", "0.01"))
    gap = np.abs(printed["friction"] - lw.friction(EXACT, [0.1, 0.2]))
    assert (gap < 4 * np.array(printed["error"])).all()
    assert run("--at", "h=0.1").count("+-") == 4
    assert run("--grid", "h=0:0.1:2").splitlines()[0].endswith("error[h][J],error[J][J]")
