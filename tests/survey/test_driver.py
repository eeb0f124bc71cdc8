import copy
import csv
import json
import pickle
from pathlib import Path

import pytest

import leastwork as lw
import surveys
from leastwork.survey import load_search

SPIN = lw.spin_model(1, {"h": [(0,)]})
RAMP = lw.Problem(SPIN, -1, 1)
REDUNDANT = lw.Problem(lw.spin_model(1, {"a": [(0,)], "b": [(0,)]}), [-1, 0], [1, 0])
SAMPLE = Path(__file__).parents[1] / "data" / "search_v1"


def test_a_failure_is_recorded_and_the_rest_go_on(tmp_path):
    refusal = lw.InputError("not built")
    result = lw.search({"bad": REDUNDANT, "good": RAMP, "unbuilt": refusal}, out=tmp_path)
    assert list(result) == ["good"]
    assert "bad" not in result
    assert isinstance(result.failures["bad"], lw.InputError)
    with pytest.raises(KeyError, match="redundant"):
        result["bad"]
    with open(tmp_path / "summary.csv") as file:
        rows = list(csv.DictReader(file))
    assert [row["name"] for row in rows] == ["good", "bad", "unbuilt"]
    assert float(rows[0]["cost"]) == result["good"].cost
    assert "redundant" in rows[1]["failure"]
    loaded = load_search(tmp_path)
    for twin in (loaded, pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert surveys.everything(twin) == surveys.everything(result)
        assert type(twin.failures["bad"]) is lw.InputError


def test_equal_problems_are_solved_once(solves):
    twin = lw.Problem(lw.spin_model(1, {"h": [(0,)]}), -1.0, [1])
    result = lw.search({"b": RAMP, "a": twin})
    assert len(solves) == 1
    assert result.groups == (("a", "b"),)


def test_no_problems(tmp_path):
    assert lw.search({}, out=tmp_path).rows == load_search(tmp_path).rows == ()


def test_names_stay_text(tmp_path):
    names = [
        "../up",
        "/abs",
        "",
        "a\nb",
        "\x1b[2J",
        "=1+1",
        "CON",
        "A",
        "a",
        "x" * 5000,
        "\udc80\0",
    ]
    out = tmp_path / "deep" / "out"
    result = lw.search({name: lw.Problem(SPIN, 0, k) for k, name in enumerate(names)}, out=out)
    assert list(result) == list(load_search(out)) == names
    assert all(out in path.parents for path in tmp_path.rglob("*") if path.is_file())
    lines = result.table().split("\n")
    assert len(lines) == len(names) + 1
    assert all(line.isprintable() for line in lines)
    assert "'=1+1" in (out / "summary.csv").read_text()


def test_progress_counts_every_solve_and_can_stop_the_search():
    problems = {k: lw.Problem(SPIN, 0, k) for k in range(1, 6)}
    seen = []
    lw.search(problems, progress=lambda *state: seen.append(state))
    assert seen == [("search", done, 5) for done in range(6)]
    with pytest.raises(ZeroDivisionError):
        lw.search(problems, progress=lambda stage, done, total: 1 / (done - 2))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"problems": [RAMP]}, "must map names"),
        ({"problems": {"a": (SPIN, 0, 1)}}, r"problems\['a'\] must be a Problem"),
        ({"problems": {1: RAMP, "1": RAMP}}, "read the same"),
        ({"rtol": 0}, "rtol"),
        ({"seed": -1}, "seed"),
        ({"starts": 0}, "starts"),
        ({"executor": 4}, "Executor"),
        ({"out": 3}, "path of a folder"),
        ({"out": ""}, "path of a folder"),
        ({"out": __file__}, "a file stands where"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(lw.InputError, match=message):
        lw.search(**{"problems": {"a": RAMP}} | arguments)


def test_a_saved_search_of_version_1_loads():
    result = load_search(SAMPLE)
    assert result.groups == (("down", "up"),)
    assert result["up"].cost == pytest.approx(lw.geodesic(SPIN, -1, 1).cost, rel=1e-6)
    assert "redundant" in str(result.failures["redundant"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "upgrade"),
        ({"format": "other"}, "not a saved search"),
        ({"solved": [{"name": "a"}]}, "damaged"),
        ({"solved": 3}, "damaged"),
        ({"failed": [[]]}, "damaged"),
    ],
)
def test_unsound_results_are_refused(tmp_path, change, message):
    with pytest.raises(lw.InputError, match="no finished search"):
        load_search(tmp_path)
    record = json.loads((SAMPLE / "results.json").read_text())
    (tmp_path / "results.json").write_text(json.dumps(record | change))
    with pytest.raises(lw.InputError, match=message):
        load_search(tmp_path)
