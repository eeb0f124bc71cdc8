"""with_temperature against the same system at beta = 1 in the controls (u / T, 1 / T)."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import leastwork as lw
import oracle

FIELD, BONDS = [(0,), (1,), (2,)], [(0, 1), (1, 2)]


def chain(**options):
    return lw.with_temperature(lw.spin_model(3, {"h": FIELD}, dict.fromkeys(BONDS, 1), **options))


def friction(u, law="glauber"):
    h, t = u
    jacobian = np.array([[1 / t, -h / t**2], [0, -1 / t**2]])
    reduced = oracle.spins(3, {"a": FIELD, "b": BONDS}, law=law).friction([h / t, 1 / t])
    return jacobian.T @ reduced @ jacobian


@pytest.mark.parametrize("law", ["glauber", "metropolis", "arrhenius"])
def test_friction(law):
    model = pickle.loads(pickle.dumps(chain(rates=law, beta=3.0)))  # T replaces beta
    assert_allclose(lw.friction(model, (0.3, 1.7)), friction((0.3, 1.7), law), rtol=1e-10)


def test_sampled_friction():
    estimate = lw.sample_friction(chain(solver="sampled"), (0.6, 2.0))
    assert (np.abs(estimate.value - friction((0.6, 2.0))) < 4 * estimate.error).all()


def test_derivatives_of_a_nonlinear_landscape():
    def energies(a, b):
        return np.array([0 * a, np.sin(a) + b**2, a * b + 1])

    def over_t(a, b, T):
        return energies(a, b) / T

    edges = [(0, 1), (1, 2), (0, 2)]
    ours = lw.with_temperature(lw.jump_model(energies, edges, ["a", "b"], beta=0.5))
    plain = lw.jump_model(over_t, edges, ["a", "b", "T"])
    u, v = np.array([[0.4, -0.7, 1.3]]), np.array([[0.5, 1.0, -0.8]])
    expected = plain.native_metric.power(u, v, hessian=True)
    assert_allclose(ours.native_metric.power(u, v, hessian=True), expected, rtol=2e-4, atol=1e-6)
    assert_allclose(ours.energies(u), plain.energies(u))
    assert_allclose(lw.fisher_information(ours, u), lw.fisher_information(plain, u), rtol=1e-6)


def test_a_geodesic_is_that_of_the_reduced_couplings():
    best = lw.geodesic(chain(), (-1, 0.7), (1, 0.7), bounds={"T": (None, 10)})
    reduced = lw.spin_model(3, {"a": FIELD, "b": BONDS})
    ends = np.array([(-1, 1), (1, 1)]) / 0.7
    expected = lw.geodesic(reduced, *ends, bounds={"b": (0.1, None)}, rtol=1e-8)
    assert best.cost == pytest.approx(expected.cost, rel=1e-6)


def test_work_is_entropy_production():
    """A quench of a two-level system, which then has time to relax."""
    model = lw.with_temperature(lw.jump_model([0, 1], [(0, 1)], {"f": [0, 1]}))
    quench = lw.Schedule.from_steps(model, (0, 2), (0, 0.5), [(0, 0.5)], 30)
    hot, cold = (np.array([1, np.exp(-1 / t)]) / (1 + np.exp(-1 / t)) for t in (2, 0.5))
    assert quench.excess_work == pytest.approx(hot @ np.log(hot / cold))
    runs = lw.simulate(model, quench)
    assert abs(runs.mean_work - hot[1] * 1.5) < 3.5 * runs.error


def test_refusals():
    for model in (lw.harmonic_trap(), chain()):
        with pytest.raises(lw.InputError, match="needs a spin or jump model"):
            lw.with_temperature(model)
    with pytest.raises(lw.InputError, match="not so of diffusion"):
        lw.with_temperature(lw.diffusion_model(lambda x, c: c * x, np.linspace(0, 1, 9), ["c"]))
    with pytest.raises(lw.InputError, match="named 'T' already"):
        lw.with_temperature(lw.spin_model(1, {"T": [(0,)]}))
    with pytest.raises(lw.InputError, match="T must be positive"):
        lw.friction(chain(), (0, -1))
    for solver in ("auto", "sampled"):  # scaling h, J and T together changes nothing
        model = lw.with_temperature(lw.ising_lattice(3, solver=solver))
        with pytest.raises(lw.InputError, match="redundant"):
            lw.geodesic(model, (-1, 1, 1), (1, 1, 2))
