import copy
import csv
import json
import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import BSpline, CubicSpline

import leastwork as lw
import oracle
from systems import FIVE, four_spin, four_spin_oracle

SAMPLE = Path(__file__).parents[1] / "data" / "protocol_v1.json"
S = np.linspace(0, 1, 97)


@pytest.fixture(scope="module")
def bounded():
    return lw.geodesic(*four_spin(*FIVE), bounds={"J_NN": (0.5, None)})


def assert_same(a, b):
    assert (a.controls, a.cost, a.error, a.length, a.bounds) == (
        (b.controls, b.cost, b.error, b.length, b.bounds)
    )
    assert_array_equal(a(S), b(S))
    assert not b.coefficients.flags.writeable


def test_linear_ramp():
    ramp = lw.linear_protocol(*four_spin("h"))
    assert_allclose(ramp.cost, 355.541967, rtol=1e-8)
    assert_allclose(ramp.length**2, 183.578289, rtol=1e-8)  # one control has only one path
    assert_allclose(ramp(S)[:, 0], 2 * S - 1, atol=1e-15)
    assert_allclose(ramp.excess_work([1, 10]), [ramp.cost, ramp.cost / 10])


def test_a_ramp_finds_a_narrow_ridge():
    ramp = lw.linear_protocol(lw.spin_model(1, {"h": [(0,)]}), -300, 517)
    assert_allclose(ramp.cost, 2 * 817, rtol=1e-9)


@pytest.mark.parametrize("count", [2, 3, 4, 5, 40])
def test_from_points_is_the_cubic_spline(count):
    points = np.random.default_rng(count).normal(size=(count, 5)) / 4
    protocol = lw.Protocol.from_points(four_spin(*FIVE)[0], points)
    spline = CubicSpline(np.linspace(0, 1, count), points)
    assert_allclose(protocol(S), spline(S), atol=1e-13)
    assert_allclose(protocol.velocity(S), spline(S, 1), atol=1e-11)
    assert_allclose(
        protocol.cost, oracle.cost(four_spin_oracle(*FIVE).friction, protocol, 40), 1e-9
    )


def test_breaks_and_coefficients_define_the_curve(bounded):
    spline = BSpline(np.pad(bounded.breaks, 3, "edge"), bounded.coefficients, 3)
    assert_allclose(bounded(S), spline(S), atol=1e-13)


@pytest.mark.parametrize("s", [-0.1, 1.5, np.nan, "a"])
def test_s_must_be_a_scaled_time(bounded, s):
    with pytest.raises(lw.InputError, match=r"^s "):
        bounded(s)


def test_save_and_load_are_exact(bounded, tmp_path):
    bounded.save(tmp_path / "p.json")
    assert_same(bounded, lw.load_protocol(tmp_path / "p.json"))
    assert [path.name for path in tmp_path.iterdir()] == ["p.json"]


def test_an_unconverged_protocol_can_be_saved(tmp_path):
    with pytest.raises(lw.ConvergenceError) as caught:
        lw.geodesic(*four_spin(*FIVE), max_iterations=1)
    caught.value.protocol.save(tmp_path / "p.json")
    assert_same(caught.value.protocol, lw.load_protocol(tmp_path / "p.json"))


def test_version_1_opens():
    protocol = lw.load_protocol(SAMPLE)
    assert protocol.controls == ("h", "J_NN")
    assert protocol.bounds == {"J_NN": (0.5, np.inf)}
    assert_array_equal(protocol([0, 1]), [[-1, 1], [1, 1]])
    assert_allclose(protocol.cost, oracle.cost(four_spin_oracle("h", "J_NN").friction, protocol))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "version 2.*upgrade"),
        ({"format": "other"}, "not a saved protocol"),
        ({"breaks": [0, 0.5, 0.5, 1]}, "must rise"),
        ({"coefficients": [[0, 1]]}, "must have shape"),
        ({"cost": float("nan")}, "cost is NaN"),
        ({"controls": ["h", "h"]}, "named twice"),
        ({"bounds": {"K": [0, 1]}}, "unknown control"),
    ],
)
def test_damaged_records_are_refused(tmp_path, change, cause):
    (tmp_path / "p.json").write_text(json.dumps(json.loads(SAMPLE.read_text()) | change))
    with pytest.raises(lw.InputError, match=f"p.json.*{cause}"):
        lw.load_protocol(tmp_path / "p.json")


