import csv
import json
import sys

import pytest
from click.testing import CliRunner

import surveys
from leastwork.cli import main
from leastwork.survey import load_search

SURVEY = """
[model]
kind = "spins"
n_spins = 2
fixed = [[0, 1]]
[choices.h]
global = { controls.h = [[0], [1]], start = -1, end = 1 }
each = { controls = { h0 = [[0]], h1 = [[1]] }, start = -1, end = 1 }
[choices.extra]
none = {}
'$J$' = { controls.J = [[0, 1]], start = 0, end = 0 }
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def search(*options, text=SURVEY, file="survey.toml"):
        (tmp_path / file).write_text(text)
        return CliRunner().invoke(main, ["search", file, *options], catch_exceptions=False)

    return search


def test_a_survey_is_ranked_stored_and_drawn(run, tmp_path):
    outcome = run("--out", "out")
    assert outcome.exit_code == 0
    assert outcome.stdout.splitlines()[1].endswith("global, $J$")
    assert "4 solved, with 3 distinct protocols; 0 failed" in outcome.stdout
    assert len(load_search("out")) == 4
    for name in ("costs.png", "controls.png"):
        assert (tmp_path / "out" / name).read_bytes().startswith(b"\x89PNG")


def test_a_failure_is_reported_and_sets_the_exit_code(run):
    text = SURVEY + "field = { controls.g = [[0]], start = 0, end = 0 }"
    outcome = run("--out", "out", "--no-plot", "--top", "1", text=text)
    assert outcome.exit_code == 1
    assert "and 4 more" in outcome.stdout
    assert "failed: each, field: the controls are redundant" in outcome.stderr
    with open("out/summary.csv") as file:
        assert [bool(row["failure"]) for row in csv.DictReader(file)] == [False] * 5 + [True]
    outcome = run("--json", text=text)
    assert outcome.exit_code == 1
    assert [item["name"] for item in json.loads(outcome.stdout)["failed"]] == ["each, field"]


def test_options_override_the_file(run):
    def worst(*options):
        outcome = run("--json", *options, text=SURVEY + "[solver]\nrtol = 1e-9")
        return max(row["error"] for row in json.loads(outcome.stdout)["solved"])

    assert worst() <= 1e-9 < worst("--rtol", "1e-3") <= 1e-3


@pytest.mark.parametrize(
    ("options", "file", "message"),
    [
        (["--rtol", "2"], "survey.toml", "rtol must be below 1"),
        (["--out", "survey.toml"], "survey.toml", "is a file"),
        (["--out", "."], "summary.csv", "would be overwritten"),
        (["--scheduler", " "], "survey.toml", "--scheduler is empty"),
    ],
)
def test_mistakes(run, options, file, message):
    outcome = run(*options, file=file)
    assert outcome.exit_code == 2
    assert message in outcome.stderr


def test_without_dask(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "install leastwork[dask]" in run("--scheduler", "unused").stderr


def test_a_scheduler_that_does_not_answer(run, monkeypatch):
    def refuse(*_, **__):
        raise OSError("timed out")

    monkeypatch.setattr(pytest.importorskip("distributed"), "Client", refuse)
    outcome = run("--scheduler", "unused")
    assert outcome.exit_code == 2
    assert "no Dask scheduler answers" in outcome.stderr


def test_a_scheduler_gives_the_same_results(run):
    with surveys.local_cluster(1) as cluster:
        remote = run("--json", "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks >= 4
    assert remote.exit_code == 0
    assert remote.stdout == run("--json").stdout
