"""Frictions from traces: their accuracy, their errors, their warnings, and bad input."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.signal import butter, lfilter

import leastwork as lw
from leastwork.measured import summary
from leastwork.measured.friction import estimate_friction
from traces import PROCESSES, relaxation, switching


def scores(make, truth, seeds):
    """The relative misses, and the misses in standard errors."""
    estimates = [estimate_friction(make(np.random.default_rng(seed)), 1.0) for seed in range(seeds)]
    misses = np.array([estimate.value for estimate in estimates]) - truth
    return misses / truth, misses / np.array([estimate.error for estimate in estimates])


@pytest.mark.parametrize("name", PROCESSES)
def test_is_unbiased_and_its_error_is_honest(name):
    """bench/test_measured.py does this with 200 seeds, and more processes."""
    relative, z = scores(*PROCESSES[name], 40)
    assert abs(relative.mean()) < 0.05
    assert (np.abs(z) < 2).mean() >= 0.9
    assert z.std() > 0.6


def test_rare_switching_gets_a_larger_error_than_a_gaussian_process_would():
    _, z = scores(lambda rng: switching(rng, 5000, 5, 0.1), 0.09 * 5, 30)
    assert 0.6 < z.std() < 1.4


def test_the_whole_tensor_of_mixed_modes():
    mixing = np.array([[1, 0.2], [-300, 40]])  # nearly dependent forces, in different units
    truth = mixing @ np.diag([10, 2]) @ mixing.T

    def make(rng):
        return np.column_stack([relaxation(rng, 10_000, tau) for tau in (10, 2)]) @ mixing.T

    relative, z = scores(make, truth, 20)
    assert np.abs(relative.mean(axis=0)).max() < 0.06
    assert (np.abs(z) < 2).mean() >= 0.9
    assert z.std() > 0.6
    smallest = np.linalg.det(truth * (1 + relative)) / np.linalg.det(truth)
    assert smallest.mean() == pytest.approx(1, abs=0.1)


def test_dependent_forces_give_a_singular_tensor():
    x = relaxation(np.random.default_rng(0), 5000, 5)
    single = estimate_friction(x, 1.0)
    both = estimate_friction(np.column_stack([x, 3 - 2 * x]), 1.0)
    assert both.value == pytest.approx(single.value * np.array([[1, -2], [-2, 4]]), rel=1e-3)
    assert both.error == pytest.approx(single.error * np.array([[1, 2], [2, 4]]), rel=1e-3)


@pytest.mark.parametrize(
    ("make", "truth"),
    [
        (lambda rng: relaxation(rng, 20_000, 1.0), 1),  # the trapezoid rule is 8% high
        (lambda rng: [relaxation(rng, 100, 10) for _ in range(400)], 10),  # the ends lose 10%
        (lambda rng: lfilter(*butter(4, 0.3), relaxation(rng, 50_000, 5)), 5),
    ],
    ids=["coarse sampling", "many runs", "filtered"],
)
def test_known_biases_are_removed(make, truth):
    assert abs(scores(make, truth, 8)[0].mean()) < 0.04


def test_units_and_offsets():
    x = relaxation(np.random.default_rng(0), 5000, 5)
    plain = estimate_friction(x, 1.0)
    scaled = estimate_friction(1e-12 * (x + 1e5), 1e-6, beta=2.4e20)
    assert scaled.value == pytest.approx(2.4e-10 * plain.value, rel=1e-4, abs=0)
    assert scaled.error == pytest.approx(2.4e-10 * plain.error, rel=1e-3, abs=0)
    assert scaled.correlation_times == pytest.approx(5e-6, rel=0.4)


def test_every_form_of_input_gives_the_same():
    rng = np.random.default_rng(0)
    x = np.column_stack([relaxation(rng, 3000, 3), relaxation(rng, 3000, 5)])
    frame, times = pd.DataFrame(x, columns=["a", "b"]), 7 + 0.5 * np.arange(3000)
    plain = estimate_friction(x, 0.5).value
    for forces in (x.tolist(), [x], frame.assign(time=times), frame.set_index(times), dict(frame)):
        assert estimate_friction(forces, 0.5).value == pytest.approx(plain)
    assert estimate_friction(x, times).value == pytest.approx(plain)
    halves = estimate_friction([frame[:1000], frame[1000:][["b", "a"]]], 0.5)
    assert halves.names == ("a", "b")
    assert halves.value == pytest.approx(estimate_friction([x[:1000], x[1000:]], 0.5).value)


def test_the_summary_does_not_depend_on_how_the_samples_arrive(monkeypatch):
    monkeypatch.setattr(summary, "MOST_BLOCKS", 50)
    rng = np.random.default_rng(0)
    x = rng.normal(size=(1003, 2))
    kept = summary.TraceSummary(2)
    kept.start_run()
    for part in np.split(x, np.sort(rng.integers(0, 1003, 150))):
        kept.add(part)
    means = x[:992].reshape(31, 32, 2).mean(axis=1)
    assert pytest.approx(means - means.mean(axis=0)) == kept.block_means().T
    assert kept.covariance == pytest.approx(np.cov(x.T, bias=True))
    assert kept.variogram[2] == pytest.approx((x[3:] - x[:-3]).T @ (x[3:] - x[:-3]) / 2000)


def test_a_long_trace_is_averaged_in_blocks_and_never_copied(monkeypatch):
    monkeypatch.setattr(summary, "MOST_BLOCKS", 1 << 13)
    rng = np.random.default_rng(0)
    x = (relaxation(rng, 1_000_000, 200) + 3 * rng.normal(size=1_000_000)).astype(np.float32)
    estimate_friction(x[:100_000], 1.0)  # imports
    tracemalloc.start()
    estimate = estimate_friction(x, 1.0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < x.nbytes
    assert abs(estimate.value - 200) < 2 * estimate.error < 40


RAMP = np.linspace(0, 1, 5000)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda rng: relaxation(rng, 5000, 0.3), "saved too rarely.*more often"),
        (lambda rng: rng.normal(size=5000), "saved too rarely"),
        (lambda rng: relaxation(rng, 2000, 200), "too short.*times as long"),
        (lambda rng: relaxation(rng, 12, 30), "too short"),
        (lambda rng: [relaxation(rng, 30, 20) for _ in range(300)], "runs that are too short"),
        (lambda rng: relaxation(rng, 5000, 5) + 2 * RAMP, "drifts"),
        (lambda rng: relaxation(rng, 5000, 5) + 50 * RAMP, "drifts: its mean moves steadily"),
        (lambda rng: relaxation(rng, 5000, 5) + 3 * (RAMP > 0.7), "drifts: its mean jumps 70%"),
        (lambda rng: relaxation(rng, 5000, 5) + 5 * np.exp(-15 * RAMP), "drifts.*settling"),
        (lambda rng: [relaxation(rng, 2000, 5) + mean for mean in (0, 2, 0)], "from run to run"),
    ],
)
def test_poor_traces_are_told_apart(make, message):
    for seed in range(3):
        with pytest.warns(lw.SamplingWarning, match=message) as caught:
            estimate = estimate_friction(make(np.random.default_rng(seed)), 1.0)
        assert estimate.warnings == (str(caught[0].message),)
        assert estimate.value > 0
        assert np.isfinite(estimate.error)


NOISE = np.random.default_rng(0).normal(size=(100, 2))


@pytest.mark.parametrize(
    ("forces", "dt", "message"),
    [
        (np.where(np.arange(100) == 37, np.nan, NOISE[:, 0]), 1, r"forces\[37\] is NaN; split"),
        ([NOISE, np.where(NOISE[5, 1] == NOISE, np.inf, NOISE)], 1, r"forces\[1\]\[5, 1\] is inf"),
        (np.full(100, 0.1), 1, "the trace is constant, at 0.1"),
        (pd.DataFrame({"a": NOISE[:, 0], "b": 0.0}), 1, "the trace of 'b' is constant"),
        (NOISE, np.r_[0:50, 51:101], "dt, row 50: the time steps are uneven.*from 49 to 51"),
        (pd.DataFrame(NOISE).drop(index=9), 1, "index of forces, row 9.*uneven"),
        (pd.DataFrame({"t": np.arange(100) ** 1.5, "f": NOISE[:, 0]}), 1, "column 't'.*uneven"),
        (NOISE, np.arange(99), "a time for each sample"),
        (NOISE.T, 1, "transpose"),
        ([NOISE, NOISE[:, 0]], 1, "same forces"),
        (NOISE[:3], 1, "too short"),
        ([], 1, "empty"),
        (NOISE, 0, "dt must be positive"),
        (NOISE.astype(str), 1, "real numbers"),
    ],
)
def test_bad_input_is_refused(forces, dt, message):
    with pytest.raises(lw.InputError, match=message):
        estimate_friction(forces, dt)
