import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

import leastwork as lw
from leastwork.cli import main

FOUR_SPIN = str(Path(__file__).parents[2] / "examples" / "four_spin.toml")
SPIN = 'start = -1\nend = 1\n[model]\nkind = "spins"\nn_spins = 1\ncontrols.h = [[0]]\n'


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("spin.toml").write_text(SPIN)


def run(*arguments, code=0):
    result = CliRunner().invoke(main, ["optimize", *arguments], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def test_the_optimum_beside_its_rivals():
    result = json.loads(run(FOUR_SPIN, "--duration", "3", "--starts", "1", "--json").stdout)
    expected = {"optimum": 6.189718, "geodesic": 7.932, "ramp": 7.585, "jump": 7.942636}
    assert result["excess_work"] == pytest.approx(expected, rel=1e-4)
    assert all(Path(name).stat().st_size for name in result["files"].values())
    assert lw.load_protocol("four_spin.json").excess_work == result["excess_work"]["optimum"]
    table = np.loadtxt("four_spin.csv", delimiter=",", skiprows=1)
    assert_allclose(table[[0, 1, -2, -1], 0], [0, 0, 3, 3])
    assert_allclose(table[[0, -1], 1], [-1, 1])


def test_the_file_may_give_the_duration_and_the_steps():
    Path("spin.toml").write_text(f"duration = 4\n{SPIN}[solver]\nsteps = 3\nmethod = 'newton'\n")
    text = run("spin.toml", "--plot", "none").stdout
    assert all(words in text for words in ("at duration 4", "geodesic", "linear ramp", "spin.csv"))
    assert len(lw.load_protocol("spin.json").breaks) == 4
    run("spin.toml", "--plot", "none", "--steps", "2", "--duration", "7")
    again = lw.load_protocol("spin.json")
    assert (len(again.breaks), again.duration) == (3, 7)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "gives no duration"),
        (["--duration", "0"], "--duration must be positive"),
        (["--duration", "nan"], "--duration is NaN"),
        (["--duration", "1", "--steps", "0"], "steps must be at least 1"),
        (["--duration", "1", "--starts", "few"], "starts"),
    ],
)
def test_bad_options(arguments, cause):
    assert cause in run("spin.toml", *arguments, code=2).stderr
    assert not Path("spin.json").exists()
