import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import leastwork as lw
import oracle
from systems import (
    FIFTEEN,
    FIVE,
    double_well,
    four_spin,
    four_spin_oracle,
    model_of,
    random_network,
)

ONE_SPIN = lw.spin_model(1, {"h": [(0,)]})
S = np.linspace(0, 1, 2001)
COSTS = {
    ("h",): 183.578289,
    ("h", "L"): 98.647890,
    ("h_rows", "K"): 61.815360,
    FIVE: 34.284966,
    FIFTEEN: 34.284966,
    ("h", "K", "L"): 97.997730,
    ("h_each",): 47.695374,
}


def one_spin_cost(h):
    return (4 * np.arctan(np.tanh(h / 2))) ** 2


@pytest.mark.parametrize("groups", COSTS, ids=" ".join)
def test_four_spin_costs(instruction_set, groups):
    model, start, end = four_spin(*groups)
    protocol = lw.geodesic(model, start, end)
    assert_allclose(protocol.cost, COSTS[groups], rtol=1e-6)
    assert_allclose(protocol.length**2, protocol.cost, rtol=1e-6)
    assert_array_equal(protocol([0, 1]), [start, end])
    assert lw.saddle_index(model, protocol) == 0


@pytest.mark.parametrize("seed", range(1, 6))
@pytest.mark.parametrize("groups", [("h_each",), ("h_rows", "K")], ids=" ".join)
def test_saddles_are_left_whatever_the_seed(groups, seed):
    assert_allclose(lw.geodesic(*four_spin(*groups), seed=seed).cost, COSTS[groups], rtol=1e-6)


@pytest.mark.parametrize("groups", list(COSTS)[:4], ids=" ".join)
def test_relaxation_agrees(groups):
    protocol = lw.geodesic(*four_spin(*groups), method="relaxation")
    assert_allclose(protocol.cost, COSTS[groups], rtol=1e-6)
    assert len(protocol.coefficients) == 801


def test_relaxation_between_strong_fields():
    assert_allclose(
        lw.geodesic(ONE_SPIN, -10, 10, method="relaxation").cost, one_spin_cost(10), 1e-6
    )
    problem = lw.spin_model(2, {"h": [(0,), (1,)], "J": [(0, 1)]}), [-5, -5], [5, 5]
    relaxed = lw.geodesic(*problem, method="relaxation")
    assert_allclose(relaxed.cost, lw.geodesic(*problem, rtol=1e-9).cost, rtol=1e-6)


def test_a_control_whose_friction_underflows_stays_put():
    model = lw.jump_model([0, 40, 800], [(0, 1), (1, 2)], {"a": [0, 1, 0], "b": [0, 0, 1]})
    protocol = lw.geodesic(model, [0, 0], [40, 0])
    assert_allclose(protocol.cost, (np.pi / 2) ** 2, rtol=1e-6)
    assert not protocol(S)[:, 1].any()


def problems():
    yield *four_spin(*FIVE), four_spin_oracle(*FIVE)
    yield *four_spin("h_rows", "K"), four_spin_oracle("h_rows", "K")
    network = random_network(5, law="arrhenius")
    yield model_of(network), [-2, 1, 0], [2, 0, 1], network


@pytest.mark.parametrize(("model", "start", "end", "network"), list(problems()))
def test_true_error_is_within_rtol(model, start, end, network):
    least = oracle.cost(network.friction, lw.geodesic(model, start, end, rtol=1e-12), order=6)
    for rtol in 10.0 ** -np.arange(3, 10):
        protocol = lw.geodesic(model, start, end, rtol=rtol)
        assert 0 <= protocol.cost / least - 1 <= protocol.error <= rtol


@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-9])
def test_cost_is_that_of_the_returned_curve(rtol):
    protocol = lw.geodesic(*four_spin(*FIVE), rtol=rtol)
    expected = oracle.cost(four_spin_oracle(*FIVE).friction, protocol)
    assert_allclose(protocol.cost, expected, rtol=rtol / 1000)


@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize("h", [1e-9, 1, 10, 30, 600])
def test_one_spin_between_strong_fields(h, rtol):
    protocol = lw.geodesic(ONE_SPIN, -h, h, rtol=rtol)
    assert_allclose(protocol.cost, one_spin_cost(h), rtol=rtol)
    assert protocol.error <= rtol


@pytest.mark.parametrize(
    "kind", [float, int, np.float32, np.array, lambda h: [h], lambda h: {"h": h}]
)
def test_end_points_in_any_form(kind):
    assert lw.geodesic(ONE_SPIN, kind(-10), kind(10)).cost == lw.geodesic(ONE_SPIN, -10, 10).cost


