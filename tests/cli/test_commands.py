import csv
import errno
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

import leastwork as lw
import systems
from leastwork.cli import main

FOUR_SPIN = str(Path(__file__).parents[2] / "examples" / "four_spin.toml")
SPIN = 'start = -1\nend = 1\n[model]\nkind = "spins"\nn_spins = 1\ncontrols.h = [[0]]\n'
COMMAND = [sys.executable, "-m", "leastwork"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes and signals")


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("spin.toml").write_text(SPIN)


def run(*arguments, code=0, charset="utf-8"):
    result = CliRunner(charset=charset).invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def run_json(*arguments):
    return json.loads(run(*arguments, "--json").stdout)


def table(text):
    header, *rows = csv.reader(text.splitlines())
    return header, np.array(rows, float)


def test_solve_prints_and_writes_the_five_control_optimum():
    printed = run("solve", FOUR_SPIN).stdout
    assert all(part in printed for part in ("34.2849", "355.5419", "90.4%", "four_spin.png"))
    protocol = lw.load_protocol("four_spin.json")
    assert protocol.cost == pytest.approx(34.284966, rel=1e-6)
    header, rows = table(Path("four_spin.csv").read_text())
    assert header == ["t", "h", "J_NN", "J_NNN", "K", "L"]
    assert_allclose(rows[:, 1:], protocol(rows[:, 0]))
    assert Path("four_spin.png").read_bytes().startswith(b"\x89PNG")


def test_a_duration_adds_the_exact_work():
    result = run_json("solve", FOUR_SPIN, "--duration", "10", "--plot", "none", "--out", "a/b")
    work = result["excess_work"]
    assert work["optimum"] == pytest.approx({"linear_response": 3.4285, "exact": 3.2910}, rel=2e-4)
    model, start, end = systems.four_spin(*systems.FIVE)
    exact = lw.exact_excess_work(model, lw.linear_protocol(model, start, end), 10)
    assert work["ramp"] == pytest.approx({"linear_response": 35.5541967, "exact": exact})
    assert table(Path(result["files"]["table"]).read_text())[1][-1, 0] == 10
    assert sorted(os.listdir("a/b")) == ["four_spin.csv", "four_spin.json"]


@pytest.mark.parametrize(("duration", "remark"), [("0.1", True), ("1000", False)])
def test_fast_driving_gets_a_remark(duration, remark):
    printed = run("solve", "spin.toml", "--duration", duration, "--plot", "none").stdout
    assert ("is not slow" in printed) == remark


def test_options_take_precedence_over_the_file():
    Path("spin.toml").write_text(SPIN + "[solver]\nrtol = 1e-2")
    result = run_json("solve", "spin.toml", "--rtol", "1e-9", "--plot", "none")
    assert result["cost"] == pytest.approx(4 * np.arctan(np.sinh(1)) ** 2, rel=1e-9)
    assert result["saving"] == pytest.approx(1 - result["cost"] / (4 * np.tanh(1)))


def test_equal_ends_save_nothing():
    Path("spin.toml").write_text(SPIN.replace("-1", "1"))
    result = run_json("solve", "spin.toml", "--plot", "none")
    assert (result["cost"], result["saving"]) == (0, 0)


@pytest.mark.parametrize("is_input", [True, False])
def test_results_step_aside_for_data_of_the_same_name(is_input):
    data = "-1,2\n1,-2\n"
    Path("spin.csv").write_text(data)
    if is_input:
        model = 'kind = "rate_matrix"\nmatrix = "spin.csv"\ncontrols.f = [0, 1]'
        Path("spin.toml").write_text("start = 0\nend = 1\n[model]\n" + model)
        run("friction", "spin.toml", "--out", "./spin.csv", code=2)
    for _ in range(2):
        files = run_json("solve", "spin.toml", "--plot", "none")["files"]
        assert files == {"protocol": "spin-protocol.json", "table": "spin-protocol.csv"}
    assert Path("spin.csv").read_text() == data


def test_a_failure_leaves_earlier_results_whole(monkeypatch):
    run("solve", FOUR_SPIN, "--plot", "none")
    Path("four_spin.toml").write_text(Path(FOUR_SPIN).read_text() + "[solver]\nmax_iterations = 1")
    before = {name: Path(name).read_bytes() for name in os.listdir()}
    assert "did not converge" in run("solve", "four_spin.toml", code=1).stderr

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert "four_spin.json: No space" in run("solve", FOUR_SPIN, "--rtol", "1e-3", code=3).stderr
    assert {name: Path(name).read_bytes() for name in os.listdir()} == before


def test_friction_at_a_point():
    truth = systems.four_spin_oracle(*systems.FIVE)
    result = run_json("friction", FOUR_SPIN, "--at", "h=0.2, K=-0.1", "--at", "L=0.3")
    assert result["u"] == [0.2, 1, 0, -0.1, 0.3]
    assert_allclose(result["friction"], truth.friction(result["u"]), rtol=1e-9)
    assert run_json("friction", FOUR_SPIN, "--at", "end")["u"] == [1, 1, 0, 0, 0]
    assert "0.4199743416" in run("friction", "spin.toml").stdout  # sech(1)^2


def test_friction_on_a_grid():
    header, rows = table(run("friction", "spin.toml", "--grid", "-2:2:9").stdout)
    assert header == ["h", "friction[h][h]"]
    assert_allclose(rows[:, 1], np.cosh(np.linspace(-2, 2, 9)) ** -2)
    result = run_json(
        "friction", FOUR_SPIN, "--grid", "K=0:1:3", "--grid", "h=-1:1:2", "--out", "map.csv"
    )
    assert result["u"][1][0] == [-1, 1, 0, 0.5, 0]
    header, rows = table(Path("map.csv").read_text())
    assert rows[2, header.index("friction[h][K]")] == result["friction"][1][0][0][3]


def test_plot_draws_a_saved_protocol():
    run("solve", "spin.toml", "--plot", "none")
    assert run_json("plot", "spin.json") == {"files": ["spin.png"]}
    run("plot", "spin.json", "--out", "figures/ramp.svg", "--duration", "5")
    assert "<svg" in Path("figures/ramp.svg").read_text()


def test_plot_draws_a_search():
    model = lw.spin_model(1, {"h": [(0,)]})
    lw.search({"near": lw.Problem(model, 0, 1), "far": lw.Problem(model, 0, 2)}, out="runs")
    files = run_json("plot", "runs")["files"]
    assert files == ["runs-costs.png", "runs-controls.png"]
    run("plot", "runs", "--problem", "far", "--out", "far.png")
    assert all(Path(name).read_bytes().startswith(b"\x89PNG") for name in [*files, "far.png"])
    assert "did you mean 'far'" in run("plot", "runs", "--problem", "fars", code=2).stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("solve absent.toml", "absent.toml: cannot be read"),
        ("solve .", "cannot be read"),
        ("solve spin.toml --duration 0", "must be positive"),
        ("solve spin.toml --duration nan", "NaN"),
        ("solve spin.toml --method newtn", "did you mean 'newton'"),
        ("solve spin.toml --rtol 1e-30", "rtol"),
        ("solve spin.toml --rtoll 1", "--rtol"),
        ("solve spin.toml --out spin.toml", "is a file, not a folder"),
        ("friction spin.toml --at H=1", "did you mean 'h'"),
        ("friction spin.toml --at h=0,5", "a number such as"),
        ("friction spin.toml --at h=1 --grid h=0:1:2", "set twice"),
        ("friction spin.toml --grid h=0:1", "LOW:HIGH:COUNT"),
        ("friction spin.toml --grid h=0:1:1000000000000", "at most"),
        ("plot spin.toml", "plot the .json"),
        ("plot absent.json", "does not exist"),
        ("plot . --out a.doc", "suffix"),
    ],
)
def test_a_mistake_gets_a_message_and_writes_nothing(arguments, cause):
    result = run(*arguments.split(), code=2)
    assert cause in result.stderr
    assert (result.stdout, os.listdir()) == ("", ["spin.toml"])


