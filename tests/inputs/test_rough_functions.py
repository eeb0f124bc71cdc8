"""Functions with kinks, ends and infinite values, and potentials that are tables."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.integrate import cumulative_simpson, simpson
from scipy.interpolate import CubicSpline, RegularGridInterpolator, interp1d

import leastwork as lw

X = np.linspace(-3, 3, 121)
ANGLE = np.linspace(-np.pi, np.pi, 120, endpoint=False)


def wrapped(angle):
    return (angle + np.pi) % (2 * np.pi) - np.pi


@pytest.mark.parametrize("stiffness", [0.5, 8])
@pytest.mark.parametrize("distance", [wrapped, lambda a: np.arccos(np.cos(a))])
def test_an_umbrella_on_an_angle_has_no_special_places(stiffness, distance):
    def umbrella(x, center):
        return stiffness * distance(x - center) ** 2

    model = lw.diffusion_model(umbrella, ANGLE, ["center"], periodic=True)
    on_points = lw.friction(model, ANGLE[::7, None])
    assert_allclose(on_points, on_points[0, 0, 0], rtol=1e-6)
    between = lw.friction(model, ANGLE[5] + np.geomspace(1e-15, 1e-2, 14)[:, None])
    assert_allclose(between, on_points[0, 0, 0], rtol=0.02 if stiffness < 1 else 1e-6)


def test_two_controls_of_an_umbrella_across_the_seam():
    def cost(distance, grid, **options):
        def umbrella(x, center, k):
            return k * distance(x - center) ** 2 / 2

        model = lw.diffusion_model(umbrella, grid, ["center", "k"], **options)
        return lw.geodesic(model, [2, 10], [4, 20], starts=1, rtol=1e-7).cost

    assert_allclose(cost(wrapped, ANGLE, periodic=True), cost(np.abs, ANGLE + np.pi), rtol=1e-6)


def test_a_kink_gets_the_mean_of_its_sides_and_a_jump_is_refused():
    kinked = lw.jump_model(lambda a: [0, np.abs(a) + 3 * a], [(0, 1)], ["a"])
    assert_allclose(lw.friction(kinked, 0.0), [[9 / 4]], rtol=1e-7)
    with pytest.raises(lw.InputError, match="not smooth"):
        lw.friction(lw.jump_model(lambda a: [0, a + (a > 1)], [(0, 1)], ["a"]), 1.0)


@pytest.mark.parametrize("options", [{}, {"bounds_error": False}])
def test_a_table_in_the_control_up_to_its_ends(options):
    level = interp1d([0, 0.5, 1, 1.5], np.array([0, 0.5, 1, 1.5]) ** 2 + [0, 1, 2, 3], 3, **options)
    table = lw.jump_model(lambda a: [0, level(a)], [(0, 1)], ["a"])
    exact = lw.jump_model(lambda a: [0, a * a + 2 * a], [(0, 1)], ["a"])
    for quantity, rtol in ((lw.friction, 1e-7), (lw.friction_gradient, 1e-4)):
        assert_allclose(quantity(table, [[0], [1.5]]), quantity(exact, [[0], [1.5]]), rtol)
    assert_allclose(
        lw.geodesic(table, 0, 1.5).cost, lw.geodesic(exact, 0, 1.5, rtol=1e-8).cost, 1e-6
    )
    with pytest.raises(lw.InputError, match="not finite at u"):
        lw.friction(table, 2.0)


def test_a_table_of_frictions_from_corner_to_corner():
    knots = np.linspace(1, 2, 5)
    table = RegularGridInterpolator((knots, knots), np.outer(knots, np.ones(5)))
    model = lw.metric_model(
        lambda u: table(u)[:, None, None] * np.eye(2), ["a", "b"], vectorized=True
    )
    exact = lw.metric_model(lambda u: u[:, :1, None] * np.eye(2), ["a", "b"], vectorized=True)
    costs = [lw.geodesic(m, [1, 1], [2, 2], starts=1, rtol=1e-7).cost for m in (model, exact)]
    assert_allclose(*costs, rtol=1e-6)


@pytest.mark.parametrize("grid", [ANGLE, ANGLE.round(3), ANGLE.astype(np.float32)])
def test_a_periodic_table_raises_no_false_alarm(grid):
    values = np.cos(2 * ANGLE) + np.sin(ANGLE)
    exact = lw.diffusion_model(values, ANGLE, {"a": np.sin}, periodic=True)
    for table in (
        interp1d(grid, values),
        CubicSpline(grid, values),
        lambda x: np.interp(x, grid, values),
    ):
        model = lw.diffusion_model(
            lambda x, a, f=table: f(x) - a * np.sin(x), grid, "a", periodic=True
        )
        assert_allclose(lw.friction(model, 0.3), lw.friction(exact, 0.3), rtol=2e-3)


def test_a_table_that_is_not_periodic_warns():
    with pytest.warns(lw.GridWarning, match="does not repeat"):
        lw.friction(lw.diffusion_model(np.cos(ANGLE), ANGLE, {"f": ANGLE}, periodic=True), 1.0)


@pytest.mark.parametrize("rates", ["arrhenius", "glauber"])
def test_unvisited_bins_are_walls(rates):
    energy = np.where(np.abs(X) > 1.01, np.inf, X**2)
    energy[3] = 15  # a stray visit
    inside = np.abs(X) < 1.01
    unknown = np.where(np.isfinite(energy), 1.0, np.nan)
    options = {"rates": rates, "beta": 2.0}
    models = [
        lw.diffusion_model(energy, X, {"f": X * unknown}, gamma=unknown, **options),
        lw.diffusion_model(lambda x, f: energy - f * x, X, ["f"], **options),
    ]
    exact = lw.diffusion_model(energy[inside], X[inside], {"f": X[inside]}, **options)
    with pytest.warns(lw.GridWarning, match="wall"):
        best = lw.geodesic(exact, -1, 1, rtol=1e-8)
    with pytest.warns(lw.GridWarning, match="wall"):
        expected = lw.exact_excess_work(exact, best, 1.0), lw.spectrum(exact, 0.0, k=3).times
    for model in models:
        assert_allclose(lw.geodesic(model, -1, 1).cost, best.cost, rtol=1e-6)
        assert_allclose(model.equilibrium(0.3)[inside], exact.equilibrium(0.3))
        assert_allclose(lw.exact_excess_work(model, best, 1.0), expected[0], rtol=1e-5)
        assert_allclose(lw.spectrum(model, 0.0, k=3).times, expected[1], rtol=1e-6)
        with pytest.raises(lw.InputError, match=r"cut off x = -2\.85"):
            lw.friction(model, -8.0)
    assert_allclose(
        lw.friction(pickle.loads(pickle.dumps(models[0])), 0), lw.friction(models[1], 0)
    )


def test_a_closed_state_of_a_jump_model():
    ring = lw.jump_model([0, 1, np.inf, 2], [(0, 1), (1, 2), (2, 3), (3, 0)], {"f": [0, 1, 2, 3]})
    chain = lw.jump_model([0, 1, 2], [(0, 1), (2, 0)], {"f": [0, 1, 3]})
    assert_allclose(lw.friction(ring, 0.4), lw.friction(chain, 0.4))


def test_an_infinite_wall_must_not_move():
    model = lw.diffusion_model(lambda x, a: np.where(x > 2 + a, np.inf, 4 * x**2), X, ["a"])
    with pytest.raises(lw.InputError, match=r"same states|must not move"):
        lw.friction(model, 0.0)


def test_a_table_with_varying_drag_meets_the_closed_form_at_second_order():
    """zeta = integral of gamma flux^2 / pi, where the flux is the integral of pi (f - <f>)."""

    def potential(x):
        return 3 * (x**2 - 1) ** 2

    def gamma(x):
        return np.exp(np.sin(3 * x))

    x, beta = np.linspace(-2, 2, 20001), 1.5
    pi = np.exp(-beta * (potential(x) - 0.4 * x))
    pi /= simpson(pi, x=x)
    source = pi * (x - simpson(pi * x, x=x))
    left, right = (cumulative_simpson(s, x=x, initial=0) for s in (source, source[::-1]))
    exact = beta**2 * simpson(gamma(x) * np.where(x < 0, left, right[::-1]) ** 2 / pi, x=x)
    errors = []
    for grid in (np.linspace(-2, 2, 201), np.linspace(-2, 2, 401)):
        models = [
            lw.diffusion_model(potential(grid), grid, {"f": grid}, gamma=gamma(grid), beta=beta),
            lw.diffusion_model(
                lambda x, f: potential(x) - f * x, grid, "f", gamma=gamma, beta=beta
            ),
        ]
        table, function = (lw.friction(model, 0.4)[0, 0] for model in models)
        assert_allclose(table, function, rtol=1e-9)
        errors.append(table / exact - 1)
    assert abs(errors[1]) < 2e-4
    assert_allclose(errors[0] / errors[1], 4, rtol=0.05)


def test_a_table_in_two_dimensions_separates_and_follows_its_labels():
    xs, ys = np.linspace(-4, 4, 25), np.linspace(-5, 5, 25)
    x, y = np.meshgrid(xs, ys, indexing="ij")
    energy = pd.DataFrame(x**2 / 2 + y**2 / 3, xs, ys)
    drags = (lambda x, y: 2 + np.sin(x), 3.0)
    along_x = lw.diffusion_model(xs**2 / 2, xs, {"a": xs}, gamma=2 + np.sin(xs))
    along_y = lw.diffusion_model(ys**2 / 3, ys, {"b": ys}, gamma=3)
    expected = np.diag([lw.friction(along_x, 0.1)[0, 0], lw.friction(along_y, 0.1)[0, 0]])
    for table in (energy.values, energy.T[::-1], xr.DataArray(energy.T, dims=["y", "x"])):
        model = lw.diffusion_model(table, (xs, ys), {"a": x, "b": lambda x, y: y}, gamma=drags)
        assert_allclose(lw.friction(model, [0.1, 0.1]), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"potential": X[1:]}, r"shape \(120,\), but the grid has \(121,\)"),
        ({"potential": np.where(X == 0, np.nan, X)}, "potential is nan at x = 0"),
        ({"potential": pd.Series(X, X + 1)}, "not the grid's positions"),
        ({"potential": X + np.inf}, "finite energy"),
        ({"controls": ["f"]}, "must map each name"),
        ({"potential": lambda x, f: x}, "list of names"),
        ({"gamma": lambda x: x + 3}, "it is 0 at x = -3"),
        ({"gamma": [1, 2]}, "one for each"),
        ({"grid": np.delete(np.linspace(-3, 3, 122), 40).round(2)}, "even steps.*from -1.07"),
    ],
)
def test_bad_tables_are_refused(changes, cause):
    with pytest.raises(lw.InputError, match=cause):
        lw.diffusion_model(**{"potential": X**2, "grid": X, "controls": {"f": X}} | changes)
