"""Sampled lattices: geodesics, the field-reversal task, and the engine against plainer ways."""

import shutil
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

import leastwork as lw
import random_spins
import scipy_spins
import sweep_score
from leastwork import _core

ENDS = (-0.5, 0.5), (0.5, 0.5)
COST_PER_SPIN = 7.798  # exactly solved, on the 4x4 and the 5x5 torus
POINT = (0.1, 0.2)


def least(benchmark, function, rounds=3):
    result = benchmark.pedantic(function, rounds=rounds)
    return benchmark.stats.stats.min, result


@pytest.fixture(scope="module")
def yardstick():
    """The seconds that SciPy takes for the friction of 20 spins."""
    bonds, times = scipy_spins.random_bonds(20), []
    for _ in range(2):
        began = time.perf_counter()
        scipy_spins.friction(20, bonds, (0.1, 0.8), 1e-4)
        times.append(time.perf_counter() - began)
    return min(times)


def reversal():
    model = lw.with_temperature(lw.ising_lattice((32, 32), controls="h"))
    return model, lw.geodesic(model, sweep_score.START, sweep_score.END, bounds={"T": (None, 100)})


def test_32x32(benchmark, report, yardstick):
    lw.set_num_threads(2)
    seconds, best = least(benchmark, lambda: lw.geodesic(lw.ising_lattice((32, 32)), *ENDS))
    assert best.cost == pytest.approx(1024 * COST_PER_SPIN, rel=0.02)
    report(
        "32x32 geodesic",
        f"cost {best.cost:.0f} +- {best.cost * best.error:.0f} in {seconds:.2f} s; "
        f"{seconds / yardstick:.2f} times SciPy's 20 spins ({yardstick:.2f} s)",
    )


def test_field_reversal(benchmark, report, yardstick):
    lw.set_num_threads(2)
    seconds, (_, best) = least(benchmark, reversal)
    mean, error = sweep_score.score(sweep_score.rows_of(best), 8000, seed=1)
    assert mean < 51.3
    report(
        "field reversal, geodesic",
        f"score {mean:.2f} +- {error:.2f} in {seconds:.2f} s; "
        f"{seconds / yardstick:.2f} times SciPy's 20 spins",
    )


@pytest.mark.long
def test_field_reversal_tuned(benchmark, report):
    lw.set_num_threads(2)
    model, best = reversal()
    options = {"update": "checkerboard"}
    seconds, tuned = least(
        benchmark, lambda: lw.tune_protocol(model, best, 100, replicas=4096, **options), 1
    )
    mean, error = sweep_score.score(sweep_score.rows_of(tuned), 16000, seed=2)
    before, after = (
        lw.simulate(model, path, 100, replicas=65536, seed=3, **options) for path in (best, tuned)
    )
    assert abs(mean - after.mean_work) < 4 * np.hypot(error, after.error)
    assert after.mean_work < before.mean_work
    report(
        "field reversal, tuned",
        f"score {mean:.2f} +- {error:.2f} in {seconds:.0f} s; by simulate, "
        f"{after.mean_work:.2f} +- {after.error:.2f}, from {before.mean_work:.2f}",
    )


def test_256x256(benchmark, report, peak_memory, tmp_path):
    code = f"""
        lw.set_num_threads(2)
        lw.geodesic(lw.ising_lattice((256, 256)), *{ENDS}).save({str(tmp_path / "best.json")!r})
    """
    seconds, peak = least(benchmark, lambda: peak_memory(code), 1)
    best = lw.load_protocol(tmp_path / "best.json")
    cost = best.cost / 256**2
    assert cost == pytest.approx(COST_PER_SPIN, rel=0.02)
    report(
        "256x256 geodesic",
        f"cost per spin {cost:.3f} +- {cost * best.error:.3f} in {seconds:.1f} s, "
        f"and {peak / 1e6:.0f} MB beyond the import",
    )


def scalar_loops(folder):
    """Attempts per second and the mean spin, by name."""
    program, source = folder / "scalar_ising", Path(__file__).with_name("scalar_ising.cpp")
    subprocess.run(["c++", "-O3", "-march=native", source, "-o", program], check=True)
    for order in ("random", "ordered"):
        runs = [subprocess.check_output([program, order, "100000"]).split() for _ in range(3)]
        yield f"scalar C++, {order}", max(tuple(map(float, run)) for run in runs)


def mcising_sweeps(best_time):
    peer = pytest.importorskip("mcising._core").IsingSimulation(32, POINT[1], 0, 0, POINT[0], 1)
    seconds, (_, attempts, _) = best_time(lambda: peer.sweep(20000, temperature=1.0))
    spins = [(peer.sweep(3, temperature=1.0), peer.magnetization())[1] for _ in range(2000)]
    return attempts / seconds, np.mean(spins)