@pytest.mark.parametrize("charset", ["utf-8", "ascii", "cp437"])
def test_names_are_harmless_in_any_terminal(charset):
    name = "=\u03bb\x1b[2J\n\x9b\u202e"
    Path("spin.toml").write_text(SPIN.replace("controls.h", f"controls.{json.dumps(name)}"))
    for arguments in (["solve", "--plot", "none"], ["friction"], ["friction", "--grid", "0:1:2"]):
        printed = run(*arguments, "spin.toml", charset=charset).stdout
        assert r"\x1b[2J\n\x9b\u202e" in printed
        assert printed.replace("\n", "").isprintable()
    assert run_json("friction", "spin.toml")["controls"] == [name]
    assert Path("spin.csv").read_text(encoding="utf-8").startswith("t,\"'=")
    assert "\x1b" not in run("friction", "spin.toml", "--at", "x=1", code=2).stderr


def test_a_warning_is_one_line():
    Path("spin.toml").write_text(SPIN.replace("controls.h", 'controls."é"'), encoding="cp1252")
    (line,) = run("friction", "spin.toml").stderr.splitlines()
    assert line.startswith("warning: 'é'")


def test_version():
    assert run("--version").stdout == f"leastwork {lw.__version__}\n"


def start(*arguments, **streams):
    package = str(Path(lw.__file__).parents[1])
    return subprocess.Popen(
        [*COMMAND, *arguments],
        stderr=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": package},
        **streams,
    )


@posix
def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    with start("solve", "spin.toml", "--plot", "none", stdout=writer) as process:
        os.close(writer)
        assert (process.communicate()[1], process.returncode) == (b"", 141)
    assert lw.load_protocol("spin.json").controls == ("h",)


@posix
def test_ctrl_c_is_quiet():
    os.mkfifo("slow.toml")
    # Opening the pipe returns once the command has it open too. Closing it ends a read that began
    # just after the signal came, which Python notices only when the read returns.
    with start("solve", "slow.toml") as process:
        with open("slow.toml", "w"):
            process.send_signal(signal.SIGINT)
        assert (process.communicate()[1], process.returncode) == (b"interrupted\n", 130)
