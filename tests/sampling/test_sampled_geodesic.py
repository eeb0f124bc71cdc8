"""Geodesics of sampled models against exact ones, and their files, commands and stored samples."""

import json
import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad

import leastwork as lw
from leastwork import _core
from leastwork.cli import main
from leastwork.sampling.sampler import Outcome, Sampler
from leastwork.sampling.stations import BlockedError

ENDS = (-0.5, 0.5), (0.5, 0.5)
WARM = (-0.5, 0.2), (0.5, 0.2)
QUICK = {"rtol": 0.05, "starts": 1}


def exact_cost(model, protocol):
    return lw.Protocol.from_points(model, protocol(np.linspace(0, 1, 801))).cost


@pytest.mark.parametrize(
    ("options", "ends", "bounds"),
    [
        ({"shape": (2, 3), "beta": 2.0}, [(-0.4, 0.1), (0.3, 0.15)], {"J": (0.05, None)}),
        ({"shape": 6, "rates": "metropolis", "controls": "h", "J": -0.3}, [-1, 0.5], None),
        (
            {"shape": 5, "rates": "arrhenius", "controls": "h", "J": 0.3},
            [(-0.6, 1), (0.8, 1.5)],
            {"T": (0.5, 3)},
        ),
    ],
)
def test_against_the_exact_solver(options, ends, bounds):
    models = [lw.ising_lattice(**options, solver=solver) for solver in ("auto", "sampled")]
    exact, sampled = map(lw.with_temperature, models) if "T" in (bounds or ()) else models
    found = lw.geodesic(sampled, *ends, bounds=bounds, starts=1)
    best = lw.geodesic(exact, *ends, bounds=bounds, starts=1, rtol=1e-4)
    cost = exact_cost(exact, found)
    assert cost == pytest.approx(best.cost, rel=0.01)
    assert abs(found.cost / cost - 1) < 3.5 * found.error
    assert found.error <= 0.005
    assert_array_equal(found.ends, best.ends)
    assert found.bounds == best.bounds