@pytest.mark.skipif(not shutil.which("c++"), reason="needs a compiler")
def test_attempts(benchmark, report, best_time, tmp_path):
    """Ours are random sites in continuous time, through the public call, with its overheads."""
    model, duration, replicas = lw.ising_lattice((32, 32)), 20000, 512
    rest = lw.Schedule.from_steps(model, POINT, POINT, [POINT], duration)
    peers = dict(scalar_loops(tmp_path), mcising=mcising_sweeps(best_time))
    seconds, runs = least(benchmark, lambda: lw.simulate(model, rest, replicas=replicas))
    ours = 1024 * duration * replicas / seconds
    for name, (rate, spin) in peers.items():
        assert spin == pytest.approx(runs.forces[:, 0].mean() / 1024, abs=0.005)
        report(
            f"attempts against {name}",
            f"{ours / 1e9:.1f} per ns ({_core.instruction_set()}); theirs {rate / 1e9:.2f}; "
            f"{ours / rate:.1f} times as many",
        )


def plain_autocorrelation(network, samples, seed):
    """The trapezoid rule over the force correlations of 64 replicas, from the same engine.

    The spacing and the window of four relaxation times are about the cheapest whose bias is well
    below 2%. They are given to it, where sample_friction has to find its own.
    """
    spacing, lags, burn_in = 0.5, 28, 40
    traces = network.force_traces(np.array(POINT), burn_in + samples, spacing, seed)[burn_in:]
    traces -= traces.mean(axis=0).mean(axis=1)[:, None]
    sums = traces.cumsum(axis=0)
    windows = sums[lags:] - sums[:-lags] + (traces[:-lags] - traces[lags:]) / 2
    each = np.einsum("tir,tjr->ijr", traces[:-lags], windows) * spacing / len(windows)
    each = (each + each.swapaxes(0, 1)) / 2
    return each.mean(axis=-1), each.std(axis=-1, ddof=1) / 8


def test_against_plain_autocorrelation(benchmark, report, best_time):
    model = lw.ising_lattice((32, 32))
    truth = lw.sample_friction(model, POINT, rtol=0.001).value
    scale = np.sqrt(np.outer(truth.diagonal(), truth.diagonal()))

    def worst(values):
        """The largest root mean square error of an entry."""
        return np.sqrt((((np.array(values) - truth) / scale) ** 2).mean(axis=0)).max()

    seeds, network = range(100), model.spin_network.native
    ours, values = least(
        benchmark, lambda: [lw.sample_friction(model, POINT, seed=seed).value for seed in seeds]
    )
    assert worst(values) < 0.02
    pilot = [plain_autocorrelation(network, 4000, 1000 + seed)[1] / scale for seed in range(10)]
    samples = int(4000 * (np.square(pilot).mean(axis=0).max() / 0.02**2))
    theirs, peers = best_time(
        lambda: [plain_autocorrelation(network, samples, seed)[0] for seed in seeds], 1
    )
    assert worst(peers) == pytest.approx(0.02, rel=0.3)
    engine, _ = best_time(lambda: network.force_traces(np.array(POINT), samples, 0.5, 0))
    report(
        "2% friction on 32x32",
        f"{ours * 10:.2f} ms, off by {worst(values):.2%}; plain autocorrelation "
        f"{theirs * 10:.1f} ms, off by {worst(peers):.2%}; {theirs / ours:.1f} times faster, "
        f"and {engine * 100 / ours:.1f} times than its traces alone",
    )


@pytest.mark.long
def test_coverage(benchmark, report):
    """Each of 200 seeds draws its own model, rate law and point."""

    def misses():
        for seed in range(200):
            case = random_spins.case(seed)
            estimate = lw.sample_friction(case.sampled, case.start, rtol=0.05, seed=seed)
            miss = (estimate.value - lw.friction(case.exact, case.start)) / estimate.error
            yield miss[0, 0], miss[-1, -1]

    lw.set_num_threads(2)
    _, found = least(benchmark, lambda: np.abs(list(misses())), 1)
    covered = (found < 2).mean(axis=0)
    assert ((covered >= 0.90) & (covered <= 0.99)).all()
    report(
        "200 random models",
        f"{covered.mean():.1%} within two standard errors; the worst is off by {found.max():.1f}",
    )


@pytest.mark.long
def test_random_geodesics(benchmark, report):
    """Each sampled curve is priced exactly, and compared with the exact optimum."""

    def gaps():
        for seed in range(12):
            case = random_spins.case(seed)
            exact, sampled = (
                lw.geodesic(model, case.start, case.end, bounds=case.bounds, rtol=rtol)
                for model, rtol in ((case.exact, 1e-4), (case.sampled, None))
            )
            cost = lw.Protocol.from_points(case.exact, sampled(np.linspace(0, 1, 2001))).cost
            yield cost / exact.cost - 1, (sampled.cost / cost - 1) / sampled.error

    lw.set_num_threads(2)
    _, found = least(benchmark, lambda: np.abs(list(gaps())), 1)
    above, miss = found.max(axis=0)
    assert above < 0.01
    assert miss < 4
    report(
        "12 random geodesics",
        f"at most {above:.2%} above the optimum; costs within {miss:.1f} standard errors",
    )
