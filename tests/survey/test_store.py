"""Interruption, damage and staleness."""

import errno
import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import leastwork as lw
import surveys
import systems
from leastwork.survey import load_search
from leastwork.survey.execution.task import Task
from leastwork.survey.store.solves import Store

TESTS = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    """The result of an undisturbed search, and its files."""
    out = tmp_path_factory.mktemp("reference")
    return surveys.everything(lw.search(surveys.problems(), out=out)), contents(out)


def contents(folder):
    files = (path for path in folder.rglob("*.*") if not path.name.startswith("."))
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def stored(folder):
    return sorted((folder / "solves").glob("*.json"))


def finish(out, reference, solves):
    """Runs the search again, and checks that it does what is missing and nothing else."""
    result, files = reference
    missing = [
        name for name in files if "solves" in name and contents(out).get(name) != files[name]
    ]
    solves.clear()
    assert surveys.everything(lw.search(surveys.problems(), out=out)) == result
    assert len(solves) == len(missing)
    assert contents(out) == files
    return len(missing)


def child(out, before="", progress="None"):
    script = f"""import sys, time, leastwork as lw, surveys
{before}
lw.search(surveys.problems(), out=sys.argv[1], progress={progress})"""
    command = [sys.executable, "-B", "-c", script, out]
    return subprocess.Popen(command, cwd=TESTS, stderr=subprocess.PIPE, text=True)


def test_a_finished_search_is_not_solved_again(tmp_path, reference, solves):
    assert finish(tmp_path, reference, solves) > 8
    assert finish(tmp_path, reference, solves) == 0


@pytest.mark.parametrize("after", [1, 5, 12, 17])
def test_an_interrupted_search_resumes(tmp_path, reference, solves, after):
    def interrupt(*_):
        if len(stored(tmp_path)) >= after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        lw.search(surveys.problems(), out=tmp_path, progress=interrupt)
    assert len(stored(tmp_path)) == after
    assert finish(tmp_path, reference, solves) > 0


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_a_killed_search_resumes(tmp_path, reference, solves, name):
    # Python misses a signal that comes just before a sleep, until the sleep ends.
    linger = "lambda _, done, total: done > 3 and [time.sleep(0.1) for _ in range(600)]"
    with child(tmp_path, progress=linger) as process:
        try:
            surveys.wait_until(lambda: len(stored(tmp_path)) >= 3)
        finally:
            process.send_signal(getattr(signal, name))
        process.communicate(timeout=30)
    assert process.returncode == -getattr(signal, name)
    assert finish(tmp_path, reference, solves) > 0


@pytest.mark.skipif(os.name != "posix", reason="needs resource limits")
def test_a_full_disk_stops_the_search_and_loses_nothing(tmp_path, reference, solves):
    sizes = sorted(len(data) for name, data in reference[1].items() if "solves" in name)
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({sizes[-2]},) * 2)"
    with child(tmp_path, limit) as process:
        assert os.strerror(errno.EFBIG) in process.communicate(timeout=60)[1]
    assert not list(tmp_path.rglob("*.partial"))
    assert all(reference[1][name] == data for name, data in contents(tmp_path).items())
    assert finish(tmp_path, reference, solves) > 0


def test_damaged_files_are_solved_again(tmp_path, reference, solves):
    lw.search(surveys.problems(), out=tmp_path)
    files = stored(tmp_path)
    texts = [path.read_text() for path in files]
    cheaper, later = json.loads(texts[5]), json.loads(texts[6])
    cheaper["protocol"]["cost"] /= 2
    later["version"] = 2
    damage = ["", texts[1][:-40], "\0" * 999, "[" * 10**5, texts[0], cheaper, later, [], {}]
    for path, content in zip(files, damage, strict=False):
        path.write_text(content if isinstance(content, str) else json.dumps(content))
    (tmp_path / "results.json").write_text("{")
    assert finish(tmp_path, reference, solves) == len(damage)


def test_searches_share_a_folder(tmp_path, reference, solves):
    other = surveys.problems([("h", "J_NN", "none", "none")])
    with child(tmp_path) as process, ThreadPoolExecutor(3) as pool:
        surveys.wait_until(lambda: stored(tmp_path))
        sets = [surveys.problems(), other, surveys.problems()]
        results = list(pool.map(lambda problems: lw.search(problems, out=tmp_path), sets))
        assert process.communicate(timeout=60)[1] == ""
    assert surveys.everything(results[0]) == surveys.everything(results[2]) == reference[0]
    assert surveys.everything(load_search(tmp_path)) in map(surveys.everything, results)
    solves.clear()
    assert surveys.everything(lw.search(surveys.problems(), out=tmp_path)) == reference[0]
    assert not solves


def test_a_changed_problem_is_solved_again(tmp_path, solves):
    def run(end=1, bounds=None, options=None, **model_options):
        model, start, _ = systems.four_spin("h", "L", **model_options)
        problem = lw.Problem(model, start, [end, 0], bounds)
        solves.clear()
        result = lw.search({"same name": problem}, out=tmp_path, **options or {})
        return bool(solves), result["same name"].cost

    changes = [{}, {"end": 1 + 1e-15}, {"bounds": {"L": (-0.5, 0.5)}}, {"beta": 0.9}]
    changes += [{"options": option} for option in ({"rtol": 1e-7}, {"seed": 1}, {"starts": 2})]
    first = [run(**change) for change in changes]
    assert all(solved for solved, _ in first)
    assert [run(**change) for change in changes] == [(False, cost) for _, cost in first]


def test_a_solve_of_version_1_loads():
    folder = TESTS / "data" / "search_v1"
    model = lw.spin_model(1, {"h": [(0,)]})
    solution = Store(folder).load(model, Task(0, stored(folder)[0].stem, False, {}))
    assert solution.protocol.cost == pytest.approx(lw.geodesic(model, -1, 1).cost, rel=1e-6)
