import copy
import math
import pickle
from itertools import combinations

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import leastwork as lw
import oracle
from systems import FIVE, double_well, four_spin, model_of, random_network


def ring(n, **options):
    edges = [(x, (x + 1) % n) for x in range(n)]
    force = np.cos(2 * np.pi * np.arange(n) / n)
    return lw.jump_model(np.zeros(n), edges, {"a": force}, rates="arrhenius", **options)


def chain(energies, law="glauber"):
    n = len(energies)
    edges = [(x, x + 1) for x in range(n - 1)]
    forces = np.linspace(-1, 1, n)[:, None]
    return oracle.Network(np.asarray(energies, float), forces, edges, law=law)


def precise_modes(network, digits):
    """Times, slowest first, and left vectors at u = 0."""
    with mpmath.workdps(digits):
        energy = np.array([mpmath.mpf(e) for e in network.energies])
        weight = np.array([mpmath.exp(-e) for e in energy])
        root = np.array([mpmath.sqrt(w / weight.sum()) for w in weight])
        symmetric = -network._rates(energy, mpmath.exp, object) * root / root[:, None]
        rates, vectors = mpmath.eigsy(mpmath.matrix(symmetric.tolist()))
        left = np.array(vectors.tolist()) / root[:, None]
        return np.array([float(1 / rate) for rate in list(rates)[1:]]), left[:, 1:].astype(float)


def chain_rates_below(network, rate):
    """Counts the eigenvalues of a chain below `rate`, by the signs of its pivots in 200 digits."""
    with mpmath.workdps(200):
        energy = np.array([mpmath.mpf(e) for e in network.energies])
        matrix = network._rates(energy, mpmath.exp, object)
        count, pivot = 0, 1
        for x in range(len(energy)):
            link = matrix[x, x - 1] * matrix[x - 1, x] if x else 0
            pivot = -matrix[x, x] - mpmath.mpf(rate) - link / pivot
            count += pivot < 0
        return count


def assert_solves_the_backward_equation(model, u, modes, rtol):
    """State by state, so that the tails count as much as the bulk."""
    backward = model.rate_matrix(u).T
    assert np.isfinite(modes.left).all()
    residual = np.abs(backward @ modes.left + modes.left / modes.times)
    assert (residual <= rtol * (abs(backward) @ (1 + np.abs(modes.left)))).all()


@pytest.mark.parametrize("law", ["glauber", "arrhenius", "metropolis"])
def test_modes_are_the_normalised_eigenvectors(law):
    network, u = random_network(3, n=12, law=law), [0.2, -0.1, 0.3]
    modes = lw.spectrum(model_of(network), u)
    matrix, pi = network.rate_matrix(u), network.equilibrium(u)
    assert_allclose(modes.times, 1 / np.sort(-np.linalg.eigvals(matrix).real)[1:], rtol=1e-10)
    assert_allclose(matrix @ modes.right, -modes.right / modes.times, atol=1e-12)
    assert_allclose(modes.left * pi[:, None], modes.right, atol=1e-14)
    assert_allclose(modes.left.T @ modes.right, np.eye(11), atol=1e-12)
    assert_allclose(modes.conjugate, -network.forces.T @ modes.right, atol=1e-12)
    assert_allclose(modes.friction, network.friction(u), rtol=1e-10)
    assert (modes.conjugate[0] > 0).all()
    assert modes.missing == 0


@pytest.mark.parametrize(
    ("n", "solver"), [(20, "auto"), (3000, "auto"), (300, "sparse"), (300, "iterative")]
)
def test_the_slowest_modes_of_a_ring_come_in_pairs(n, solver):
    modes = lw.spectrum(ring(n, solver=solver), 0.0, 6)
    assert_allclose(modes.times, 0.25 / np.sin(np.pi * np.repeat([1, 2, 3], 2) / n) ** 2, rtol=1e-9)
    assert_allclose(modes.left.T @ modes.right, np.eye(6), atol=1e-9)
    assert modes.missing < 1e-7  # the force is a mode of the first pair


@pytest.mark.parametrize("solver", ["sparse", "iterative"])
def test_every_copy_of_a_highly_repeated_time_is_found(solver):
    model = lw.spin_model(9, {"h": [(i,) for i in range(9)]}, solver=solver)
    modes = lw.spectrum(model, 0.3, 12)
    assert_allclose(modes.times, [1] * 9 + [0.5] * 3, rtol=1e-9)
    assert_allclose(modes.left.T @ modes.right, np.eye(12), atol=1e-9)


def test_sixteen_spins_on_a_ring():
    """Glauber's solution: sums of the one-particle rates 1 - tanh(2J) cos(q)."""
    bonds = {(i, (i + 1) % 16): 0.4 for i in range(16)}
    model = lw.spin_model(16, {"h": [(i,) for i in range(16)]}, bonds)
    odd, even = (1 - np.tanh(0.8) * np.cos(np.pi * np.arange(b, 32, 2) / 16) for b in (0, 1))
    rates = np.sort([*odd, *map(sum, combinations(even, 2))])[:5]
    modes = lw.spectrum(model, 0.0, 5)
    assert_allclose(1 / modes.times, rates, rtol=1e-9)
    assert modes.missing < 1e-7
    assert_solves_the_backward_equation(model, 0.0, modes, 1e-7)


