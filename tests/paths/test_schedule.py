import csv
import json
import pickle
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import finite_oracle
import leastwork as lw
from leastwork import Schedule
from systems import model_of, random_network

SAMPLE = Path(__file__).parents[1] / "data" / "schedule_v1.json"
DOT = lw.quantum_dot()


def random_steps(seed, law="glauber"):
    rng = np.random.default_rng(seed)
    return random_network(seed, law=law), rng.normal(size=(6, 3)), rng.dirichlet(np.ones(4))


@pytest.mark.parametrize("duration", [1e-3, 1, 30, 1e6])
@pytest.mark.parametrize("solver", ["auto", "iterative"])
@pytest.mark.parametrize("law", ["glauber", "arrhenius", "metropolis"])
def test_a_staircase_against_matrix_exponentials(law, solver, duration):
    network, (start, *values, end), shares = random_steps(len(law), law)
    model = model_of(network, solver=solver)
    waits = duration * shares
    stairs = Schedule.from_steps(model, start, end, values, duration, times=waits)
    # Waiting longer changes nothing, except that it costs the matrix exponential its digits.
    work, p = finite_oracle.staircase(network, start, end, values, np.minimum(waits, 3e3))
    assert_allclose(stairs.excess_work, work, rtol=stairs.error)
    assert_allclose(lw.exact_excess_work(model, stairs), work, rtol=1e-6)
    run = lw.evolve(model, stairs, times=11)
    assert_allclose(run.excess_work[[0, -1]], [0, work], rtol=1e-6)
    assert np.abs(run.probabilities[-1] - p).sum() < 1e-6


@pytest.mark.parametrize("duration", [0.01, 3, 100])
def test_cubic_pieces_with_jumps_and_corners(duration):
    network = random_network(3)
    points = np.random.default_rng(3).normal(size=(3, 4, 3)) / 2
    points[2, 0] = points[1, -1]
    model = model_of(network)
    ends = np.array([[0.0, 0, 0], [1, 0, 1]])
    path = Schedule(model.controls, np.array([0, 0.3, 0.4, 1]), points, ends, duration, 0.0, 0.0)
    assert_array_equal(path.jumps[0], [0, 0.3, 1])
    assert_allclose(
        lw.exact_excess_work(model, path), finite_oracle.excess_work(network, path), 1e-6
    )


def test_steps_of_a_trap():
    """Each jump does work on a Gaussian, whose mean and variance then relax exponentially."""
    points = np.array([[0, 1], [0.5, 3], [2, 0.5], [1, 2.0]])
    mean, variance, work = 0.0, 1 / 0.7, -np.log(2) / 2 / 0.7
    for (c0, k0), (c, k) in pairwise(points):
        work += (k * ((mean - c) ** 2 + variance) - k0 * ((mean - c0) ** 2 + variance)) / 2
        decay, settled = np.exp(-k * 0.4 / 1.5), 1 / (0.7 * k)
        mean, variance = c + (mean - c) * decay, settled + (variance - settled) * decay**2
    trap = lw.harmonic_trap(1.5, beta=0.7)
    stairs = Schedule.from_steps(trap, points[0], points[-1], points[1:-1], 0.8)
    assert_allclose(stairs.excess_work, work, rtol=1e-8)


def test_tiny_steps_keep_their_digits():
    stairs = Schedule.from_steps(DOT, 0, 2e-6, [1e-6], 100)
    assert_allclose(stairs.excess_work, 2 * 1e-12 / 8, rtol=1e-8)


@pytest.mark.parametrize("times", [[1, 3], [0, 1, 3], [1, 3, 8], [0, 1, 3, 8], [1, 2, 5]])
def test_the_ways_to_give_times(times):
    stairs = Schedule.from_steps(DOT, 0, 4, [1, 2, 3], 8, times=times)
    assert_array_equal(stairs.breaks, [0, 1 / 8, 3 / 8, 1])
    assert_array_equal(stairs([0, 1 / 8, 0.3, 1]).ravel(), [1, 2, 2, 3])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"times": [1]}, "2 switches"),
        ({"times": [3, 1]}, "must rise"),
        ({"times": [1, 9]}, "must rise"),
        ({"values": []}, "empty"),
        ({"values": [1, np.nan]}, "NaN"),
        ({"duration": 0}, "duration must be positive"),
        ({"model": lw.metric_model(np.diag, ["a"])}, "friction tensor alone"),
    ],
)
def test_bad_steps(change, cause):
    good = {"model": DOT, "start": 0, "end": 4, "values": [1, 2, 3], "duration": 8}
    with pytest.raises(lw.InputError, match=cause):
        Schedule.from_steps(**good | change)


def test_only_a_schedule_has_its_own_duration():
    with pytest.raises(lw.InputError, match="no duration"):
        lw.exact_excess_work(DOT, lw.linear_protocol(DOT, 0, 1))


def test_controls_are_matched_by_name():
    terms = {"h": [(0,), (1,)], "J": [(0, 1)]}
    stairs = Schedule.from_steps(lw.spin_model(2, terms), [-1, 1], [1, 2], [[0, 0.3]], 2)
    swapped = lw.spin_model(2, dict(reversed(terms.items())))
    assert_allclose(lw.exact_excess_work(swapped, stairs), stairs.excess_work, rtol=1e-6)


def test_tables_and_plots_show_the_jumps(tmp_path):
    stairs = Schedule.from_steps(DOT, 0, 3, [1, 2], 4)
    stairs.to_csv(tmp_path / "s.csv", points=5)
    with (tmp_path / "s.csv").open(newline="") as file:
        _, *rows = csv.reader(file)
    expected = [[0, 0], [0, 1], [1, 1], [2, 1], [2, 2], [3, 2], [4, 2], [4, 3]]
    assert_array_equal(np.array(rows, float), expected)
    assert_array_equal(stairs.to_dataframe(points=5), expected)
    from matplotlib.figure import Figure

    drawn = lw.plot.protocol(stairs, ax=Figure().subplots()).lines[0].get_xydata().tolist()
    assert all(point in drawn for point in expected)


def test_saving_and_version_1(tmp_path):
    stairs = Schedule.from_steps(DOT, -2, 2, [-0.5, 0.5], 4, times=[1])
    stairs.save(tmp_path / "s.json")
    for copy in (lw.load_protocol(tmp_path / "s.json"), pickle.loads(pickle.dumps(stairs))):
        assert copy.to_record() == stairs.to_record()
    sample = lw.load_protocol(SAMPLE)
    assert_array_equal(sample.coefficients, stairs.coefficients)
    assert_allclose(lw.exact_excess_work(DOT, sample), sample.excess_work, rtol=1e-6)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "upgrade"),
        ({"duration": -1}, "positive"),
        ({"start": [1, 2]}, "shape"),
        ({"coefficients": [[0]]}, "shape"),
    ],
)
def test_damaged_schedules_are_refused(tmp_path, change, cause):
    (tmp_path / "s.json").write_text(json.dumps(json.loads(SAMPLE.read_text()) | change))
    with pytest.raises(lw.InputError, match=f"s.json.*{cause}"):
        lw.load_protocol(tmp_path / "s.json")