def test_a_deep_barrier_with_one_control():
    network = double_well(200)
    network.forces = network.forces[:, :1]
    model = model_of(network)
    nodes, weights = np.polynomial.legendre.leggauss(80)
    length = 3 * weights @ np.sqrt(lw.friction(model, 3 * nodes[:, None]).ravel())
    assert_allclose(lw.geodesic(model, -3, 3).cost, length**2, rtol=1e-6)


def kinked_problems():
    for groups in [("h", "J_NN"), FIVE, ("h_each",)]:
        yield *four_spin(*groups, rates="metropolis"), four_spin_oracle(*groups, law="metropolis")
    for seed in range(4):
        network = random_network(seed, n=6, m=2, law="metropolis")
        yield model_of(network), [-2, 1], [2, 0], network


@pytest.mark.parametrize(("model", "start", "end", "network"), list(kinked_problems()))
def test_metropolis_kinks(model, start, end, network):
    tight = lw.geodesic(model, start, end, rtol=1e-8)
    for rtol in (1e-4, 1e-6):
        protocol = lw.geodesic(model, start, end, rtol=rtol)
        assert -1e-8 <= protocol.cost / tight.cost - 1 <= protocol.error <= rtol
    assert_allclose(protocol.cost, oracle.cost(network.friction, protocol), rtol=1e-6)


def test_saddle_indices_among_four_free_fields():
    model, start, end = four_spin("h_each")
    rows = lw.geodesic(*four_spin("h_rows"), rtol=1e-8)
    assert_allclose(rows.cost, 83.632642, rtol=1e-7)
    saddle = lw.Protocol.from_points(model, rows(S)[:, [0, 0, 1, 1]])
    assert lw.saddle_index(model, saddle) == 9
    below = lw.geodesic(model, start, end, initial=saddle)
    assert below.cost < rows.cost - 1
    assert lw.saddle_index(model, below) == 0


def test_more_starts_find_a_lower_minimum():
    problem = four_spin("h_diagonals", "K_rows", "L")
    best = lw.geodesic(*problem, starts=20)
    assert lw.geodesic(*problem, starts=1).cost > 2 * best.cost
    assert_allclose(best.cost, 47.324753, rtol=1e-6)
    assert_array_equal(lw.geodesic(*problem, starts=20).coefficients, best.coefficients)

    worse = lw.linear_protocol(*problem)
    s = np.linspace(0, 1, 50)
    for initial in (best, [worse, best], best(s), best(s) + 0.01, lambda s: best(s)):
        assert_allclose(lw.geodesic(*problem, initial=initial).cost, best.cost, rtol=1e-6)


BOUNDS = [
    {"J_NN": (0.5, None)},
    {"h": (-1, 1), "J_NN": (0.5, 1), "J_NNN": (0, 0), "K": (-0.05, 0.05), "L": (-0.1, np.inf)},
]


@pytest.mark.parametrize("bounds", BOUNDS)
def test_bounds_hold_at_every_s(bounds):
    model, start, end = four_spin(*FIVE)
    protocol = lw.geodesic(model, start, end, bounds=bounds, starts=2)
    for name, (low, high) in protocol.bounds.items():
        values = protocol.native_spline.evaluate(S)[:, model.controls.index(name)]
        assert low <= values.min() <= values.max() <= high
    assert protocol(0.5)[1] == 0.5
    assert protocol.cost > COSTS[FIVE]
    assert_allclose(protocol.cost, oracle.cost(four_spin_oracle(*FIVE).friction, protocol), 1e-9)
    tight = lw.geodesic(model, start, end, bounds=bounds, rtol=1e-10)
    assert 0 <= protocol.cost / tight.cost - 1 <= protocol.error <= 1e-6
    assert lw.saddle_index(model, protocol) == 0


def test_bounds_against_a_closed_form():
    """In the plane, with r >= 1, the shortest way is two tangents and an arc."""
    plane = lw.metric_model(
        lambda u: np.eye(2) * np.stack([u[:, 0] ** 0, u[:, 0] ** 2], 1)[:, None],
        ["r", "angle"],
        vectorized=True,
    )
    length = 2 * np.sqrt(3) + 3 - 2 * np.pi / 3
    for rtol in (1e-4, 1e-8):
        protocol = lw.geodesic(plane, [2, 0], [2, 3], bounds={"r": (1, None)}, rtol=rtol)
        assert 0 <= protocol.cost / length**2 - 1 <= rtol


def test_bounds_that_do_not_bind_or_that_fix_controls():
    problem = four_spin(*FIVE)
    wide = dict.fromkeys(problem[0].controls, (-3, 3))
    assert_allclose(lw.geodesic(*problem, bounds=wide).cost, COSTS[FIVE], rtol=1e-6)
    fixed = {"J_NN": (1, 1), "J_NNN": (0, 0), "K": (0, 0)}
    assert_allclose(lw.geodesic(*problem, bounds=fixed).cost, COSTS["h", "L"], rtol=1e-6)


