import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import leastwork as lw
import oracle
from systems import FIVE, double_well, four_spin, four_spin_oracle, model_of, random_network

LAWS = ["glauber", "arrhenius", "metropolis"]


def assert_close(actual, expected, rtol):
    """Compares relative to the largest entry, since an off-diagonal one may vanish."""
    expected = np.asarray(expected, float)
    assert_allclose(actual, expected, rtol=0, atol=rtol * np.abs(expected).max())


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("seed", range(4))
def test_friction_matches_the_dense_oracle(instruction_set, law, seed):
    network = random_network(seed, n=5 + 7 * seed, m=1 + 2 * seed, law=law)
    points = np.random.default_rng(seed).normal(size=(11, 1 + 2 * seed)) / 3
    for u, zeta in zip(points, lw.friction(model_of(network), points), strict=True):
        assert_close(zeta, network.friction(u), 1e-10)


def test_spin_friction_matches_the_dense_oracle():
    u = [0.3, 0.8, -0.2, 0.1, 0.4]
    zeta = lw.friction(four_spin(*FIVE, beta=0.7)[0], u)
    assert_close(zeta, four_spin_oracle(*FIVE, beta=0.7).friction(u), 1e-12)


@pytest.mark.parametrize("h", [0.0, 1.0, -10.0, 100.0])
def test_free_spins(h):
    model = lw.spin_model(5, {"h": [(i,) for i in range(5)]})
    assert_allclose(lw.friction(model, h), [[5 / np.cosh(h) ** 2]], rtol=1e-13)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("barrier", [30, 200])
def test_deep_double_well_matches_high_precision(instruction_set, law, barrier):
    network = double_well(barrier, law=law)
    expected = network.precise_friction([0.4, -1.0]).astype(float)
    assert_allclose(lw.friction(model_of(network), [0.4, -1.0]), expected, rtol=1e-10)


@pytest.mark.parametrize("barrier", [45, 200])
def test_deep_double_well_gradient_matches_high_precision(barrier):
    network = double_well(barrier, n=16)
    with mpmath.workdps(150):
        u, step = np.array([mpmath.mpf(0.4), mpmath.mpf(-1)]), mpmath.mpf(10) ** -20
        expected = [
            (network.precise_friction(u + h) - network.precise_friction(u - h)) / (2 * step)
            for h in step * np.eye(2, dtype=object)
        ]
    assert_close(lw.friction_gradient(model_of(network), [0.4, -1.0]), expected, 1e-10)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("energies", [[0, 40, 800], [40, 0, 800], [800, 40, 0], [0, 800, 400]])
def test_states_whose_probability_underflows(law, energies):
    forces = np.array([[0.0, 1.0], [1.0, -2.0], [3.0, 0.5]])
    network = oracle.Network(np.array(energies, float), forces, [(0, 1), (1, 2)], law=law)
    expected = network.precise_friction([0.1, 0.2], digits=1200).astype(float)
    model = model_of(network)
    assert_allclose(lw.friction(model, [0.1, 0.2]), expected, rtol=1e-11)
    slope = oracle.differences(lambda u: lw.friction(model, u), [0.1, 0.2])
    assert_close(lw.friction_gradient(model, [0.1, 0.2]), slope, 1e-8)


@pytest.mark.parametrize("solver", ["dense", "sparse"])
def test_friction_that_rounding_decides_is_refused(solver):
    """Raising the barrier of a symmetric well moves no probability across it."""

    def symmetric_well(barrier):
        x = np.arange(-10, 11) / 8
        edges = [(i, i + 1) for i in range(20)]
        return oracle.Network(barrier * (x**2 - 1) ** 2, np.cos(x)[:, None], edges)

    shallow = symmetric_well(40)
    expected = shallow.precise_friction([0.0]).astype(float)
    assert_allclose(lw.friction(model_of(shallow, solver=solver), 0), expected, rtol=1e-10)
    with pytest.raises(lw.ConvergenceError, match="rounding decides"):
        lw.friction(model_of(symmetric_well(120), solver=solver), 0)


