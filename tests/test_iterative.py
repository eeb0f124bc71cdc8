"""Conjugate gradients, matrix-free and on stored edges: right to their tolerance, or refused."""

import signal
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose

import leastwork as lw
import oracle
import systems

LAWS = ["glauber", "arrhenius", "metropolis"]


def glass(n, m=2, strength=1.0, seed=0, **options):
    """Random pair couplings, and controls with random weights on clusters of 1 to 3 sites."""
    rng = np.random.default_rng(seed)
    fixed = {pair: strength * rng.normal() / np.sqrt(n) for pair in combinations(range(n), 2)}
    controls = {
        f"u{k}": {tuple(rng.choice(n, 1 + (k + i) % 3, False)): rng.normal() for i in range(n)}
        for k in range(m)
    }
    return lw.spin_model(n, controls, fixed, **options)


def error(found, expected):
    """Of each entry, relative to the geometric mean of its two diagonal entries."""
    size = np.sqrt(np.diagonal(expected, axis1=-2, axis2=-1))
    return np.max(np.abs(found - expected) / size[..., :, None] / size[..., None, :])


def vouched_error(model, u, expected):
    """The error, or None if the solver refuses."""
    try:
        return error(lw.friction(model, u), np.asarray(expected, float))
    except lw.ConvergenceError:
        return None


def assert_same_metric(model, exact, m):
    """Along a curve long enough for warm starts, and for more than one run of them."""
    s = np.linspace(0, 1, 11)[:, None]
    u, v = 0.3 * np.sin(s + np.arange(m)) + 0.01, np.cos(2 * s + np.arange(m))
    assert error(lw.friction(model, u), lw.friction(exact, u)) < 1e-8
    slope = lw.friction_gradient(exact, u)
    assert_allclose(lw.friction_gradient(model, u), slope, atol=1e-7 * np.abs(slope).max())
    record = exact.native_metric.power(u, v, True, 1e-16)
    size = np.abs(record).max()
    assert_allclose(model.native_metric.power(u, v, True, 1e-16), record, atol=1e-6 * size)
    assert_allclose(model.native_metric.power(u, v, True, 1e-7), record, atol=3e-3 * size)
    assert_allclose(model.native_metric.power(u, v, False, 1e-12), record[:, 0], rtol=2e-12)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("rates", LAWS)
@pytest.mark.parametrize(("n", "m"), [(4, 1), (5, 2), (7, 3), (8, 6)])
def test_flips_match_elimination(rates, n, m):
    options = {"rates": rates, "beta": 0.8}
    model, exact = (glass(n, m, solver=solver, **options) for solver in ("iterative", "dense"))
    assert_same_metric(model, exact, m)


def as_network(model, **options):
    """The same spins with their edges stored."""
    n, table = model.n_spins, model.state_landscape
    edges = [(x, x | 1 << i) for x in range(2**n) for i in range(n) if not x >> i & 1]
    forces = dict(zip(model.controls, table.force.T, strict=True))
    return lw.jump_model(table.energy, edges, forces, rates=model.rates, **options)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize(("rates", "m"), list(zip(LAWS, [2, 1, 3], strict=True)))
def test_flips_in_single_precision_match_stored_edges(rates, m):
    model = glass(12, m, rates=rates, solver="iterative")
    assert_same_metric(model, as_network(model, solver="iterative"), m)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("n", "m"), [(2, 1), (9, 2), (60, 5)])
def test_stored_edges_match_elimination(law, n, m):
    network = systems.random_network(n, n, m, law)
    model, exact = (systems.model_of(network, solver=solver) for solver in ("iterative", "dense"))
    assert_same_metric(model, exact, m)


def test_nonlinear_landscape():
    x = np.linspace(-2, 2, 20)

    def energies(a, b):
        return (1 + a**2) * (x - np.sin(b)) ** 2

    edges = [(i, j) for i in range(20) for j in (i + 1, i + 2) if j < 20]
    model, exact = (
        lw.jump_model(energies, edges, ("a", "b"), solver=s) for s in ("iterative", "dense")
    )
    assert_same_metric(model, exact, 2)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-5, 1e-8, 1e-11])
@pytest.mark.parametrize("strength", [1, 3, 6])
def test_the_power_follows_its_tolerance(tolerance, strength):
    u, v = np.linspace([-0.2, 0.1], [0.2, 0.3], 12), np.ones((12, 2))
    exact = glass(8, strength=strength, solver="dense").native_metric.power(u, v)
    model = glass(8, strength=strength, solver="iterative")
    for metric in (model.native_metric, as_network(model, solver="iterative").native_metric):
        assert_allclose(metric.power(u, v, False, tolerance), exact, rtol=tolerance)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("barrier", [5, 20, 30, 45, 70, 200])
def test_double_wells_are_right_or_refused(law, barrier):
    well = systems.double_well(barrier, n=16, law=law)
    exact = well.precise_friction((0.1, 0.2), digits=250)
    found = vouched_error(systems.model_of(well, solver="iterative"), (0.1, 0.2), exact)
    assert barrier > 20 if found is None else found < 1e-8


