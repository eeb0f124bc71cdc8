"""The forms of the friction agree with each other, and with its definition."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad_vec
from scipy.linalg import expm

import leastwork as lw
import oracle
from systems import model_of, random_network

LAWS = ["glauber", "arrhenius", "metropolis"]


def correlation_integral(network, u):
    matrix, pi = network.rate_matrix(u), network.equilibrium(u)
    deviation = network.forces - pi @ network.forces
    slowest = 1 / np.sort(-np.linalg.eigvals(matrix).real)[1]

    def correlation(t):
        return deviation.T @ expm(t * matrix) @ (pi[:, None] * deviation)

    return network.beta * quad_vec(correlation, 0, 35 * slowest, epsrel=1e-11)[0]


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("seed", range(3))
def test_every_form_is_the_time_integral(seed, law):
    network = random_network(seed, n=5 + 2 * seed, law=law)
    model, beta, forces = model_of(network), network.beta, network.forces
    u = np.random.default_rng(seed).normal(size=3) / 3

    complete, energy = lw.complete_controls(model), model.energies(u)
    heights, pull = energy[1:] - energy[0], forces[1:] - forces[0]
    generator = lw.force_generator(complete, heights)
    complete_form = -np.linalg.solve(generator, lw.fisher_information(complete, heights)) / beta
    modes = lw.spectrum(model, u)
    forms = {
        "solver": lw.friction(model, u),
        "pulled back": forces.T @ lw.full_friction(model, u) @ forces,
        "operator": -beta
        * forces.T
        @ (lw.drazin(model.rate_matrix(u)) * model.equilibrium(u))
        @ forces,
        "spectral": beta * (modes.conjugate * modes.times) @ modes.conjugate.T,
        "Hadamard": lw.integral_relaxation_times(model, u) * lw.fisher_information(model, u) / beta,
        "complete set": pull.T @ complete_form @ pull,
        "complete model": pull.T @ lw.friction(complete, heights) @ pull,
    }
    expected = correlation_integral(network, u)
    for name, form in forms.items():
        assert_allclose(form, expected, atol=1e-9 * expected.max(), rtol=0, err_msg=name)
    full = beta * (modes.right * modes.times) @ modes.right.T
    assert_allclose(lw.full_friction(model, u), full, atol=1e-11 * full.max())


def test_two_states():
    model = lw.jump_model([0, 1], [(0, 1)], {"a": [0, 1]}, attempt_rates=3.0, beta=2.0)
    pi = model.equilibrium(0.2)
    expected = 2.0 * pi.prod() / 3.0 * np.array([[1, -1], [-1, 1]])
    assert_allclose(lw.full_friction(model, 0.2), expected, rtol=1e-14)
    assert_allclose(lw.integral_relaxation_times(model, 0.2), [[1 / 3]], rtol=1e-14)


def test_batches():
    network = random_network(4, n=4)
    model, points = model_of(network), np.random.default_rng(0).normal(size=(2, 3, 3))
    for function in (
        lw.full_friction,
        lw.fisher_information,
        lw.integral_relaxation_times,
        lw.force_generator,
    ):
        batch = function(model, points)
        assert_allclose(batch[1, 2], function(model, points[1, 2]), rtol=1e-12)
        assert function(model, points[:0]).shape == (0, *batch.shape[1:])


def covariance(network, u):
    return np.cov(network.forces.T, aweights=network.equilibrium(u), ddof=0)


def test_fisher_information_is_the_covariance_of_the_forces():
    network, u = random_network(6), [0.3, 0.1, -0.5]
    expected = network.beta**2 * covariance(network, u)
    assert_allclose(lw.fisher_information(model_of(network), u), expected, rtol=1e-12)
    network.forces += 1e6
    assert_allclose(lw.fisher_information(model_of(network), u), expected, rtol=1e-8)


def test_fisher_information_of_spins_without_symmetry():
    controls = {"a": [(0,), (10,)], "b": [(3, 9, 10), (1, 2)]}
    fixed, u = {(0, 10): 0.7, (9,): -0.4, (3,): 0.3, (0, 1): 0.5}, [0.2, -0.6]
    expected = 0.64 * covariance(oracle.spins(11, controls, fixed, beta=0.8), u)
    found = lw.fisher_information(lw.spin_model(11, controls, fixed, beta=0.8), u)
    assert_allclose(found, expected, rtol=1e-11)


def test_fisher_information_of_a_ring_of_22_spins():
    bonds = {(i, (i + 1) % 22): 0.6 for i in range(22)}
    model, t = lw.spin_model(22, {"h": [(i,) for i in range(22)]}, bonds), np.tanh(0.6)
    expected = 22 * (1 + t) * (1 - t**22) / ((1 - t) * (1 + t**22))
    assert_allclose(lw.fisher_information(model, 0.0), [[expected]], rtol=1e-11)


@pytest.mark.parametrize("n", [3, 19])
def test_a_tiny_variance_keeps_its_digits(n):
    model = lw.spin_model(n, {"h": [(i,) for i in range(n)]})
    assert_allclose(lw.fisher_information(model, 100.0), [[n / np.cosh(100) ** 2]], rtol=1e-11)


def test_the_trap():
    trap, x = lw.harmonic_trap(3.0, beta=0.5), np.linspace(-9, 9, 601)
    grid = lw.diffusion_model(
        lambda x, center, stiffness: stiffness * (x - center) ** 2 / 2, x, trap.controls, beta=0.5
    )
    u = [0.4, 4.0]
    assert_allclose(lw.fisher_information(trap, u), lw.fisher_information(grid, u), atol=1e-8)
    assert_allclose(lw.integral_relaxation_times(trap, u), np.diag([3 / 4, 3 / 8]))
    assert not lw.is_complete(trap)
    with pytest.raises(lw.InputError, match="diffusion_model"):
        lw.full_friction(trap, u)


def test_forces_that_correlate_only_later_have_an_infinite_time():
    model = lw.jump_model([0, 0, 0], [(0, 1), (1, 2)], {"a": [1, -1, 0], "b": [1, 1, -2]})
    times = lw.integral_relaxation_times(model, [0, 0])
    assert times[0, 1] == times[1, 0] == np.inf
    assert np.isfinite(times.diagonal()).all()


def test_a_force_that_does_not_fluctuate_is_named():
    model = lw.jump_model([0, 0], [(0, 1)], {"a": [0, 1], "lift": [1, 1]})
    with pytest.raises(lw.InputError, match="'lift' does not fluctuate"):
        lw.integral_relaxation_times(model, [0, 0])