def test_friction_that_overflows_is_refused():
    model = lw.jump_model([0, 900, 0], [(0, 1), (1, 2)], {"tilt": [0, 0, 1]})
    with pytest.raises(lw.InputError, match=r"not finite at u = \(0.5\).*barrier"):
        lw.friction(model, 0.5)


@pytest.mark.parametrize("law", LAWS)
def test_gradient_matches_differences(instruction_set, law):
    network = random_network(1, law=law)
    u = [0.2, -0.1, 0.3]
    expected = oracle.differences(network.friction, u, 1e-4)
    assert_close(lw.friction_gradient(model_of(network), u), expected, 1e-8)


def test_christoffel_symbols_match_their_definition():
    network = random_network(2)
    u = [0.2, -0.1, 0.3]
    d = oracle.differences(network.friction, u)
    inverse = np.linalg.inv(network.friction(u))
    expected = (
        np.einsum("il,klj->ijk", inverse, d)
        + np.einsum("il,jkl->ijk", inverse, d)
        - np.einsum("il,ljk->ijk", inverse, d)
    ) / 2
    assert_close(lw.christoffel(model_of(network), [u, u])[1], expected, 1e-8)


@pytest.mark.parametrize(
    "network",
    [*(random_network(3, m=4, law=law) for law in LAWS), double_well(200)],
    ids=[*LAWS, "deep well"],
)
def test_power_derivatives_match_differences(instruction_set, network):
    m = network.forces.shape[1]
    metric = model_of(network).native_metric
    at = np.random.default_rng(0).normal(size=2 * m) / 2

    def record(z):
        return metric.power(z[:m], z[m:], hessian=True)[0]

    gradient = oracle.differences(lambda z: metric.power(z[:m], z[m:])[0], at, 1e-4)
    hessian = oracle.differences(lambda z: record(z)[1 : 1 + 2 * m], at, 1e-4)
    blocks = [hessian[:m, :m], hessian[:m, m:], hessian[m:, m:]]
    assert_allclose(record(at)[0], metric.power(at[:m], at[m:]), rtol=1e-13)
    assert_close(record(at)[1 : 1 + 2 * m], gradient, 1e-8)
    assert_close(record(at)[1 + 2 * m :], np.ravel(blocks), 1e-8)


def test_batches_keep_their_shape_and_order():
    model = model_of(random_network(0, m=2))
    points = np.random.default_rng(0).normal(size=(3, 5, 2))
    zeta = lw.friction(model, points)
    assert_allclose(zeta[2, 3], lw.friction(model, points[2, 3]), rtol=1e-14)
    assert_array_equal(zeta, lw.friction(model, {"u1": points[..., 1], "u0": points[..., 0]}))
    assert lw.christoffel(model, np.empty((0, 2))).shape == (0, 2, 2, 2)


@pytest.mark.parametrize(
    ("u", "cause"),
    [
        ([1.0, 2.0, 3.0], r"shape \(3,\).*2 controls: u0 and u1"),
        (1.0, r"shape \(\)"),
        ([0.0, np.nan], r"u\[1\] is NaN"),
        ([[0.0, 0.0], [np.inf, 0.0]], r"u\[1, 0\] is inf"),
        ([1j, 0], "real numbers"),
        (["1", "2"], "real numbers"),
        ([None, 1], "real numbers"),
        ([[1, 2], [3]], "regular array"),
        ({"u0": 1.0}, "no value for 'u1'"),
        ({"u0": 1.0, "U1": 1.0}, "did you mean 'u1'"),
    ],
)
def test_bad_points_are_refused(u, cause):
    with pytest.raises(lw.InputError, match=cause):
        lw.friction(model_of(random_network(0, m=2)), u)


def test_christoffel_names_redundant_controls():
    model = lw.spin_model(2, {"a": [(0,)], "b": [(1,)], "both": {(0,): 2.0, (1,): 2.0}})
    with pytest.raises(lw.InputError, match=r"redundant.*a by 1, b by 1 and both by -0.5"):
        lw.christoffel(model, [0, 0, 0])