@pytest.mark.parametrize(
    ("floor", "top"), [(20, 30), (20, 42), (50, 95), (100, 200), (400, 800), (750, 1440)]
)
def test_a_rare_deep_well_is_not_missed(floor, top):
    """Its weight hides it from any residual, but its share of the friction is e^(top - 2 floor)."""
    rise, fall = np.linspace(1, top, 8), np.linspace(top, floor, 5)[1:]
    energies = np.concatenate([[0.5, 0.0], rise, fall])
    edges = [(i, i + 1) for i in range(len(energies) - 1)]
    forces = np.zeros((len(energies), 1))
    forces[0], forces[-1] = 1, 1e15 if floor > 700 else 1
    well = oracle.Network(energies, forces, edges)
    exact = well.precise_friction(0.0, digits=800)
    found = vouched_error(systems.model_of(well, solver="iterative"), 0.0, exact)
    assert top > 42 if found is None else found < 1e-8


@pytest.mark.parametrize("rates", LAWS)
@pytest.mark.parametrize("n", [8, 12])
def test_metastable_magnets_are_right_or_refused(rates, n):
    """A field makes one of the two wells rare, while the coupling makes it slow."""
    controls = {"h": [(i,) for i in range(n)], "J": list(combinations(range(n), 2))}
    exact = lw.spin_model(n, controls, rates=rates, solver="dense")
    model = lw.spin_model(n, controls, rates=rates, solver="iterative", symmetry=False)
    for barrier in (8, 16, 24, 40, 80, 300):
        for tilt in (0, 0.2, 0.5, 0.7):
            u = (tilt * barrier / (2 * n), 2 * barrier / n**2)
            found = vouched_error(model, u, lw.friction(exact, u))
            assert barrier > 24 if found is None else found < 1e-8


@pytest.mark.parametrize("seed", range(6))
def test_cold_glasses_are_right_or_refused(seed):
    for strength in (4, 8, 16, 40):
        model, exact = (glass(8, 2, strength, seed, solver=s) for s in ("iterative", "dense"))
        found = vouched_error(model, (0.1, 0.2), lw.friction(exact, (0.1, 0.2)))
        assert strength > 4 if found is None else found < 1e-8


@pytest.mark.parametrize("n", [6, 13])
@pytest.mark.parametrize("h", [0, 3, 15, 25, 70, 300])
def test_strong_fields_whose_tails_underflow(n, h):
    model = lw.spin_model(n, {"h": [(i,) for i in range(n)]}, solver="iterative", symmetry=False)
    exact = n / np.cosh(h) ** 2
    assert_allclose(lw.friction(model, h), exact, rtol=1e-8)
    assert_allclose(lw.friction_gradient(model, h), -2 * np.tanh(h) * exact, atol=1e-7 * exact)


@pytest.mark.parametrize("h", [360, 1000, 1e6])
def test_a_friction_that_underflows_is_zero(h):
    model = lw.ising_lattice(13, controls="h", symmetry=False)
    assert 0 <= lw.friction(model, h)[0, 0] < 1e-300


@pytest.mark.parametrize("law", LAWS)
def test_a_stiff_trap_on_stored_edges(law):
    x = np.linspace(-6, 6, 200)
    trap = oracle.Network(60 * x**2, x[:, None], [(i, i + 1) for i in range(199)], law=law)
    model, exact = (systems.model_of(trap, solver=solver) for solver in ("iterative", "dense"))
    assert error(lw.friction(model, 0.3), lw.friction(exact, 0.3)) < 1e-8


def test_units_do_not_matter():
    network = systems.random_network(1, 40, 2)
    exact = network.friction((0, 0))
    network.attempts, network.forces = network.attempts * 1e-40, network.forces * [1e-30, 1e30]
    found = lw.friction(systems.model_of(network, solver="iterative"), (0, 0))
    assert error(found, exact * 1e40 * np.outer([1e-30, 1e30], [1e-30, 1e30])) < 1e-8


@pytest.mark.parametrize("n", [6, 13])
def test_a_control_that_does_nothing_has_no_friction(n):
    model = lw.spin_model(n, {"h": [(0,)], "idle": {(1,): 0.0}}, solver="iterative", symmetry=False)
    assert_allclose(lw.friction(model, (0, 1)), [[1, 0], [0, 0]], atol=1e-8)


def test_a_refusal_says_what_to_do_and_spoils_nothing():
    model = lw.ising_lattice((3, 3), rates="arrhenius", solver="iterative", symmetry=False)
    before = lw.friction(model, (0.1, 0.2))
    with pytest.raises(lw.ConvergenceError, match=r"deep well.*solver=\"sparse\""):
        lw.friction(model, (0.01, 9))
    with pytest.raises(lw.InputError, match="not finite"):
        lw.friction(model, (1e308, 1e308))
    assert (lw.friction(model, (0.1, 0.2)) == before).all()


@pytest.mark.parametrize("count", [1, 17])
@pytest.mark.parametrize("stored", [False, True])
def test_threads_change_no_bit(count, stored):
    model = lw.ising_lattice(18) if stored else glass(15)
    u = np.linspace([0.1, 0.2], [0.2, 0.3], count)
    results = []
    for threads in (1, 3):
        lw.set_num_threads(threads)
        results.append(model.native_metric.power(u, u, True, 1e-6))
    assert (results[0] == results[1]).all()


def test_a_long_solve_reports_progress_and_stops():
    model = lw.ising_lattice((3, 7), symmetry=False)

    def stop(stage, done, total):
        if stage == "conjugate gradients" and done > 0:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        lw.friction(model, (0.0, 0.5), progress=stop)
    assert_allclose(lw.friction(model, (0.0, 0.0))[0, 0], 21, rtol=1e-8)
