"""simulate against the master equation, Jarzynski's equality and a plain checkerboard sweep."""

import itertools
import json

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp

import leastwork as lw
from leastwork.cli import main

LAWS = ["glauber", "metropolis", "arrhenius"]


def free_energy_change(model, path):
    before, after = -logsumexp(-model.beta * model.energies(path.ends), axis=1) / model.beta
    return after - before


def assert_exact(runs, model, path, duration):
    change = free_energy_change(model, path)
    excess = lw.exact_excess_work(model, path, duration, rtol=1e-5)
    assert abs(runs.mean_work - change - excess) < 3.5 * runs.error < 0.15 * excess
    factors = np.exp(-model.beta * (runs.work - change))
    assert abs(factors.mean() - 1) < 4 * factors.std() / np.sqrt(len(factors))


@pytest.mark.parametrize("solver", ["auto", "sampled"])
@pytest.mark.parametrize("law", LAWS)
def test_spins(law, solver):
    arguments = 3, {"h": [(0,), (1,), (2,)], "K": [(0, 1, 2)]}, {(0, 1): 0.4}
    exact = lw.spin_model(*arguments, rates=law, beta=0.8)
    curve = lw.Protocol.from_points(exact, [(-0.5, 0), (0.1, 0.6), (0.4, 0.1)])
    model = lw.spin_model(*arguments, rates=law, beta=0.8, solver=solver)
    assert_exact(lw.simulate(model, curve, 2.5, replicas=3000), exact, curve, 2.5)


@pytest.mark.parametrize("law", LAWS)
def test_a_jump_model_under_a_schedule(law):
    model = lw.jump_model(
        [0.0, 0.5, -0.3],
        [(0, 1), (2, 1), (0, 2)],
        {"a": [0.0, 1.0, 2.0], "b": [1.0, 0.0, 0.5]},
        attempt_rates=[1.0, 3.0, 0.2],
        load_sharing=[0.1, 0.8, 0.5] if law == "arrhenius" else None,
        rates=law,
        beta=1.3,
    )
    stairs = lw.Schedule.from_steps(model, (-1, 0), (1, 0.5), [(-0.4, 0.3), (0.5, 0)], 1.5)
    assert_exact(lw.simulate(model, stairs, replicas=5000), model, stairs, 1.5)
    ramp = lw.linear_protocol(model, (-1, 0), (1, 0.5))
    runs = lw.simulate(model, ramp, 2, replicas=5000)
    assert_exact(runs, model, ramp, 2)
    # The work is the integral of the force along the path.
    steps = np.diff(ramp(runs.t / 2), axis=0)
    integral = -((runs.forces[1:] + runs.forces[:-1]) / 2 * steps).sum()
    assert integral == pytest.approx(runs.mean_work, abs=2e-3)
    assert runs.snapshots.size == 0


@pytest.mark.parametrize("law", LAWS)
def test_the_lattice_engine_on_pairs_of_spins(law):
    """128 separate pairs do 128 times the work of one."""

    def pairs(n):
        bonds = [(i, i + 1) for i in range(0, n, 2)]
        return lw.spin_model(n, {"h": [(i,) for i in range(n)], "J": bonds}, rates=law)

    curve = lw.Protocol.from_points(pairs(2), [(-0.6, 0.3), (0.1, 0.0), (0.6, 0.3)])
    runs = lw.simulate(pairs(256), curve, 48, replicas=2048)
    excess = 128 * lw.exact_excess_work(pairs(2), curve, 48, rtol=1e-5)
    assert abs(runs.mean_work - excess) < 3.5 * runs.error < 0.06 * excess
    assert runs.work.var() == pytest.approx(2 * excess, rel=0.12)  # as for any slow driving


def test_the_error_is_honest_where_the_times_of_attempt_decide_the_work():
    """After a deep quench each spin flips at its first attempt, whatever else is random."""
    one = lw.spin_model(1, {"h": [(0,)]})
    stairs = lw.Schedule.from_steps(one, -8, -8, [8, -8], 15, times=[1])
    many = lw.ising_lattice(4000, controls="h", J=0)
    truth = 4000 * stairs.excess_work
    runs = lw.simulate(many, stairs, replicas=200)
    assert runs.error < 1.5 * runs.work.std() / np.sqrt(200)
    assert abs(runs.mean_work - truth) < 3.5 * runs.error


@pytest.mark.parametrize(("copies", "replicas"), [(1, 3000), (64, 2000)])  # one for each engine
def test_checkerboard_sweeps(copies, replicas):
    """The distribution of all 512 states, carried through each attempt in turn."""
    model = lw.ising_lattice((3, 3), periodic=False)
    rows, start, end = [(-0.2, 0.1), (0.3, 0.2), (0.2, 0.5)], (-0.5, 0.3), (0.5, 0.3)
    energies, states = model.energies([start, *rows, end]), np.arange(512)
    p, work = model.equilibrium(start), 0.0
    for before, now in itertools.pairwise(energies):
        work += p @ (now - before)
        for site in [0, 2, 4, 6, 8, 1, 3, 5, 7] * 2:
            other = states ^ 1 << site
            p = (p + p[other]) / (1 + np.exp(now - now[other]))
    stairs = lw.Schedule.from_steps(model, start, end, rows, 6, rtol=1e-2)
    bonds = model.spin_couplings.clusters
    bonds = [(9 * k + c[0], 9 * k + c[1]) for k in range(copies) for c in bonds if len(c) == 2]
    model = lw.spin_model(9 * copies, {"h": [(i,) for i in range(9 * copies)], "J": bonds})
    runs = lw.simulate(model, stairs, replicas=replicas, update="checkerboard")
    assert abs(runs.mean_work - copies * work) < 3.5 * runs.error < 0.1 * copies * work


