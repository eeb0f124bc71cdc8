"""Models that are given as Python functions."""

import multiprocessing
import sys
import types
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import leastwork as lw
import surveys
import systems

STIFFNESS = 1.0


def two_states(energies):
    return {"tilt": lw.Problem(lw.jump_model(energies, [(0, 1)], ["tilt"]), -1, 1)}


def exact_cost(gap):
    """Two states under Glauber rates, whose gap goes from -gap to gap."""
    return 4 * np.arctan(np.sinh(gap / 2)) ** 2


def by_global(tilt):
    return [0 * tilt, STIFFNESS * tilt]


def test_a_changed_global_is_never_answered_from_the_store(tmp_path, monkeypatch, solves):
    problems = two_states(by_global)
    for stiffness, solved in [(1.0, 1), (2.0, 1), (1.0, 0)]:
        monkeypatch.setitem(globals(), "STIFFNESS", stiffness)
        solves.clear()
        cost = lw.search(problems, out=tmp_path)["tilt"].cost
        assert (cost, len(solves)) == (pytest.approx(exact_cost(stiffness), rel=1e-6), solved)


def test_closures_of_one_function_are_different_problems():
    def scaled(k):
        return lambda tilt: [0 * tilt, k * tilt]

    result = lw.search({k: two_states(scaled(k))["tilt"] for k in (1, 2)})
    assert [p.cost for p in result.values()] == pytest.approx([exact_cost(1), exact_cost(2)])


def test_a_change_that_no_fingerprint_sees_is_caught_along_the_curve(tmp_path, solves):
    problems = two_states(lambda tilt: [0 * tilt, np.get_printoptions()["precision"] * tilt])
    for precision, solved in [(1, 1), (1, 0), (2, 1)]:
        solves.clear()
        with np.printoptions(precision):
            cost = lw.search(problems, out=tmp_path)["tilt"].cost
        assert (cost, len(solves)) == (pytest.approx(exact_cost(precision), rel=1e-6), solved)


def test_a_function_that_reads_a_file_is_not_stored(tmp_path):
    file = tmp_path / "k.txt"
    file.write_text("3")
    problems = two_states(lambda tilt: [0 * tilt, float(file.read_text()) * tilt])
    with pytest.warns(UserWarning, match="'tilt' cannot be resumed"):
        assert lw.search(problems, out=tmp_path)["tilt"].cost == pytest.approx(exact_cost(3))
    assert not list((tmp_path / "solves").iterdir())


def test_an_exception_in_a_function_is_that_problems_failure():
    def broken(tilt):
        raise ZeroDivisionError("mine")

    result = lw.search(two_states(by_global) | {"broken": two_states(broken)["tilt"]})
    assert list(result) == ["tilt"]
    assert repr(result.failures["broken"]) == "ZeroDivisionError('mine')"


def test_workers_that_lack_a_function_or_hold_an_old_one(tmp_path, monkeypatch):
    source = "k = 1\ndef energies(tilt): return [0 * tilt, k * tilt]"
    (tmp_path / "my_landscape.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    module = types.ModuleType("my_landscape")
    exec(source.replace("k = 1", "k = 2"), vars(module))
    monkeypatch.setitem(sys.modules, "my_landscape", module)
    problems = surveys.problems(surveys.SMALL[:1]) | {
        "edited": two_states(module.energies)["tilt"],
        "local": two_states(lambda tilt: [0 * tilt, tilt])["tilt"],
    }
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        result = lw.search(problems, executor=pool)
    assert len(result) == 1
    assert "restart any workers" in str(result.failures["edited"])
    assert "top level of a module" in str(result.failures["local"])


def test_a_minimum_is_fitted_to_nonlinear_controls():
    """From the straight line alone, these controls stop at twice the cost."""
    groups = ("h_diagonals", "none", "none", "L")
    network = systems.four_spin_oracle(*groups)

    def model(energies, controls):
        return lw.jump_model(energies, network.edges, controls)

    def curved(a, b, c):
        f = network.forces.T
        return network.energies - np.sinh(a) * f[0] - (b + c**2 / 10) * f[1] - c * f[2]

    end = np.array([np.arcsinh(1), 1, 0])
    small = model(network.energies, {"p": network.forces[:, 0], "q": network.forces[:, 1]})
    problems = {
        "curved": lw.Problem(model(curved, ["a", "b", "c"]), -end, end),
        "small": lw.Problem(small, [1, 1], [-1, -1]),
    }
    result = lw.search(problems, starts=1, rtol=1e-4)
    assert result["curved"].cost == pytest.approx(surveys.TABLE[groups], rel=1e-4)


def test_models_without_states(tmp_path):
    trap = lw.harmonic_trap()
    plane = lw.metric_model(lambda u: np.diag([1, u[0] ** 2]), ["r", "angle"])
    problems = {
        "drag": lw.Problem(trap, [0, 1], [2, 1]),
        "back": lw.Problem(trap, [2, 1], [0, 1]),
        "chord": lw.Problem(plane, [1, 0], [1, np.pi / 2]),
    }
    result = lw.search(problems, out=tmp_path, starts=2)
    assert [p.cost for p in result.values()] == pytest.approx([2, 4, 4], rel=1e-6)
    assert [(row.used, row.group) for row in result.rows] == [(2, 1), (1, 2), (1, 2)]
