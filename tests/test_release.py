"""What release 0.1.0 offered and stored goes on working. release_program.py wrote the samples."""

import json
import pickle
import shutil
import subprocess
import sys

import pytest

import leastwork as lw
import release_program as program
import surveys
from release_program import SAMPLES, plain

# The default looks for the lowest minimum, and the default tolerance depends on the problem.
NEW_DEFAULTS = {(call, name) for call in ("geodesic", "search") for name in ("starts", "rtol")}
SOLVED = 1e-6  # two solves, each at most 1e-6 above the least cost


def recorded(name):
    return json.loads((SAMPLES / f"{name}.json").read_text())


def unpickled(name):
    return pickle.loads((SAMPLES / f"{name}.pickle").read_bytes())


def assert_keeps(new, old, rtol=0.0, where=""):
    """Tables may gain keys. With a tolerance, an estimated error need only be as small."""
    if isinstance(old, dict):
        assert set(old) <= set(new), where
        for key in old:
            if key == "error" and rtol:
                assert 0 <= new[key] <= max(old[key], 1e-5), where
            else:
                assert_keeps(new[key], old[key], rtol, f"{where}/{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), where
        for index, pair in enumerate(zip(new, old, strict=True)):
            assert_keeps(*pair, rtol, f"{where}[{index}]")
    elif isinstance(old, float):
        assert new == pytest.approx(old, rel=rtol, abs=rtol / 10), where
    else:
        assert new == old, where


def assert_accepts(new, old, name):
    """Every call that fitted the old parameters fits the new ones, and means the same."""
    by_name = {parameter[0]: parameter for parameter in new}
    for position, (argument, kind, default) in enumerate(old):
        assert argument in by_name, f"{name} lost {argument}"
        if kind != "KEYWORD_ONLY":
            assert new[position][:2] == [argument, kind], name
        if default is not None and (name, argument) not in NEW_DEFAULTS:
            assert by_name[argument][2] == default, f"the default of {argument} in {name}"
    optional = {p[0] for p in new if p[2] is not None or p[1].startswith("VAR")}
    assert set(by_name) - optional <= {p[0] for p in old if p[2] is None}, name


def test_names_arguments_and_attributes():
    now = program.interface()["names"]
    for name, old in recorded("interface")["names"].items():
        new = now[name]
        assert_accepts(new["parameters"], old["parameters"], name)
        assert set(old.get("bases", ())) <= set(new.get("bases", ())), name
        for member, parameters in old.get("members", {}).items():
            assert member in new["members"], f"{name} lost {member}"
            assert_accepts(new["members"][member], parameters, f"{name}.{member}")


def test_flags():
    now = program.interface()["flags"]
    for flag, old in recorded("interface")["flags"].items():
        assert set(old.pop("choices")) <= set(now[flag]["choices"]), flag
        assert_keeps(now[flag], old, where=flag)


def test_commands_keep_their_exit_codes_json_and_files(tmp_path):
    assert_keeps(program.session(tmp_path / "session"), recorded("session"), SOLVED)


@pytest.mark.parametrize(
    ("error", "code"), [(MemoryError, 3), (OSError, 3), (KeyboardInterrupt, 130)]
)
def test_exit_codes_of_accidents(monkeypatch, error, code):
    def fail(**_):
        raise error

    monkeypatch.setattr(program.main.commands["solve"], "callback", fail)
    assert program.CliRunner().invoke(program.main, ["solve", "any.toml"]).exit_code == code


@pytest.mark.parametrize("name", list(recorded("answers")))
def test_built_and_unpickled_models_give_the_same_answers(name):
    for case in (program.models()[name], unpickled("models")[name]):
        assert_keeps(program.answers(*case), recorded("answers")[name], SOLVED)


def test_the_other_calls_give_the_same_answers():
    expected = recorded("other_answers")
    found = program.other_answers()
    assert found["costs"].pop() == pytest.approx(expected["costs"].pop(), rel=2e-5)  # at rtol 1e-5
    assert_keeps(found, expected, SOLVED)


def test_pickled_results_load_whole_and_can_be_pickled_again():
    results = unpickled("results")
    for twin in (results, pickle.loads(pickle.dumps(results))):
        assert_keeps(plain(twin), recorded("results"))
    assert all(map(repr, results.values()))
    problem, best = results["problem"], results["bounded"]
    assert lw.search({"old": problem})["old"].cost == pytest.approx(best.cost, rel=SOLVED)
    assert lw.saddle_index(problem.model, best) == 0


def test_pickled_functions_and_classes_are_todays():
    assert unpickled("functions").items() <= program.functions().items()


def test_a_pickle_loads_before_the_package_is_imported():
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer)['ramp'].controls)"
    sample = (SAMPLES / "results.pickle").read_bytes()
    printed = subprocess.check_output([sys.executable, "-c", script], input=sample)
    assert printed.strip() == b"('h', 'J')"


@pytest.mark.parametrize("name", ["ramp", "bounded"])
def test_saved_protocols_open_whole(name, tmp_path):
    protocol = lw.load_protocol(SAMPLES / f"{name}.json")
    assert_keeps(plain(protocol), recorded("results")[name])
    protocol.save(tmp_path / "again.json")
    assert plain(lw.load_protocol(tmp_path / "again.json")) == plain(protocol)


def test_a_search_folder_opens_whole():
    result = lw.load_search(SAMPLES / "search")
    assert_keeps(plain(result), recorded("search"))
    for item in recorded("search/results")["solved"]:
        assert result[item["name"]].coefficients.tolist() == item["protocol"]["coefficients"]


@pytest.mark.parametrize("finished", [True, False])
def test_a_search_resumes_in_such_a_folder(tmp_path, monkeypatch, finished):
    solves = surveys.spy_on_solves(monkeypatch)
    folder = shutil.copytree(SAMPLES / "search", tmp_path / "search")
    if not finished:
        (folder / "results.json").unlink()
    stored = {path: path.read_bytes() for path in (folder / "solves").iterdir()}
    result = lw.search(program.problems(), out=folder)
    # Only the failure is tried again. A start that is taken from another problem is part of the
    # key to its last bit, which may differ on another machine.
    fresh = [call for call in solves if call["initial"] is None]
    assert [call["start"].tolist() for call in fresh] == [[0, 0]]
    assert all(path.read_bytes() == data for path, data in stored.items())
    old = lw.load_search(SAMPLES / "search")
    assert result.groups == old.groups
    assert result.failures.keys() == old.failures.keys()
    for new_row, old_row in zip(result.rows, old.rows, strict=True):
        assert new_row.cost == pytest.approx(old_row.cost, rel=SOLVED)
        assert new_row.used == old_row.used
