"""Large spin systems: conjugate gradients against SciPy's, their memory, and lattice geodesics."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import leastwork as lw
import scipy_spins

POINT = (0.1, 0.8)
ENDS = (-0.5, 0.5), (0.5, 0.5)

# The entries hh, hJ and JJ of the random spins' friction, as scipy_spins.py prints them.
RANDOM_SPINS = {
    18: [54.35783407087054, 0.5854551350020395, 5.123984288944606],
    20: [110.16200661807386, 7.958668390113376, 7.357566241505391],
    22: [80.98847291765517, 5.26528735857847, 8.478137122233655],
}
# The same for the 5x5 torus at (0.1, 0.2), by the matrix-free solver on all its states.
FIVE_BY_FIVE = [192.0541882867976, 127.50330350263657, 139.88970452990839]


def check(zeta, entries):
    expected = np.array(entries)[[[0, 1], [1, 2]]]
    size = np.sqrt(expected.diagonal())
    assert np.abs((zeta - expected) / np.outer(size, size)).max() < 1e-8


def model_and_friction(n_spins):
    field = [(i,) for i in range(n_spins)]
    model = lw.spin_model(n_spins, {"h": field, "J": scipy_spins.random_bonds(n_spins)})
    zeta = lw.friction(model, POINT)
    check(zeta, RANDOM_SPINS[n_spins])
    return zeta


def least(benchmark, function, rounds=3):
    result = benchmark.pedantic(function, rounds=rounds)
    return benchmark.stats.stats.min, result


def test_machine(benchmark, report, best_time):
    """The yardsticks for the kernels: BLAS on one core, in cache and out of it."""
    square, long = np.ones((1000, 1000), np.float32), np.ones(2**25)
    seconds, _ = least(benchmark, lambda: square @ square, 10)
    double = square.astype(float)
    double_seconds, _ = best_time(lambda: double @ double, 5)
    read_seconds, _ = best_time(lambda: long @ long, 5)
    report(
        "one core",
        f"{2 / double_seconds:.0f} Gflop/s in double precision, {2 / seconds:.0f} in single; "
        f"reads {long.nbytes / read_seconds / 1e9:.1f} GB/s",
    )


def test_million_states_against_scipy(benchmark, report, best_time):
    ours, zeta = least(benchmark, lambda: model_and_friction(20), 5)
    bonds = scipy_spins.random_bonds(20)
    # The friction's error is about the square of the residual.
    theirs, peer = best_time(lambda: scipy_spins.friction(20, bonds, POINT, 1e-4), 2)
    np.testing.assert_allclose(peer, zeta, rtol=1e-8)
    report(
        "20 random spins, model and friction",
        f"{ours:.3f} s; SciPy CSR and cg {theirs:.2f} s; {theirs / ours:.1f} times faster",
    )


def test_two_threads(benchmark, report, best_time):
    """Two separate solves share only the caches and the memory, so they show what those allow."""
    one, _ = best_time(lambda: model_and_friction(20), 7)
    with ThreadPoolExecutor(2) as pool:
        pair, _ = best_time(lambda: list(pool.map(model_and_friction, [20, 20])), 7)
    lw.set_num_threads(2)
    two, _ = least(benchmark, lambda: model_and_friction(20), 7)
    report(
        "20 random spins, two threads",
        f"{two:.3f} s; {one / two:.2f} times one thread; "
        f"two separate solves at once gain {2 * one / pair:.2f} times",
    )


@pytest.mark.parametrize("n_spins", [18, 20, 22, 24])
def test_time_per_edge(benchmark, report, n_spins):
    seconds, _ = least(benchmark, lambda: model_and_friction(n_spins), 3 if n_spins < 22 else 1)
    edges = n_spins * 2 ** (n_spins - 1)
    report(f"{n_spins} random spins", f"{seconds:.3f} s; {seconds / edges * 1e9:.0f} ns per edge")


@pytest.mark.parametrize("n_spins", [20, 22])
def test_bytes_per_state(benchmark, report, peak_memory, n_spins):
    t = np.tanh(0.3)  # a ring at h = 0 has zeta_hh in closed form
    expected = (
        n_spins * (1 + t) * (1 - t**n_spins) / ((1 - t) * (1 + t**n_spins) * (1 - np.tanh(0.6)))
    )
    code = f"""
        zeta = lw.friction(lw.ising_lattice({n_spins}, symmetry=False), (0, 0.3))
        assert abs(zeta[0, 0] / {expected} - 1) < 1e-8
    """
    _, peak = least(benchmark, lambda: peak_memory(code), 1)
    report(f"{n_spins} spins, two controls", f"{peak / 2**n_spins:.0f} bytes per state at the peak")


def test_four_by_four_geodesic(benchmark, report, peak_memory):
    seconds, protocol = least(
        benchmark, lambda: lw.geodesic(lw.ising_lattice((4, 4)), *ENDS, starts=1)
    )
    np.testing.assert_allclose(
        protocol.cost, 124.7641, rtol=1e-6, atol=5e-5
    )  # it has four decimals
    peak = peak_memory(f"lw.geodesic(lw.ising_lattice((4, 4)), *{ENDS}, starts=1)")
    report("4x4 torus, geodesic", f"{seconds:.2f} s; {peak / 1e6:.0f} MB")


def test_five_by_five_friction(benchmark, report):
    model = lw.ising_lattice((5, 5))
    began = time.perf_counter()
    lw.friction(model, (0.1, 0.2))
    first = time.perf_counter() - began
    seconds, zeta = least(benchmark, lambda: lw.friction(model, (0.1, 0.2)))
    check(zeta, FIVE_BY_FIVE)
    report("5x5 torus, friction", f"{seconds:.2f} s; {first:.1f} s the first time, with lumping")


@pytest.mark.long
def test_five_by_five_geodesic(benchmark, report, peak_memory, tmp_path):
    path = tmp_path / "protocol.json"
    code = f"""
        lw.set_num_threads(2)
        lw.geodesic(lw.ising_lattice((5, 5)), *{ENDS}, rtol=1e-4, starts=1).save({str(path)!r})
    """
    seconds, peak = least(benchmark, lambda: peak_memory(code), 1)
    cost = lw.load_protocol(path).cost
    np.testing.assert_allclose(cost, 194.94, rtol=1e-4, atol=5e-3)  # per spin, that of 4x4: 7.798
    report(
        "5x5 torus, geodesic, two threads", f"{seconds:.0f} s; {peak / 1e9:.2f} GB; cost {cost:.5g}"
    )