@pytest.mark.parametrize("content", [b"", b"\x80\x04K\x01.", b'{"a":' + b"[" * 10**5, b'{"format"'])
def test_other_files_are_refused(tmp_path, content):
    (tmp_path / "p.json").write_bytes(content)
    with pytest.raises(lw.InputError, match=r"p\.json"):
        lw.load_protocol(tmp_path / "p.json")


def test_a_failed_save_keeps_the_old_file(bounded, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "p.json").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match=r"No space.*p\.json"):
        bounded.save(tmp_path / "p.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_csv_keeps_names_as_text(tmp_path):
    names = ["=SUM(A1)", 'a,"b"', "t", "δ"]
    model = lw.spin_model(4, {name: [(i,)] for i, name in enumerate(names)})
    lw.linear_protocol(model, [0] * 4, [-1, 2, 3, 4]).to_csv(tmp_path / "p.csv", 10, points=3)
    with (tmp_path / "p.csv").open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["t_", "'=SUM(A1)", *names[1:]]
    assert_allclose(np.array(rows, float), np.outer([0, 0.5, 1], [10, -1, 2, 3, 4]))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_everything_survives_copying(bounded, clone):
    assert_same(bounded, clone(bounded))
    error = clone(lw.ConvergenceError("stalled", bounded))
    assert str(error) == "stalled"
    assert_same(bounded, error.protocol)
    assert str(clone(lw.InputError("wrong"))) == "wrong"
    problem = clone(lw.Problem(*four_spin(*FIVE), bounds=bounded.bounds))
    assert_same(
        bounded, lw.geodesic(problem.model, problem.start, problem.end, bounds=problem.bounds)
    )
    for model in (lw.quantum_dot(), lw.harmonic_trap(), lw.metric_model(np.diag, ["a", "b"])):
        u = np.full(len(model.controls), 0.5)
        assert_array_equal(lw.friction(model, u), lw.friction(clone(model), u))


def test_higher_minima_are_saved(bounded, tmp_path):
    several = lw.Protocol(**bounded.__getstate__() | {"_higher_minima": (50.0, 60.5)})
    several.save(tmp_path / "p.json")
    assert lw.load_protocol(tmp_path / "p.json").minima == (bounded.cost, 50.0, 60.5)
    older = lw.load_protocol(SAMPLE)
    assert older.minima == (older.cost,)


def test_a_dataframe_goes_back_in_with_its_times(bounded):
    table = bounded.to_dataframe(duration=5, points=201)
    assert list(table) == ["t", *bounded.controls]
    uneven = table.drop(range(1, 40, 2))[list(table)[::-1]]
    again = lw.Protocol.from_points(four_spin(*FIVE)[0], uneven)
    assert_allclose(again(S), bounded(S), atol=2e-3)


@pytest.mark.parametrize("points", [1e9, 10**9])
def test_too_long_a_table_is_refused(bounded, tmp_path, points):
    with pytest.raises(lw.InputError, match="points must be at most"):
        bounded.to_csv(tmp_path / "p.csv", points=points)


@pytest.mark.parametrize("size", [2**31, 2**29])
@pytest.mark.parametrize("head", [b'{"a": [1, ', b'{"format": "leastwork-protocol", '])
def test_a_huge_file_is_refused_unread(tmp_path, head, size):
    with (tmp_path / "p.json").open("wb") as file:
        file.write(head)
        file.truncate(size)
    tracemalloc.start()
    try:
        with pytest.raises(lw.InputError, match=r"p\.json is (larger|not a saved)"):
            lw.load_protocol(tmp_path / "p.json")
        assert tracemalloc.get_traced_memory()[1] < 2e7
    finally:
        tracemalloc.stop()


def test_a_problem_may_have_a_duration():
    problem = lw.Problem(lw.quantum_dot(), 0, 1, duration=3)
    assert pickle.loads(pickle.dumps(problem)).duration == 3
    assert "duration=3" in repr(problem)
    older = lw.Problem.__new__(lw.Problem)
    older.__setstate__({k: v for k, v in problem.__getstate__().items() if k != "duration"})
    assert older.duration is None
    with pytest.raises(lw.InputError, match="duration must be positive"):
        lw.Problem(lw.quantum_dot(), 0, 1, duration=0)
    with pytest.raises(lw.InputError, match="friction tensor alone"):
        lw.Problem(lw.metric_model(np.diag, ["a"]), 1, 2, duration=1)