@pytest.fixture
def cone():
    """A flat metric in polar coordinates, with radius exp(-h)."""
    return lw.metric_model(
        lambda u: np.eye(2) * np.exp(-2 * u[:, 0, None, None]), ["h", "angle"], vectorized=True
    )


def test_an_optimum_at_infinite_field_says_so(cone):
    """A strong field freezes the spins, and then the coupling can change for free."""
    chain = lw.spin_model(3, {"h": [(0,)], "J": [(0, 1), (1, 2)]}, rates="arrhenius")
    with pytest.raises(
        lw.ConvergenceError, match=r"infinite field.*'h' goes to \+inf.*bounds"
    ) as e:
        lw.geodesic(cone, [0, 0], [0, 4], starts=1)
    assert_allclose(e.value.protocol.cost, 4, rtol=1e-3)  # out to the apex and back
    assert 4 < lw.geodesic(cone, [0, 0], [0, 4], bounds={"h": (None, 5)}).cost < 4.1
    assert_allclose(lw.geodesic(cone, [0, 0], [0, 3.1]).cost, 4 * np.sin(1.55) ** 2, rtol=1e-6)
    with pytest.raises(lw.ConvergenceError, match="infinite field"):
        lw.geodesic(chain, [4, 4], [-1.5, -0.5])


@pytest.mark.parametrize("starts", [1, "auto"])
@pytest.mark.parametrize("rtol", [1e-1, 1e-2, 1e-3])
@pytest.mark.parametrize(("h", "angle"), [(0, 3.3), (1, 4), (1, 8)])
def test_a_loose_solve_reports_a_runaway_or_is_near_its_limit(cone, h, angle, rtol, starts):
    try:
        found = lw.geodesic(cone, [0, 0], [h, angle], rtol=rtol, starts=starts)
    except lw.ConvergenceError as error:
        if "infinite field" not in str(error):
            raise
        found = error.protocol
    assert_allclose(found.cost, (1 + np.exp(-h)) ** 2, rtol=rtol)


@pytest.mark.parametrize("method", ["newton", "relaxation"])
def test_an_iteration_cap_raises_with_the_best_curve(method):
    problem = four_spin(*FIVE)
    with pytest.raises(lw.ConvergenceError, match="within 1 iteration ") as caught:
        lw.geodesic(*problem, max_iterations=1, method=method)
    reached = caught.value.protocol
    assert reached.error > 1e-6
    assert_allclose(reached.cost, oracle.cost(four_spin_oracle(*FIVE).friction, reached, 4), 1e-4)
    assert_allclose(lw.geodesic(*problem, initial=reached).cost, COSTS[FIVE], rtol=1e-6)
    with pytest.raises(lw.ConvergenceError):
        lw.geodesic(ONE_SPIN, -10, 10, max_iterations=1, method=method)


def test_equal_ends_cost_nothing():
    model, start, _ = four_spin(*FIVE)
    for protocol in (lw.geodesic(model, start, start), lw.linear_protocol(model, start, start)):
        assert (protocol.cost, protocol.length, protocol.error) == (0, 0, 0)
        assert_array_equal(protocol(0.3), start)
        assert lw.saddle_index(model, protocol) == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": [0, 1]}, r"start has shape \(2,\)"),
        ({"end": np.nan}, "end is NaN"),
        ({"end": [[1], [2]]}, "one control point"),
        ({"method": "Newton"}, "did you mean 'newton'"),
        ({"rtol": 0}, "rtol must be positive"),
        ({"rtol": 1e-15}, "rounding"),
        ({"starts": 0}, "starts must be at least 1"),
        ({"seed": 0.5}, "seed must be a whole number"),
        ({"max_iterations": 0}, "max_iterations must be at least 1"),
        ({"bounds": {"H": (0, 1)}}, "did you mean 'h'"),
        ({"bounds": {"h": (0, 1)}}, "start has h = -1, outside"),
        ({"bounds": {"h": (2, -2)}}, "low <= high"),
        ({"bounds": {"h": (np.nan, 2)}}, "low <= high"),
        ({"bounds": {"h": 2}}, "pair"),
        ({"bounds": {"h": (-2, 2)}, "method": "relaxation"}, "takes no bounds"),
        ({"initial": [[0.0]]}, "two or more rows"),
        ({"initial": lw.linear_protocol(lw.quantum_dot(), 0, 1)}, "drives delta"),
        ({"model": "spins"}, "must be built by"),
        ({"model": lw.jump_model([0, 1], [(0, 1)], {"h": [2, 2]})}, "'h' is redundant"),
        ({"start": 800, "end": 900}, "underflows"),
    ],
)
def test_bad_requests_are_refused(options, cause):
    with pytest.raises(lw.InputError, match=cause):
        lw.geodesic(**{"model": ONE_SPIN, "start": -1, "end": 1} | options)