@pytest.mark.parametrize("law", ["glauber", "arrhenius"])
@pytest.mark.parametrize("barrier", [10, 40, 200])
def test_all_modes_keep_their_digits_behind_a_barrier(barrier, law):
    network = double_well(barrier, n=16, law=law)
    times, left = precise_modes(network, 160)
    modes = lw.spectrum(model_of(network), [0, 0])
    assert_allclose(modes.times, times, rtol=1e-9)
    assert_allclose(np.abs(modes.left[:, 0]), np.abs(left[:, 0]), rtol=1e-8)
    assert_allclose(modes.friction, network.precise_friction([0, 0]).astype(float), rtol=1e-9)


@pytest.mark.parametrize(("padding", "k"), [(0, None), (220, 1)])
def test_a_rare_long_lived_state_adds_its_friction(padding, k):
    model = model_of(chain([0] * padding + [0, 1, 0.5, 220, 440, 320, 200]))
    modes = lw.spectrum(model, 0.0, k)
    assert_allclose(modes.friction, lw.friction(model, 0.0), rtol=1e-8)


@pytest.mark.parametrize("law", ["glauber", "arrhenius"])
def test_the_slowest_modes_span_many_time_scales(law):
    x = np.linspace(0, 4, 260)
    network = chain(
        np.array([200, 90, 35, 10, 10])[x.astype(int)] * np.sin(np.pi * x) ** 2 + x, law
    )
    modes = lw.spectrum(model_of(network), 0.0, 6)
    assert modes.times[0] > 1e80 * modes.times[-1]
    for a, time in enumerate(modes.times, start=1):
        assert chain_rates_below(network, (1 - 1e-8) / time) == a
        assert chain_rates_below(network, (1 + 1e-8) / time) == a + 1
    assert_allclose(modes.left.T @ modes.right, np.eye(6), atol=1e-8)
    assert modes.missing < 1e-7


def all_to_all(coupling, solver):
    bonds = dict.fromkeys(combinations(range(8), 2), coupling)
    return lw.spin_model(8, {"h": [(i,) for i in range(8)]}, bonds, solver=solver)


def test_the_iterative_solver_is_accurate_in_a_deep_well_or_refuses():
    exact = lw.spectrum(all_to_all(0.9, "dense"), 0.01)
    model = all_to_all(0.9, "iterative")
    modes = lw.spectrum(model, 0.01, 2)
    assert exact.times[0] > 1e10
    assert_allclose(modes.times, exact.times[:2], rtol=1e-8)
    assert_allclose(modes.left[:, 0], exact.left[:, 0], atol=1e-6)
    with pytest.raises(lw.ConvergenceError, match="solver='sparse'"):
        lw.spectrum(all_to_all(3.0, "iterative"), 0.01, 2)


def test_a_time_beyond_floating_point_is_refused():
    with pytest.raises(lw.ConvergenceError, match="barrier"):
        lw.spectrum(model_of(chain([0, 900, 0])), 0.0)


