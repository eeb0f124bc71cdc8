"""Frictions from traces: accuracy over many seeds, and error and time beside the other tools."""

import logging
import time

import numpy as np
import pytest
from scipy import fft

import leastwork as lw
from traces import PROCESSES, relaxation, switching

HARDER = {
    "rare switching": (lambda rng: switching(rng, 10_000, 10, 0.1), 0.09 * 10),
    "slow mode of a fifth": (
        lambda rng: relaxation(rng, 20_000, 4) + relaxation(rng, 20_000, 20, 0.05),
        4 + 0.05 * 20,
    ),
    "ringing": (lambda rng: relaxation(rng, 20_000, 1 / (0.05 + 0.5j)), 0.05 / 0.2525),
    "one sample per time": (lambda rng: relaxation(rng, 1000, 1.0), 1),
}


def ours(x):
    return lw.estimate_friction(x, 1.0).value.item()


def by_pymbar(x):
    logging.getLogger("pymbar").setLevel(logging.ERROR)
    timeseries = pytest.importorskip("pymbar.timeseries")
    return timeseries.statistical_inefficiency(x) * x.var() / 2


def by_stacie(x):
    stacie = pytest.importorskip("stacie")
    spectrum = stacie.compute_spectrum([x], include_zero_freq=False)
    return stacie.estimate_acint(spectrum, stacie.ExpPolyModel([0, 2])).acint


def traces_of(make, seeds):
    return [make(np.random.default_rng([15, seed])) for seed in range(seeds)]


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize("name", [*PROCESSES, *HARDER])
def test_bias_and_coverage(name, benchmark, report):
    make, truth = (PROCESSES | HARDER)[name]
    traces = traces_of(make, 200)
    found = benchmark.pedantic(lambda: [lw.estimate_friction(x, 1.0) for x in traces], rounds=1)
    misses = np.array([estimate.value.item() for estimate in found]) - truth
    covered = np.mean(np.abs(misses) < [2 * estimate.error.item() for estimate in found])
    bias = misses.mean() / truth
    report(
        f"friction, {name}",
        f"bias {bias:+.1%}, rms {rms(misses) / truth:.1%}, {covered:.1%} within two errors",
    )
    assert abs(bias) < 0.05
    assert covered >= 0.9


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", PROCESSES)
@pytest.mark.parametrize(
    ("peer", "seeds"), [(by_pymbar, 200), pytest.param(by_stacie, 30, marks=pytest.mark.long)]
)
def test_error_beside_a_peer(name, peer, seeds, benchmark, report):
    make, truth = PROCESSES[name]
    traces = traces_of(make, seeds)
    mine = np.array(benchmark.pedantic(lambda: list(map(ours, traces)), rounds=1)) / truth - 1
    theirs = np.array(list(map(peer, traces))) / truth - 1
    report(
        f"rms error {peer.__name__}, {name}",
        f"{rms(theirs):.1%} against our {rms(mine):.1%}, on {seeds} traces",
    )
    assert rms(mine) < rms(theirs)


@pytest.mark.filterwarnings("ignore")
def test_time_beside_the_peers(benchmark, report, best_time):
    make, truth = PROCESSES["weak slow mode"]
    x = traces_of(make, 1)[0]
    assert benchmark(ours, x) == pytest.approx(truth, rel=0.4)
    for peer in (by_pymbar, by_stacie):
        seconds, value = best_time(lambda peer=peer: peer(x), 2)
        assert value == pytest.approx(truth, rel=0.4)
        mine = benchmark.stats["min"]
        report(f"40,000 samples {peer.__name__}", f"{seconds:.3g} s against our {mine:.3g} s")


def test_the_error_of_a_long_trace(benchmark, report):
    traces = traces_of(lambda rng: relaxation(rng, 100_000, 5), 50)
    found = benchmark.pedantic(lambda: [lw.estimate_friction(x, 1.0) for x in traces], rounds=1)
    scatter = rms([estimate.value.item() - 5 for estimate in found])
    ratio = np.mean([estimate.error.item() for estimate in found]) / scatter
    report("20,000 correlation times", f"rms {scatter / 5:.1%}; the error is {ratio:.1f} of that")
    assert ratio > 0.8


CHAIN = lw.spin_model(2, {"h": [(0,), (1,)], "J": [(0, 1)]})
ENDS, BOX = ([-2, 1], [2, 1]), {"h": (-2, 2), "J": (-1, 2)}