def test_threads_change_nothing():
    lattice, dot = lw.ising_lattice((32, 32), controls="h", J=0.2), lw.quantum_dot()
    ramp = lw.linear_protocol(lw.spin_model(1, {"h": [(0,)]}), -1, 1)
    results = []
    for threads in (1, 3):
        lw.set_num_threads(threads)
        a = lw.simulate(lattice, ramp, 50, replicas=520, seed=5)
        b = lw.simulate(dot, lw.linear_protocol(dot, -1, 1), 3, seed=5)
        results.append(np.r_[a.work, a.forces.ravel(), a.snapshots.ravel(), b.work])
    assert_array_equal(*results)
    assert a.snapshots.shape == (6, 32, 32)
    assert_allclose(a.snapshot_times, [0, 10, 20, 30, 40, 50])
    assert a.snapshots[0].mean() < -0.8 < 0.8 < a.snapshots[-1].mean()


def test_a_start_on_a_first_order_line_warns():
    ramp = lw.linear_protocol(lw.spin_model(1, {"h": [(0,)]}), 0.001, 1)
    with pytest.warns(lw.SamplingWarning, match="may not have started in equilibrium"):
        lw.simulate(lw.ising_lattice((32, 32), controls="h"), ramp, 1, replicas=2)


def test_bad_input():
    spin = lw.spin_model(1, {"h": [(0,)]}, rates="arrhenius")
    ramp = lw.linear_protocol(spin, -1, 1)
    for options, message in [
        ({"duration": None}, "no duration of its own"),
        ({"duration": 1e300}, "too many events"),
        ({"replicas": 10**14}, "replicas needs about"),
        ({"replicas": 0}, "at least 2"),
        ({"update": "chequerboard"}, "did you mean 'checkerboard'"),
        ({"update": "checkerboard"}, "Glauber or Metropolis"),
    ]:
        with pytest.raises(lw.InputError, match=message):
            lw.simulate(spin, ramp, **{"duration": 1} | options)
    with pytest.raises(lw.InputError, match="cannot give trajectories"):
        lw.simulate(lw.harmonic_trap(), ramp, 1)


def test_progress_can_stop_it():
    def stop(stage, done, total):
        raise TimeoutError(stage)

    for model in (lw.quantum_dot(), lw.spin_model(1, {"h": [(0,)]})):
        with pytest.raises(TimeoutError, match="simulating"):
            lw.simulate(model, lw.linear_protocol(model, -1, 1), 1e12, progress=stop)


def test_plots():
    model = lw.ising_lattice((2, 3), controls="h", J=0.1)
    runs = lw.simulate(model, lw.linear_protocol(model, -9, 9), 40, replicas=50, snapshots=2)
    bars = lw.plot.work_histogram(runs).patches
    assert sum(bar.get_width() * bar.get_height() for bar in bars) == pytest.approx(1)
    first, last = lw.plot.snapshots(runs, shape=(2, 3)).images
    assert_array_equal([first.get_array(), last.get_array()], [-np.ones((2, 3)), np.ones((2, 3))])
    with pytest.raises(lw.InputError, match="product is 6"):
        lw.plot.snapshots(runs, shape=(2, 2))
    pyplot.close("all")


def test_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = 'start = -1\nend = 1\nmodel = {kind = "spins", n_spins = 1, controls.h = [[0]]}'
    (tmp_path / "spin.toml").write_text(text)

    def run(*arguments):
        return CliRunner().invoke(main, ["simulate", "spin.toml", *arguments])

    assert "--duration" in run().stderr
    found = json.loads(run("--duration", "4", "--json").stdout)
    model = lw.load_problem("spin.toml").model
    exact = lw.exact_excess_work(model, lw.geodesic(model, -1, 1), 4)
    assert abs(found["mean_work"] - exact) < 3.5 * found["error"]
    work = np.loadtxt("spin-work.csv", delimiter=",", skiprows=1)[:, 1]
    assert work.mean() == pytest.approx(found["mean_work"])
    assert all((tmp_path / name).stat().st_size for name in found["files"].values())

    lw.Schedule.from_steps(model, -1, 1, [0], 2).save("stairs.json")
    assert "50 of duration 2" in run("stairs.json", "--replicas", "50", "--plot", "none").stdout
    (tmp_path / "spin-work.csv").write_text("my,data\n")
    assert "would be overwritten" in run("stairs.json").stderr
    assert (tmp_path / "spin-work.csv").read_text() == "my,data\n"
