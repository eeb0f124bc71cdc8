"""Protocols on tables: their cost, their errors, and that they stay inside."""

import numpy as np
import pytest
from scipy.spatial import Delaunay

import leastwork as lw

RING = lw.ising_lattice((2, 2))
ENDS = [-1, 1], [1, 1]


def mesh(*axes):
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))


@pytest.mark.parametrize(
    ("model", "ends", "box"),
    [
        (RING, ENDS, [(-2, 2), (-1, 1.5)]),
        (lw.ising_lattice((3, 3)), ([-0.5, 0.5], [0.5, 0.5]), [(-1, 1), (-0.3, 0.7)]),
        (lw.harmonic_trap(), ([0, 0.3], [1, 5]), [(-1, 2), (0.1, 10)]),
    ],
)
def test_a_table_of_21_by_21_gives_the_cost_of_its_model(model, ends, box):
    exact = lw.geodesic(model, *ends, bounds=dict(zip(model.controls, box, strict=True)))
    u = mesh(*(np.linspace(*side, 21) for side in box))
    found = lw.geodesic(lw.tabulated_metric(u, lw.friction(model, u), model.controls), *ends)
    assert found.cost == pytest.approx(exact.cost, rel=5e-4)


def test_a_geodesic_rests_on_the_edge_of_a_grid_as_on_a_bound():
    u = mesh(np.linspace(-1, 1, 21), np.linspace(0.6, 1, 9))
    table = lw.tabulated_metric(u, lw.friction(RING, u), RING.controls)
    for asked, low in ((None, 0.6), ({"J": (0.8, None)}, 0.8)):
        found = lw.geodesic(table, *ENDS, bounds=asked)
        exact = lw.geodesic(RING, *ENDS, bounds={"J": (low, 1), "h": (-1, 1)})
        assert found.cost == pytest.approx(exact.cost, rel=1e-3)
        assert found(np.linspace(0, 1, 999))[:, 1].min() == pytest.approx(low, abs=1e-12)


@pytest.mark.parametrize("m", [2, 3])
def test_a_geodesic_keeps_within_the_hull_of_scattered_points(m):
    """In the hyperbolic half space a geodesic arches up, until it meets the ceiling y = 1.2.

    The table is turned, so that the ceiling is a slanted face. Two arcs of circles touch it.
    """
    rng = np.random.default_rng(m)
    low, high = np.array([-2, 1, -1][:m]), np.array([2, 1.2, 1][:m])
    plain = np.r_[rng.uniform(low, high, (300, m)), mesh(*zip(low, high, strict=True))]
    turn = np.linalg.qr(rng.normal(size=(m, m)))[0]
    u = plain @ turn
    table = lw.tabulated_metric(u, np.eye(m) / plain[:, 1, None, None] ** 2, [*"abc"[:m]])
    found = lw.geodesic(table, np.array([-2, 1, 0][:m]) @ turn, np.array([2, 1, 0][:m]) @ turn)
    length = 2 * (np.arccosh(1.2) + (2 - np.sqrt(1.2**2 - 1)) / 1.2)
    assert found.cost == pytest.approx(length**2, rel=1e-3)
    assert found.error <= 1e-6
    assert (Delaunay(u).find_simplex(found(np.linspace(0, 1, 999)), tol=1e-9) >= 0).all()


def test_a_gap_in_the_table_gets_a_warning():
    u = mesh(*[np.linspace(-1, 1, 21)] * 2)
    u = u[np.hypot(*u.T) > 0.6]
    table = lw.tabulated_metric(u, [np.eye(2)] * len(u), ["x", "y"])
    with pytest.warns(lw.SamplingWarning, match="gap at x = .*add points"):
        lw.geodesic(table, [-1, 0], [1, 0])


def test_ends_outside_are_refused():
    table = lw.tabulated_metric([0, 1, 2], [1, 2, 1], "u")
    with pytest.raises(lw.InputError, match=r"u = 2.5 lies outside the table.*from 0 to 2"):
        lw.geodesic(table, 0, 2.5)
    with pytest.raises(lw.InputError, match="outside the table"):
        lw.linear_protocol(table, -1, 1)


