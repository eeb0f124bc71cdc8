import numpy as np
import pytest
from numpy.testing import assert_allclose

import leastwork as lw


def test_quantum_dot():
    model = lw.quantum_dot(rate=3.0, beta=2.0)
    delta = np.array([-3.0, 0.0, 0.7])
    assert_allclose(lw.friction(model, delta[:, None]).ravel(), 2 / np.cosh(delta) ** 2 / 24)
    angle = np.arctan(np.sinh(delta))
    assert_allclose(lw.geodesic(model, -3, 0.7).cost, (angle[2] - angle[0]) ** 2 / 12, rtol=1e-6)
    assert_allclose(model.rate_matrix(0).toarray(), [[-3, 3], [3, -3]])


def test_trap_geometry():
    model = lw.harmonic_trap(gamma=3.0, beta=2.0)
    assert_allclose(lw.friction(model, [5, 2]), np.diag([3, 3 / 64]))
    expected = np.zeros((2, 2, 2))
    expected[1, 1, 1] = -3 / 4
    assert_allclose(lw.christoffel(model, [5, 2]), expected)


@pytest.mark.parametrize("stiffness", [0.5, 4.0, 1e4, 1e-4])
def test_trap_geodesic(stiffness):
    protocol = lw.geodesic(lw.harmonic_trap(3.0, beta=2.0), [0, 1], [2, stiffness], rtol=1e-9)
    assert_allclose(protocol.cost, 3 * (4 + (1 - stiffness**-0.5) ** 2 / 2), rtol=1e-9)
    s = np.linspace(0, 1, 11)
    center, k = protocol(s).T
    assert_allclose(center, 2 * s, atol=1e-4)
    assert_allclose(k**-0.5, 1 + s * (stiffness**-0.5 - 1), rtol=1e-4)


def test_trap_has_no_states_and_needs_positive_stiffness():
    model = lw.harmonic_trap()
    assert model.n_states is None
    with pytest.raises(lw.InputError, match="no discrete states"):
        model.rate_matrix([0, 1])
    with pytest.raises(lw.InputError, match="stiffness must be positive"):
        lw.geodesic(model, [0, 1], [0, -1])


def half_plane(u):
    return np.eye(2) / u[1] ** 2 if u[1] > 0 else np.full((2, 2), np.nan)


@pytest.mark.parametrize("method", ["newton", "relaxation"])
def test_hyperbolic_plane(method):
    model = lw.metric_model(
        lambda u: np.eye(2) / u[:, 1, None, None] ** 2, ["x", "y"], vectorized=True
    )
    protocol = lw.geodesic(model, [-2, 1], [2, 1], method=method)
    assert_allclose(protocol.cost, np.arccosh(9) ** 2, rtol=1e-6)
    assert_allclose(np.hypot(*protocol(np.linspace(0, 1, 9)).T), 5**0.5, rtol=1e-3)


def test_christoffel_symbols_of_a_given_metric():
    expected = np.array([[[0, -1], [-1, 0]], [[1, 0], [0, -1]]]) / 0.5
    symbols = lw.christoffel(lw.metric_model(half_plane, ["x", "y"]), [3, 0.5])
    assert_allclose(symbols, expected, atol=1e-9)


def test_the_long_way_round_a_sphere_is_a_saddle():
    """The equator has a conjugate point after every half turn."""
    sphere = lw.metric_model(lambda u: np.diag([1, np.cos(u[0]) ** 2]), ["latitude", "longitude"])
    lines = [lw.linear_protocol(sphere, [0, 0], [0, angle]) for angle in (3, 3.3, 7)]
    assert [lw.saddle_index(sphere, line) for line in lines] == [0, 1, 2]


def test_one_control_may_return_a_number():
    model = lw.metric_model(lambda u: np.exp(2 * u[0]), ["x"])
    assert_allclose(lw.geodesic(model, 0, 1).cost, (np.e - 1) ** 2, rtol=1e-6)


@pytest.mark.parametrize(
    ("tensor", "cause"),
    [
        (np.eye(3), r"shape \(3, 3\)"),
        ([[1, 0.5], [0, 1]], "symmetric"),
        ([[1, 2], [2, 1]], "positive definite"),
        ([[-1, 0], [0, 1]], "positive definite"),
        ([[np.nan, 0], [0, 1]], "finite"),
        ([[1, 2], [2, 4]], "redundant.*x by 1 and y by -0.5"),
    ],
)
def test_bad_tensors_are_refused(tensor, cause):
    with pytest.raises(lw.InputError, match=cause):
        lw.geodesic(lw.metric_model(lambda u: tensor, ["x", "y"]), [0, 0], [1, 1])
