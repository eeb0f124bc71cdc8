"""Tables without errors: the interpolant, and the bad input that is refused."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import leastwork as lw


def mesh(*axes):
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))


def turning(u, seed=0):
    """A smooth tensor of period 2 pi in every control, whose axes turn and stretch."""
    m = u.shape[1]
    a, b = np.random.default_rng(seed).normal(size=(2, m, m, m)) / m
    log = np.tensordot(np.sin(u), a, 1) + np.tensordot(np.cos(u), b, 1)
    return expm(log + log.mT)


def points_of(kind, m, rng):
    n = {1: 25, 2: 15, 3: 7}[m]
    if kind == "grid":
        return rng.permutation(mesh(*[np.linspace(0, 1, n) ** 1.2] * m))
    return np.r_[rng.random((n**m, m)), mesh(*[[0, 1]] * m)]


@pytest.mark.parametrize("kind", ["grid", "scattered"])
@pytest.mark.parametrize("m", [1, 2, 3])
def test_passes_through_its_points_and_follows_the_truth_between(m, kind):
    rng = np.random.default_rng(m)
    u = points_of(kind, m, rng)
    table = lw.tabulated_metric(u, turning(u), "xyz"[:m] if m == 1 else [*"xyz"[:m]])
    assert lw.friction(table, u) == pytest.approx(turning(u), rel=1e-7, abs=1e-7)
    between = 0.1 + 0.8 * rng.random((50, m))
    ratios = np.linalg.eigvals(np.linalg.solve(turning(between), lw.friction(table, between)))
    assert np.abs(ratios - 1).max() < 2e-3


@pytest.mark.parametrize("kind", ["grid", "scattered"])
@pytest.mark.parametrize("m", [1, 2, 3])
def test_derivatives_of_the_power_match_differences(m, kind):
    rng = np.random.default_rng(m)
    u = points_of(kind, m, rng) + 0.1
    zeta = turning(u) / u[:, :1, None] ** 3  # puts the first control on a logarithmic scale
    metric = lw.tabulated_metric(
        u, zeta, [*"xyz"[:m]], periodic=[False, 1.3, False][:m]
    ).native_metric
    at, v, step = 0.3 + 0.6 * rng.random((1, m)), rng.normal(size=(1, m)), 1e-5
    record = metric.power(at, v, True)[0]
    ahead, behind = (metric.power(at + s * np.eye(m), v[[0] * m], True) for s in (step, -step))
    slopes = (ahead - behind) / (2 * step)
    assert record[0] == pytest.approx(metric.power(at, v)[0], rel=1e-9)
    assert record[1 : 1 + m] == pytest.approx(slopes[:, 0], rel=1e-4)
    curvature = record[1 + 2 * m :][: m * m]
    assert curvature == pytest.approx(slopes[:, 1 : 1 + m].ravel(), abs=1e-4 * np.abs(record).max())


def test_units_and_order_of_the_controls_do_not_matter():
    rng = np.random.default_rng(0)
    u, at, units = points_of("scattered", 2, rng), rng.random((9, 2)), np.array([1e-9, 1e6])
    plain = lw.friction(lw.tabulated_metric(u, turning(u), ["x", "y"]), at)
    scaled = turning(u) / np.outer(units, units)
    frame = pd.DataFrame(u * units, columns=["x", "y"])
    other = lw.tabulated_metric(frame, scaled[:, ::-1, ::-1], ["y", "x"])
    back = lw.friction(other, (at * units)[:, ::-1])[:, ::-1, ::-1] * np.outer(units, units)
    assert back == pytest.approx(plain, rel=1e-7)


def test_a_power_law_is_exact_however_coarse_the_table():
    k = np.linspace(0.1, 10, 8)
    table = lw.tabulated_metric(k, k**-3, ["k"])
    assert lw.friction(table, 0.2).item() == pytest.approx(125, rel=1e-12)


@pytest.mark.parametrize("count", [2, 3, 4])
def test_the_smallest_tables(count):
    u = mesh(np.linspace(0, 1, count), [0, 1])
    table = lw.tabulated_metric(u, np.exp(u.sum(axis=1))[:, None, None] * np.eye(2), ["x", "y"])
    assert lw.friction(table, [0.3, 0.4]) == pytest.approx(np.exp(0.7) * np.eye(2))
    line = lw.tabulated_metric(u[:count, 0], np.exp(u[:count, 0]), "x")
    assert lw.friction(line, 0.3).item() == pytest.approx(np.exp(0.3))


def test_a_rough_table_does_not_overshoot():
    rng = np.random.default_rng(1)
    x = np.sort(np.r_[rng.uniform(-1, 1, 200), 0.5, 0.5 + 1e-7])
    zeta = np.where(x > 0, 1e3, 1) * np.exp(0.3 * rng.normal(size=len(x)))
    values = lw.friction(lw.tabulated_metric(x, zeta, "x"), np.linspace(x[0], x[-1], 9999)[:, None])
    assert 0.9 * zeta.min() < values.min() < values.max() < 1.1 * zeta.max()


@pytest.mark.parametrize(
    ("angles", "periodic"),
    [
        (np.linspace(0, 2 * np.pi, 24, endpoint=False), [True, False]),
        (np.linspace(-np.pi, np.pi, 25), [True, False]),
        (np.linspace(-np.pi, np.pi, 25).round(5), {"angle": True}),
        (np.linspace(0, 1, 40, endpoint=False) ** 1.2 * 2 * np.pi, {"angle": 2 * np.pi}),
    ],
)
@pytest.mark.parametrize("errors", [None, 1e-4])
def test_a_periodic_control_wraps(angles, periodic, errors):
    u = mesh(angles, np.linspace(0, 1, 6))
    table = lw.tabulated_metric(u, turning(u), ["angle", "r"], periodic=periodic, errors=errors)
    at = np.column_stack([np.linspace(-9, 9, 101), np.full(101, 0.5)])
    assert lw.friction(table, at) == pytest.approx(turning(at), rel=2e-3, abs=2e-3)


def test_equal_ends_do_not_shorten_the_period_of_a_symmetric_table():
    degrees = np.arange(5, 360, 10)
    table = lw.tabulated_metric(degrees, 2 + np.cos(np.radians(degrees)), "angle", periodic=True)
    assert lw.friction(table, [[0], [900]]).ravel() == pytest.approx([3, 1], rel=1e-4)


def test_pickles():
    u = points_of("scattered", 2, np.random.default_rng(0))
    table = lw.tabulated_metric(u, turning(u), ["x", "y"])
    copy = pickle.loads(pickle.dumps(table))
    assert (lw.friction(copy, u) == lw.friction(table, u)).all()


SQUARE = mesh([0.0, 1.0], [0.0, 1.0])
UNIT = np.array([np.eye(2)] * 4)


def changed(row, value):
    result = UNIT.copy()
    result[row] = value
    return result


@pytest.mark.parametrize(
    ("points", "friction", "options", "message"),
    [
        (SQUARE, changed(2, np.nan), {}, r"friction\[2\], at x = 0, y = 1, is NaN; leave"),
        (SQUARE, changed(1, [[1, 2], [2, 1]]), {}, r"friction\[1\].*x = 1, y = 0.*positive def"),
        (SQUARE, changed(1, [[-1, 0], [0, 1]]), {}, "not positive definite"),
        (SQUARE, changed(1, 0), {}, "not positive definite"),
        (SQUARE, changed(3, [[1, 0.5], [0, 1]]), {}, "not symmetric"),
        (SQUARE[[0, 1, 2, 1]], UNIT, {}, "points 1 and 3 are duplicates.*average"),
        (SQUARE, UNIT[:3], {}, r"4 points need the shape \(4, 2, 2\)"),
        (SQUARE, UNIT, {"errors": -UNIT}, r"errors\[0\].*negative"),
        (SQUARE, UNIT, {"errors": changed(3, np.inf)}, r"errors\[3\].*infinite"),
        (np.arange(8).reshape(4, 2), UNIT, {}, "lie on one line"),
        (mesh(range(4), [2]), UNIT, {}, "every point has y = 2"),
        (SQUARE, UNIT, {"periodic": {"x": 0.5}}, "more than its period"),
        (SQUARE, changed(1, 2 * UNIT[0]), {"periodic": {"x": 1}}, "one period of 'x' apart"),
        (SQUARE, UNIT, {"periodic": {"z": True}}, "unknown control 'z'"),
        (SQUARE[:2], UNIT[:2], {}, "at least 3 points"),
    ],
)
def test_bad_tables_are_refused(points, friction, options, message):
    with pytest.raises(lw.InputError, match=message):
        lw.tabulated_metric(points, friction, ["x", "y"], **options)


def test_points_outside_are_refused():
    table = lw.tabulated_metric(SQUARE[:3], UNIT[:3], ["x", "y"])
    with pytest.raises(lw.InputError, match=r"outside the table, where y runs from 0 to 1"):
        lw.friction(table, [0, 1.5])
    with pytest.raises(lw.InputError, match=r"x = 0.7, y = 0.6 lies outside.*nearest"):
        lw.friction(table, [0.7, 0.6])