def test_a_descent_that_cannot_sample_its_steps_says_so(monkeypatch):
    def blocked(probe, curve, t):
        raise BlockedError(curve(t)[len(t) // 2], "the mean forces jump")

    monkeypatch.setattr("leastwork.sampling.descent.survey", blocked)
    exact, sampled = (lw.ising_lattice((2, 3), solver=solver) for solver in ("auto", "sampled"))
    line = np.linspace(*ENDS, 5)
    with pytest.warns(lw.SamplingWarning, match="stopped beside.*h = .*mean forces jump"):
        found = lw.geodesic(sampled, *ENDS, initial=line, **QUICK)
    cost = exact_cost(exact, found)
    assert abs(found.cost / cost - 1) < 3.5 * found.error
    assert cost > 1.1 * lw.geodesic(exact, *ENDS).cost


def test_the_error_of_a_cost_is_honest_over_many_seeds():
    """Pairs of spins add their costs, so the exact solver can price each curve."""
    bonds = {(i, i + 1): 0.3 for i in range(0, 200, 2)}
    many = lw.spin_model(200, {"h": [(i,) for i in range(200)]}, bonds)
    pair = lw.spin_model(2, {"h": [(0,), (1,)]}, {(0, 1): 0.3})
    found = [lw.geodesic(many, -1, 0.5, rtol=0.03, seed=seed, starts=1) for seed in range(20)]
    misses = np.array([(p.cost / (100 * exact_cost(pair, p)) - 1) / p.error for p in found])
    assert abs(misses.mean()) < 0.7
    assert 0.6 < misses.std() < 1.5


def test_a_first_order_line_is_avoided():
    lattice = lw.ising_lattice((32, 32))
    found = lw.geodesic(lattice, (-0.5, 0.8), (0.5, 0.8), **QUICK)
    h, coupling = found(np.linspace(0, 1, 201)).T
    assert coupling[np.abs(h).argmin()] < 0.1
    # Runs that had crossed the line would waste far more than linear response says.
    runs = lw.simulate(lattice, found, 1000, replicas=512)
    assert runs.mean_work == pytest.approx(found.excess_work(1000), rel=0.1)


def test_between_frozen_ends_the_spins_turn_as_free_ones():
    """Turning one free spin over has the length pi. Here the friction is nearly of rank one."""
    found = lw.geodesic(lw.ising_lattice((32, 32)), (-2, 2), (2, 2), rtol=0.02)
    assert found.cost == pytest.approx(1024 * np.pi**2, rel=0.025)


def test_a_first_order_line_that_cannot_be_avoided_is_named():
    lattice = lw.ising_lattice((16, 16), controls="h", J=0.8)
    with pytest.raises(lw.ConvergenceError, match=r"every curve .* cannot be sampled: at h = "):
        lw.geodesic(lattice, -1, 1.3, max_seconds=2)


def test_a_ramp_has_the_cost_of_its_closed_form():
    ramp = lw.linear_protocol(lw.ising_lattice(500, controls="h", J=0), -1, 2)
    truth = 500 * 3 * quad(lambda h: np.cosh(h) ** -2, -1, 2)[0]
    assert abs(ramp.cost / truth - 1) < 4 * ramp.error < 0.02


def test_a_large_lattice_is_shaped_on_a_small_one():
    small, large = (
        lw.geodesic(lw.ising_lattice(n, controls="h", J=0.2), -1, 1, starts=1) for n in (10, 3000)
    )
    assert large.cost / 3000 == pytest.approx(small.cost / 10, rel=0.01)


def test_temperature_needs_a_bound():
    model = lw.with_temperature(lw.ising_lattice((16, 16), controls="h"))
    with pytest.raises(lw.ConvergenceError, match="infinite temperature") as raised:
        lw.geodesic(model, (-3, 3), (3, 3), **QUICK)
    assert raised.value.protocol(0.5)[1] > 100


def test_threads_change_nothing():
    found = []
    for threads in (1, 3):
        lw.set_num_threads(threads)
        found.append(lw.geodesic(lw.ising_lattice((16, 16)), *WARM, **QUICK).to_record())
    assert found[0] == found[1]


def test_bad_input(tmp_path):
    lattice = lw.ising_lattice((16, 16))
    (tmp_path / "file").write_text("mine")
    for options, message in [
        ({"rtol": 1e-6}, r"would take about .* (days|hours).*an rtol of"),
        ({"samples": tmp_path / "file"}, "is a file"),
        ({"samples": 3}, "path of a folder"),
        ({"max_seconds": 0}, "max_seconds must be"),
        ({"method": "relaxation"}, "needs an exact friction"),
    ]:
        with pytest.raises(lw.InputError, match=message):
            lw.geodesic(lattice, *WARM, **options)
    assert lw.geodesic(lattice, WARM[0], WARM[0]).cost == 0


def test_a_hopeless_rtol_is_refused_before_any_descent(monkeypatch):
    monkeypatch.delattr("leastwork.sampling.descent.Descent.run")
    with pytest.raises(lw.InputError, match="would take about"):
        lw.geodesic(lw.ising_lattice((32, 32)), *ENDS, rtol=1e-6)


def test_a_run_stopped_by_ctrl_c_resumes(tmp_path, monkeypatch):
    lattice, batches = lw.ising_lattice((16, 16)), []
    frictions = _core.SpinNetwork.frictions

    def counted(*arguments):
        batches.append(arguments[3].tobytes())  # the seeds
        if len(batches) == 4:
            os.kill(os.getpid(), signal.SIGINT)
        return frictions(*arguments)

    whole = lw.geodesic(lattice, *WARM, **QUICK).to_record()
    monkeypatch.setattr(_core.SpinNetwork, "frictions", counted)
    with pytest.raises(KeyboardInterrupt):
        lw.geodesic(lattice, *WARM, samples=tmp_path, **QUICK)
    assert lw.geodesic(lattice, *WARM, samples=tmp_path, **QUICK).to_record() == whole
    assert len(batches) == len(set(batches)) + 1  # only the one that was stopped is repeated

    # Damaged files are sampled again, and whole ones are not.
    cut, misshapen, *_ = sorted(tmp_path.iterdir())
    cut.write_bytes(cut.read_bytes()[:99])
    misshapen.write_text(misshapen.read_text().replace('"forces": [', '"forces": [1, '))
    batches.clear()
    assert lw.geodesic(lattice, *WARM, samples=tmp_path, **QUICK).to_record() == whole
    assert len(batches) == 2


def test_samples_of_version_1_are_still_found(tmp_path, monkeypatch):
    folder = shutil.copytree(Path(__file__).parents[1] / "data" / "samples_v1", tmp_path / "kept")
    monkeypatch.delattr(_core.SpinNetwork, "frictions")
    sampler = Sampler(lw.ising_lattice((32, 32)).spin_network, 0, folder=folder)
    warm, cold = sampler.sample(np.array([[0.1, 0.2], [0, 0.8]]), np.eye(2), 0.02, longest=256.0)
    assert_allclose(warm.friction[0, 0], 7900, rtol=0.02)
    assert cold.outcome == Outcome.PHASES_DISAGREE


def test_the_map_is_blank_on_a_first_order_line():
    limits = {"h": (-1, 1), "J": (0, 0.8)}
    ax = lw.plot.control_map(lw.ising_lattice((8, 8)), limits=limits, resolution=5)
    values = np.ma.filled(ax.collections[0].get_array(), np.nan).reshape(5, 5)
    assert np.isnan(values[-1, 2])
    assert np.isfinite(values[:2]).all()
    pyplot.close("all")


def test_the_commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ring.toml").write_text("""
        start = { h = -1, T = 2 }
        end = { h = 1, T = 2 }
        bounds.T = [1, 4]
        solver = { rtol = 0.05, starts = 1, max_seconds = 100 }
        [model]
        kind = "lattice"
        shape = [200]
        controls = ["h"]
        J = 0.5
        temperature_control = true
    """)

    def run(*arguments):
        result = CliRunner().invoke(main, [*arguments, "--json"])
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout)

    ring = lw.with_temperature(lw.ising_lattice(8, controls="h", J=0.5))
    best = lw.geodesic(ring, (-1, 2), (1, 2), bounds={"T": (1, 4)}, starts=1, rtol=1e-4)
    solved = run("solve", "ring.toml", "--samples", "kept", "--duration", "50", "--plot", "none")
    assert solved["cost"] == pytest.approx(25 * best.cost, rel=0.05)
    assert solved["cost"] < solved["ramp_cost"]
    assert solved["n_states"] is solved["excess_work"]["optimum"]["exact"] is None
    assert any(Path("kept").iterdir())

    runs = run("simulate", "ring.toml", "ring.json", "--duration", "50", "--plot", "none")
    work = 25 * lw.exact_excess_work(ring, lw.load_protocol("ring.json"), 50, rtol=1e-3)
    assert abs(runs["mean_work"] - work) < 3.5 * runs["error"]

    at_start = run("friction", "ring.toml")
    miss = np.abs(at_start["friction"] - 25 * lw.friction(ring, (-1, 2)))
    assert (miss < 4 * np.array(at_start["error"])).all()


def test_a_quick_sample_that_must_repeat_its_run_is_not_given_up():
    """One unresolved point blocks a step of the descent, which then ends above the optimum."""
    controls = {
        "h": [(i,) for i in range(5)],
        "J": {(0, 1): -0.56, (1, 4): 0.95, (2, 4): 0.24, (0, 3): -0.04, (2, 3): 0.07},
        "K": {(1,): -0.66, (0, 1, 3): 0.23, (4,): 0.51},
    }
    fixed = {(0, 1): 0.5, (2, 3, 4): 0.1, (1, 3, 4): 0.12}
    model = lw.spin_model(5, controls, fixed, rates="metropolis", beta=2)
    at = np.linspace((-0.09, 0.14, -0.29), (-0.11, 0, 0.23), 24)
    network = model.spin_network
    samples = Sampler(network, 0).sample(
        network.reduced(at), network.jacobian(at), 0.03, seconds=0.2, longest=512, rough=True
    )
    assert all(sample.is_resolved for sample in samples)
    for sample, truth in zip(samples, model.beta * lw.friction(model, at), strict=True):
        assert (np.abs(sample.friction - truth) <= 4 * sample.error).all()