def test_three_states_far_apart():
    network = chain([0, 40, 800], "arrhenius")
    times, left = precise_modes(network, 400)
    modes = lw.spectrum(model_of(network), 0.0)
    assert_allclose(modes.times, times, rtol=1e-10)
    assert_allclose(np.abs(modes.left), np.abs(left), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("n", [181, 1001])
def test_left_modes_hold_where_the_probability_underflows(n):
    x = np.linspace(-45, 45, n)
    model = model_of(chain(x**2 / 2, "arrhenius"))
    modes = lw.spectrum(model, 0.0, 3)
    assert model.equilibrium(0.0)[0] == 0
    assert_solves_the_backward_equation(model, 0.0, modes, 1e-8)
    assert (np.diff(modes.left[:, 0]) < 1e-9).all()


@pytest.mark.parametrize("unit", [1e-15, 1e15])
@pytest.mark.parametrize(("n", "solver"), [(20, "auto"), (250, "sparse"), (250, "iterative")])
def test_the_time_unit_does_not_matter(n, solver, unit):
    network = random_network(1, n=n)
    plain = lw.spectrum(model_of(network), [0.1] * 3)
    network.attempts = network.attempts * unit
    scaled = lw.spectrum(model_of(network, solver=solver), [0.1] * 3, 4)
    assert_allclose(scaled.times * unit, plain.times[:4], rtol=1e-9)
    assert_allclose(scaled.conjugate, plain.conjugate[:, :4], atol=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_the_order_of_states_and_an_energy_offset_do_not_matter(seed):
    network = random_network(seed)
    plain = lw.spectrum(model_of(network), [0.1] * 3)
    order = np.random.default_rng(seed).permutation(9)
    network.energies, network.forces = network.energies[order] + 1e6, network.forces[order]
    network.edges = np.argsort(order)[np.array(network.edges)]
    moved = lw.spectrum(model_of(network), [0.1] * 3)
    assert_allclose(moved.times, plain.times, rtol=1e-8)
    assert_allclose(moved.right, plain.right[order], atol=1e-7)


def test_a_truncated_friction_says_what_it_misses():
    network, u = random_network(5, n=14, m=2), [0.1, 0.2]
    angles = np.linspace(0, np.pi, 20001)
    v = np.array([np.cos(angles), np.sin(angles)])
    for k in (1, 4, 10):
        modes = lw.spectrum(model_of(network), u, k)
        kept = (v * (modes.friction @ v)).sum(axis=0) / (v * (network.friction(u) @ v)).sum(axis=0)
        assert modes.missing == pytest.approx(1 - kept.min(), abs=1e-6)


def test_the_trap_has_the_modes_of_the_paper():
    gamma, beta, center, stiffness = 3.0, 0.5, 1.0, 4.0
    trap, x = lw.harmonic_trap(gamma, beta=beta), np.linspace(-6, 8, 1401)
    modes = lw.spectrum(trap, [center, stiffness], 4, x=x)
    assert_allclose(modes.times, gamma / stiffness / np.arange(1, 5))
    expected = np.zeros((2, 4))
    expected[0, 0], expected[1, 1] = math.sqrt(stiffness / beta), 1 / (2**0.5 * stiffness * beta)
    assert_allclose(modes.conjugate, expected)
    forces = np.array([stiffness * (x - center), -((x - center) ** 2) / 2])
    assert_allclose(-forces @ modes.right * 0.01, expected, atol=1e-10)
    assert_allclose(modes.left.T @ modes.right * 0.01, np.eye(4), atol=1e-10)
    assert_allclose(modes.friction, np.diag([gamma, gamma / (4 * beta * stiffness**3)]))
    assert len(lw.spectrum(trap, [0, 1]).times) == 2
    assert lw.spectrum(trap, [0, 1], 1).missing == 1


def test_a_trap_on_a_grid_has_the_same_modes():
    x = np.linspace(-9, 9, 901)
    grid = lw.diffusion_model(
        lambda x, center, stiffness: stiffness * (x - center) ** 2 / 2, x, ("center", "stiffness")
    )
    found = lw.spectrum(grid, [0.5, 2.0], 2)
    exact = lw.spectrum(lw.harmonic_trap(), [0.5, 2.0], x=x)
    assert_allclose(found.times, exact.times, rtol=1e-3)
    assert_allclose(found.conjugate, exact.conjugate, atol=1e-3)
    assert_allclose(found.left, exact.left, rtol=0.02, atol=1e-3)


def test_a_spectrum_survives_pickle_and_deepcopy():
    model, start, _ = four_spin(*FIVE)
    modes = lw.spectrum(model, start, 3)
    for twin in (pickle.loads(pickle.dumps(modes)), copy.deepcopy(modes)):
        assert_array_equal(twin.left, modes.left)
        assert repr(twin) == repr(modes)


def test_progress_can_stop_the_search():
    def stop(stage, done, total):
        raise KeyError(stage)

    with pytest.raises(KeyError, match="modes"):
        lw.spectrum(ring(1000), 0.0, 2, progress=stop)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lw.spectrum(ring(5), 0.0, 5), "only 4 relaxation modes"),
        (lambda: lw.spectrum(ring(5), 0.0, 0), "at least 1"),
        (lambda: lw.spectrum(ring(5), 0.0, 1.5), "whole number"),
        (lambda: lw.spectrum(ring(5), [[0.0], [1.0]]), "one control point"),
        (lambda: lw.spectrum(ring(5), 0.0, x=[0.0]), "harmonic_trap alone"),
        (lambda: lw.spectrum(ring(5000), 0.0), "k=10"),
        (lambda: lw.spectrum(lw.metric_model(lambda u: [[1.0]], "a"), 0.0), "no discrete states"),
    ],
)
def test_bad_requests_name_their_cause(call, message):
    with pytest.raises(lw.InputError, match=message):
        call()


def test_missing_is_an_upper_bound_where_the_friction_is_refused():
    class Refusing:
        def friction(self, u, watcher):
            raise lw.ConvergenceError("too deep")

    model, u = model_of(random_network(5, n=14, m=2)), [0.1, 0.2]
    exact = lw.spectrum(model, u, 8).missing
    vars(model)["native_metric"] = Refusing()
    assert exact < lw.spectrum(model, u, 8).missing < 1


def test_a_spectrum_too_large_for_memory_is_refused():
    with pytest.raises(lw.InputError, match="modes of 33554432 states"):
        lw.spectrum(lw.ising_lattice((5, 5)), [0.1, 0.4], 10**5)