def grid_of(count):
    axes = np.meshgrid(*(np.linspace(*sides, count) for sides in BOX.values()))
    return np.column_stack([axis.ravel() for axis in axes])


def test_an_exact_table(benchmark, report):
    points = grid_of(21)
    zeta = lw.friction(CHAIN, points)
    found = benchmark(lambda: lw.geodesic(lw.tabulated_metric(points, zeta, list(BOX)), *ENDS))
    miss = found.cost / lw.geodesic(CHAIN, *ENDS, bounds=BOX).cost - 1
    report("a table of 21x21", f"the cost is off by {miss:.1e}")
    assert abs(miss) < 5e-3


def test_tables_with_errors(benchmark, report):
    """Each tensor is the covariance of 200 draws, so its diagonal is known to a tenth."""
    points, draws = grid_of(9), 200
    zeta = lw.friction(CHAIN, points)
    diagonal = zeta.diagonal(axis1=1, axis2=2)
    errors = np.sqrt((diagonal[:, :, None] * diagonal[:, None] + zeta**2) / draws)

    def solve(rng):
        forces = np.linalg.cholesky(zeta) @ rng.normal(size=(len(points), 2, draws))
        table = lw.tabulated_metric(points, forces @ forces.mT / draws, list(BOX), errors=errors)
        return lw.geodesic(table, *ENDS)

    found = benchmark.pedantic(traces_of, (solve, 40), rounds=1)
    best = lw.geodesic(CHAIN, *ENDS, bounds=BOX).cost
    z = np.array([(protocol.cost / best - 1) / protocol.error for protocol in found])
    report("noisy tables of 9x9", f"the cost is off by {z.mean():+.2f} +- {z.std():.2f} errors")
    assert np.mean(abs(z) < 2) >= 0.85


TAUS = (10, 100, 1000)


def long_trace():
    rng = np.random.default_rng(0)
    return np.column_stack([relaxation(rng, 10**7, tau) for tau in TAUS])


def test_ten_million_samples(benchmark, report, best_time):
    x = long_trace()

    def autocorrelations():
        size = fft.next_fast_len(2 * len(x), real=True)
        powers = (np.abs(fft.rfft(column - column.mean(), size)) ** 2 for column in x.T)
        return [fft.irfft(power, size)[:10_000].copy() / len(x) for power in powers]

    found = benchmark.pedantic(lw.estimate_friction, (x, 1.0), rounds=2)
    seconds, curves = best_time(autocorrelations, 2)
    assert (np.abs(found.value - np.diag(TAUS)) < 3 * found.error).all()
    assert [c[: 6 * t].sum() for c, t in zip(curves, TAUS, strict=True)] == pytest.approx(TAUS, 0.2)
    mine = benchmark.stats["min"]
    report(
        "1e7 samples of 3 forces", f"{mine:.2f} s; {mine / seconds:.2f} of three FFT correlations"
    )
    assert mine < 5 * seconds


def test_memory_for_ten_million_samples(tmp_path, benchmark, report, peak_memory):
    path = tmp_path / "forces.npy"
    np.save(path, long_trace())
    code = f"lw.estimate_friction(np.load({str(path)!r}), 1.0)"
    ratio = benchmark.pedantic(peak_memory, (code,), rounds=1) / path.stat().st_size
    report("1e7 samples of 3 forces, memory", f"{ratio:.2f} times the data, which is included")
    assert ratio < 4


@pytest.mark.long
def test_a_gigabyte_of_text(tmp_path, benchmark, report, peak_memory):
    path, rows = tmp_path / "COLVAR", 250_000
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("#! FIELDS time a b c\n")
        for first in range(0, 96 * rows, rows):
            columns = [first + np.arange(rows), *(relaxation(rng, rows, t) for t in (5, 10, 20))]
            values = tuple(np.column_stack(columns).ravel().tolist())
            file.write(" %.4f %.6f %.6f %.6f\n" * rows % values)
    code = f"""
        found = lw.estimate_from_files({str(path)!r})
        assert (abs(found.value - np.diag([5, 10, 20])) < 3 * found.error).all()
    """
    began = time.perf_counter()
    peak = benchmark.pedantic(peak_memory, (code,), rounds=1)
    size, seconds = path.stat().st_size, time.perf_counter() - began
    path.unlink()
    report(f"a COLVAR file of {size / 1e9:.2f} GB", f"{seconds:.0f} s, {peak / 1e6:.0f} MB")
    assert peak < size / 3
