import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import cumulative_simpson, simpson

import leastwork as lw


def trap(x, center, stiffness):
    return stiffness * (x - center) ** 2 / 2


def trap_on_grid(points, half_width=8, **options):
    grid = np.linspace(-half_width, half_width, points)
    return lw.diffusion_model(trap, grid, ["center", "stiffness"], **options)


def assert_second_order(errors):
    assert_allclose(np.divide(errors[:-1], errors[1:]), 4, rtol=0.05)


@pytest.mark.parametrize("rates", ["arrhenius", "glauber"])
def test_trap_friction_converges_at_second_order(rates):
    exact = np.diag([3, 3 / (4 * 2 * 1.5**3)])
    models = [trap_on_grid(n, gamma=3, beta=2, rates=rates) for n in (101, 201, 401)]
    errors = [np.abs(lw.friction(model, [0.3, 1.5]) - exact).max() for model in models]
    assert_second_order(errors)
    assert errors[-1] < 1e-2


def test_trap_geodesic_converges_at_second_order():
    exact = 1 + (1 - 3**-0.5) ** 2
    found = [lw.geodesic(trap_on_grid(n), [0, 1], [1, 3], rtol=1e-7) for n in (81, 161)]
    assert_second_order([protocol.cost / exact - 1 for protocol in found])
    assert_allclose(found[-1](0.5), [0.5, ((1 + 3**-0.5) / 2) ** -2], rtol=2e-3)


def test_double_well_matches_the_integral_formula():
    def potential(x, tilt, height):
        return height * (x**2 - 1) ** 2 - tilt * x

    x = np.linspace(-2, 2, 20001)
    pi = np.exp(-potential(x, 0.7, 6.0))
    pi /= simpson(pi, x=x)
    forces = np.array([x, -((x**2 - 1) ** 2)])
    source = pi * (forces - simpson(pi * forces, x=x)[:, None])
    from_left = cumulative_simpson(source, x=x, initial=0)
    from_right = -cumulative_simpson(source[:, ::-1], x=x, initial=0)[:, ::-1]
    flux = np.where(x < 0, from_left, from_right)
    expected = 2 * simpson(flux[:, None] * flux / pi, x=x)

    model = lw.diffusion_model(potential, np.linspace(-2, 2, 1601), ["tilt", "height"], gamma=2)
    assert_allclose(lw.friction(model, [0.7, 6.0]), expected, rtol=2e-5)


def test_tails_that_underflow_change_nothing():
    u = [0.2, 40.0]
    wide, narrow = trap_on_grid(1601, half_width=16), trap_on_grid(201, half_width=2)
    assert wide.equilibrium(u)[0] == 0
    for quantity in (lw.friction, lw.friction_gradient):
        assert_allclose(quantity(wide, u), quantity(narrow, u), rtol=1e-7, atol=1e-9)


def test_dragging_a_periodic_potential():
    """The drift of a washboard gives gamma (1 - 1 / I0(beta A)^2)."""
    grid = np.linspace(0, 2 * np.pi, 400, endpoint=False)
    model = lw.diffusion_model(lambda x, a: -2 * np.cos(x - a), grid, ["a"], periodic=True)
    assert_allclose(lw.friction(model, 0.4), [[1 - np.i0(2) ** -2]], rtol=1e-4)


def test_two_dimensions_separate():
    xs, ys = np.linspace(-6, 6, 31), np.linspace(0, 2 * np.pi, 24, endpoint=False)
    both = lw.diffusion_model(
        lambda x, y, a, b: (x - a) ** 2 / 2 - np.cos(y - b),
        (xs, ys),
        ["a", "b"],
        gamma=(1, 3),
        periodic=(False, True),
    )
    along_x = lw.diffusion_model(lambda x, a: (x - a) ** 2 / 2, xs, ["a"])
    along_y = lw.diffusion_model(lambda x, b: -np.cos(x - b), ys, ["b"], gamma=3, periodic=True)
    expected = np.diag([lw.friction(along_x, 0.1)[0, 0], lw.friction(along_y, 0.2)[0, 0]])
    assert_allclose(lw.friction(both, [0.1, 0.2]), expected, rtol=0, atol=1e-9)
    product = np.outer(along_x.equilibrium(0.1), along_y.equilibrium(0.2))
    assert_allclose(both.equilibrium([0.1, 0.2]), product.ravel())


def test_a_coarse_grid_warns_at_the_caller():
    with pytest.warns(lw.GridWarning, match="too coarse") as caught:
        lw.friction(trap_on_grid(41), [0, 20])
    assert caught[0].filename == __file__


def test_an_unresolved_barrier_warns():
    def spike(x, a):
        return (x - a) ** 2 / 2 + 12 * np.exp(-((x / 0.1) ** 2))

    with pytest.warns(lw.GridWarning, match="too coarse"):
        lw.friction(lw.diffusion_model(spike, np.linspace(-7, 7, 281), ["a"]), 0.0)


def test_a_wall_in_the_distribution_warns():
    with pytest.warns(lw.GridWarning, match="wall at x = 8 cuts"):
        lw.linear_protocol(trap_on_grid(81), [0, 1], [7, 1])


def test_a_periodic_grid_with_its_end_point_warns():
    grid = np.linspace(0, 2 * np.pi, 100)
    model = lw.diffusion_model(lambda x, a: np.cos(x - a), grid, ["a"], periodic=True)
    with pytest.warns(lw.GridWarning, match="endpoint=False"):
        lw.friction(model, 0.0)


@pytest.mark.parametrize(
    ("grid", "options", "cause"),
    [
        ([0, 1, 3, 4], {}, "even steps"),
        ([3, 2, 1], {}, "must rise"),
        ([0, 1], {}, "three or more"),
        ([0, np.nan, 2], {}, "NaN"),
        ([[0, 1, 2]] * 3, {}, "or a pair"),
        ([[0, 1, 2]] * 2, {}, r"potential\(x, y, center, stiffness\)"),
        ([0, 1, 2], {"gamma": 0}, "gamma must be positive"),
        ([0, 1, 2], {"periodic": (True, False)}, "one for each"),
    ],
)
def test_bad_grids_are_refused(grid, options, cause):
    with pytest.raises(lw.InputError, match=cause):
        lw.diffusion_model(trap, grid, ["center", "stiffness"], **options)