def test_a_periodic_control_may_turn_several_times():
    angle = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    table = lw.tabulated_metric(angle, (2 + np.sin(angle)) ** 2, "angle", periodic=True)
    assert lw.geodesic(table, -1, 4 * np.pi - 1).cost == pytest.approx((8 * np.pi) ** 2, rel=1e-4)


@pytest.mark.parametrize("count", [40, 400])
def test_a_rough_table_in_one_control(count):
    rng = np.random.default_rng(count)
    u = np.sort(rng.random(count))
    zeta = np.exp(6 * np.sin(7 * u) + 0.5 * rng.normal(size=count))
    found = lw.geodesic(lw.tabulated_metric(u, zeta, "u"), u[0], u[-1])
    assert found.cost == pytest.approx(np.trapezoid(np.sqrt(zeta), u) ** 2, rel=0.05)


@pytest.mark.parametrize("errors_follow_values", [False, True])
def test_the_error_of_the_cost_is_honest_and_smoothing_is_unbiased(errors_follow_values):
    u = np.linspace(-2, 2, 81)
    zeta, exact = 1 / np.cosh(u) ** 2, (2 * np.arctan(np.sinh(2))) ** 2
    z, roughness = [], []
    for seed in range(30):
        noisy = zeta * np.random.default_rng(seed).gamma(25, 1 / 25, len(u))
        errors = 0.2 * (noisy if errors_follow_values else zeta)
        table = lw.tabulated_metric(u, noisy, "h", errors=errors)
        found = lw.geodesic(table, -2, 2, rtol=1e-4)
        z.append((found.cost / exact - 1) / found.error)
        roughness.append(np.std(np.log(lw.friction(table, u[:, None]).ravel() / zeta)))
    assert abs(np.mean(z)) < 0.6
    assert 0.7 < np.std(z) < 1.3
    assert np.mean(roughness) < 0.07


def test_errors_in_two_controls():
    u = mesh(np.linspace(-1.5, 1.5, 13), np.linspace(-0.5, 1.2, 11))
    root = np.linalg.cholesky(lw.friction(RING, u))
    best = lw.geodesic(RING, *ENDS, bounds={"h": (-1.5, 1.5)})
    z = []
    for seed in range(6):
        forces = root @ np.random.default_rng(seed).normal(size=(len(u), 2, 200))
        products = forces[:, :, None] * forces[:, None]
        errors = products.std(axis=-1) / np.sqrt(200)
        table = lw.tabulated_metric(u, products.mean(axis=-1), RING.controls, errors=errors)
        found = lw.geodesic(table, *ENDS, rtol=1e-4)
        z.append((found.cost / best.cost - 1) / found.error)
        assert 0.01 < found.error < 0.04
        assert lw.Protocol.from_points(RING, found(np.linspace(0, 1, 65))).cost < 1.03 * best.cost
    assert np.abs(z).max() < 3


def test_tiny_errors_give_back_the_interpolant():
    u = np.linspace(-2, 2, 21)
    table = lw.tabulated_metric(u, 1 / np.cosh(u) ** 2, "h", errors=np.r_[0, np.full(20, 1e-9)])
    found = lw.geodesic(table, -1, 1)
    assert found.cost == pytest.approx((2 * np.arctan(np.sinh(1))) ** 2, rel=1e-4)
    assert found.error < 1e-3


def test_advice_points_to_the_weak_stretch_and_foretells_the_gain():
    u = np.linspace(0, 1, 21)
    zeta, errors = np.exp(np.sin(9 * u)), np.where(np.abs(u - 0.3) < 0.16, 0.5, 0.01)

    def solved(u, errors):
        zeta = np.exp(np.sin(9 * u))
        table = lw.tabulated_metric(u, zeta, "u", errors=errors * zeta)
        return table, lw.geodesic(table, 0, 1)

    table, before = solved(u, errors)
    advice = lw.where_to_measure(table, before, count=1)
    assert advice.points == pytest.approx(0.3, abs=0.1)
    assert advice.errors[0] == pytest.approx(before.error, rel=1e-3)
    after = solved(np.r_[u, advice.points[0] + 1e-3], np.r_[errors, 0.01])[1]
    assert after.error == pytest.approx(advice.errors[1], rel=0.2)
    assert after.error < 0.6 * before.error
    with pytest.raises(lw.InputError, match="no statistical errors"):
        lw.where_to_measure(lw.tabulated_metric(u, zeta, "u"), before)
