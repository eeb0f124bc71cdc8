import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad, solve_ivp

import leastwork as lw
import oracle
from systems import FIVE, double_well, four_spin, model_of, random_network

LAWS = ["glauber", "arrhenius", "metropolis"]
FIELD = {"h": [(0,)]}


def integrated(network, protocol, duration, s=(1.0,)):
    """Probabilities and excess work from SciPy, as the total work less the free energy."""

    def free_energy(s):
        energy = network.energies - network.forces @ protocol(s)
        return -np.logaddexp.reduce(-network.beta * energy) / network.beta

    def matrix(s, y=None):
        full = np.zeros((len(network.energies) + 1,) * 2)
        full[:-1, :-1] = duration * network.rate_matrix(protocol(s))
        full[-1, :-1] = -network.forces @ protocol.velocity(s)
        return full

    start = np.append(network.equilibrium(protocol(0)), 0)
    options = {"method": "LSODA", "jac": matrix, "rtol": 1e-12, "atol": 1e-14}
    y = solve_ivp(lambda s, y: matrix(s) @ y, (0, 1), start, t_eval=s, **options).y
    return y[:-1].T, y[-1] - [free_energy(at) - free_energy(0) for at in s]


def wiggle(model, seed=0, points=6):
    rng = np.random.default_rng(seed)
    return lw.Protocol.from_points(model, rng.normal(size=(points, len(model.controls))) / 2)


def relative_entropy(model, protocol):
    p, q = model.equilibrium(protocol([0, 1]))
    return p @ np.log(p / q) / model.beta


def dragged_work(distance, duration, stiffness, gamma):
    lags = stiffness * duration / gamma
    return stiffness * distance**2 * (lags + np.expm1(-lags)) / lags**2


@pytest.fixture(scope="module")
def optimum():
    model, start, end = four_spin(*FIVE)
    return model, lw.geodesic(model, start, end, rtol=1e-8)


def test_the_table_of_the_five_control_optimum(optimum):
    work = lw.exact_excess_work(*optimum, [1, 10, 100, 1000, 10000])
    table = np.array([9.584, 3.2910, 0.34030, 0.034250, 0.0034281])
    assert (np.abs(work - table) <= [5e-4, 5e-5, 5e-6, 5e-7, 5e-8]).all()


def test_both_limits(optimum):
    model, protocol = optimum
    short, long, longer = lw.exact_excess_work(model, protocol, [1e-9, 1e7, 1e15])
    assert_allclose([short, short], [7.942636, relative_entropy(model, protocol)], rtol=1e-6)
    assert_allclose([long * 1e7, longer * 1e15], protocol.cost, rtol=1e-6)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("duration", [1e-3, 0.7, 40])
def test_evolve_matches_scipy(law, duration):
    network = random_network(1, n=6, m=2, law=law)
    model = model_of(network)
    protocol = wiggle(model)
    run = lw.evolve(model, protocol, duration, times=7)
    p, work = integrated(network, protocol, duration, np.linspace(0, 1, 7))
    assert_allclose(run.t, np.linspace(0, duration, 7))
    assert np.abs(run.probabilities - p).sum(axis=1).max() < 1e-6
    assert_allclose(run.excess_work, work, atol=1e-6 * work.max(), rtol=0)
    assert_allclose(lw.exact_excess_work(model, protocol, duration), work[-1], rtol=1e-6)


@pytest.mark.parametrize("rtol", [1e-2, 1e-4, 1e-6, 1e-8, 1e-10])
def test_the_tolerance_is_met_at_every_duration(rtol):
    """One spin relaxes at rate 1 in any field, which leaves two nested integrals."""
    model = lw.spin_model(1, FIELD)
    durations = np.logspace(-3, 6, 10)

    def work(duration):
        def overlap(delay):
            inner = quad(lambda s: 1 / np.cosh(4 * s - 1) ** 2, 0, 1 - delay, epsrel=1e-13)[0]
            return 16 * inner * np.exp(-duration * delay)

        return quad(overlap, 0, min(1, 40 / duration), epsabs=0, epsrel=1e-12)[0]

    actual = lw.exact_excess_work(model, lw.linear_protocol(model, -1, 3), durations, rtol=rtol)
    assert_allclose(actual, [work(duration) for duration in durations], rtol=rtol)


def test_a_quick_cycle_recovers_nearly_all_its_work():
    network = random_network(2, n=4, m=2)
    model = model_of(network)
    cycle = lw.Protocol.from_points(model, [[0, 0], [1, 0], [0, 1], [0, 0]])
    pi, start = network.equilibrium([0, 0]), cycle(0)

    def first_order(s):
        return (network.forces @ (cycle(s) - start)) @ network.rate_matrix(cycle(s)) @ pi

    expected = 1e-7 * quad(first_order, 0, 1)[0]
    assert_allclose(lw.exact_excess_work(model, cycle, 1e-7, rtol=1e-5), expected, rtol=1e-5)


def test_a_transition_far_narrower_than_a_step_is_found():
    model = lw.spin_model(1, FIELD)
    ramp = lw.Protocol(("h",), np.array([0.0, 1.0]), np.linspace([-3e4], [7e4], 4), 2e5, 0.0, 1.0)
    assert_allclose(lw.exact_excess_work(model, ramp, 1e9), 2e5 / 1e9, rtol=1e-6)


def test_a_slow_sweep_across_a_sharp_transition():
    model = lw.ising_lattice((3, 3), controls=("h",), J=0.7)
    ramp = lw.linear_protocol(model, -0.7, 0.9)
    durations = np.logspace(3, 8, 11)
    expected = lw.exact_excess_work(model, ramp, durations, rtol=1e-9)
    assert_allclose(expected[-1] * 1e8, ramp.cost, rtol=1e-5)
    for rtol in (1e-3, 1e-4, 1e-5, 1e-6):
        assert_allclose(lw.exact_excess_work(model, ramp, durations, rtol=rtol), expected, rtol)


def test_a_well_too_deep_to_leave():
    network = double_well(60, n=12)
    model = model_of(network)
    ramp = lw.linear_protocol(model, [-2, 0], [3, 0])
    expected = integrated(network, ramp, 1e6)[1][0]
    assert_allclose(lw.exact_excess_work(model, ramp, 1e6), expected, rtol=1e-6)


def test_a_protocol_that_changes_nothing_costs_nothing():
    model = lw.spin_model(2, {"a": [(0,)], "b": {(0,): 3.0}}, {(0, 1): 0.5})
    for end in ([0.3, 0.1], [0.9, -0.1]):
        protocol = lw.Protocol(
            model.controls, np.array([0.0, 1.0]), np.linspace([0.3, 0.1], end, 4), 0.0, 0.0, 0.0
        )
        assert lw.exact_excess_work(model, protocol, 2.0) == 0


def test_a_tiny_displacement_keeps_its_digits():
    model = lw.spin_model(1, FIELD)
    ramp = lw.linear_protocol(model, 0, 1e-9)
    assert_allclose(lw.exact_excess_work(model, ramp, 2), dragged_work(1e-9, 2, 1, 1), rtol=1e-6)


@pytest.mark.parametrize("symmetry", [True, False])
@pytest.mark.parametrize("solver", ["auto", "dense", "sparse", "iterative"])
def test_every_solver_with_and_without_lumping(solver, symmetry):
    controls = {"h": [(i,) for i in range(5)], "J": [(i, (i + 1) % 5) for i in range(5)]}
    model = lw.spin_model(5, controls, solver=solver, symmetry=symmetry)
    ramp = lw.linear_protocol(model, [-1, 0.8], [1, 0.3])
    p, work = integrated(oracle.spins(5, controls), ramp, 3.0)
    assert_allclose(lw.exact_excess_work(model, ramp, 3.0), work[0], rtol=1e-6)
    assert np.abs(lw.evolve(model, ramp, 3.0, times=2).probabilities[-1] - p[0]).sum() < 1e-6


@pytest.mark.parametrize(("field", "duration"), [(1, 1e-3), (1, 1e6), (12, 0.1), (12, 30)])
def test_free_spins_by_conjugate_gradients_add_up(field, duration):
    weights = np.linspace(0.5, 1.5, 11)
    model = lw.spin_model(11, {"h": {(i,): w for i, w in enumerate(weights)}}, solver="iterative")
    ramp = lw.linear_protocol(lw.spin_model(1, FIELD), -field, field)
    singles = [lw.spin_model(1, {"h": {(0,): w}}) for w in weights]
    expected = sum(lw.exact_excess_work(single, ramp, duration, rtol=1e-8) for single in singles)
    assert_allclose(lw.exact_excess_work(model, ramp, duration), expected, rtol=1e-6)


def test_conjugate_gradients_hand_over_where_the_equilibrium_underflows():
    controls = {"h": [(i,) for i in range(10)]}
    single = lw.spin_model(1, FIELD)
    ramp = lw.linear_protocol(single, -3, 40)
    expected = 10 * lw.exact_excess_work(single, ramp, 0.01, rtol=1e-8)
    model = lw.spin_model(10, controls, symmetry=False, solver="iterative")
    with pytest.raises(lw.ConvergenceError, match='cannot follow it; use solver="sparse"'):
        lw.exact_excess_work(model, ramp, 0.01)
    model = lw.spin_model(10, controls, symmetry=False)
    assert_allclose(lw.exact_excess_work(model, ramp, 0.01, rtol=1e-3), expected, rtol=1e-3)


def test_energies_that_jump_are_refused():
    model = lw.jump_model(
        lambda u: [0 * u, u + (u > 0.3)], [(0, 1)], ["u"], forces=lambda u: {"u": [0, -1]}
    )
    ramp = lw.Protocol(("u",), np.array([0.0, 1.0]), np.linspace([0], [1], 4), 1.0, 0.0, 1.0)
    with pytest.raises((lw.InputError, lw.ConvergenceError), match=r"at . = \[?0.3"):
        lw.exact_excess_work(model, ramp, 1)


def test_the_dragged_trap():
    trap = lw.harmonic_trap(gamma=0.7, beta=3.0)
    durations = np.logspace(-3, 6, 19)
    work = lw.exact_excess_work(trap, lw.linear_protocol(trap, [1, 2], [6, 2]), durations)
    assert_allclose(work, dragged_work(5, durations, 2, 0.7), rtol=1e-6)


def test_the_stiffening_trap_has_both_limits():
    trap = lw.harmonic_trap(gamma=0.7, beta=3.0)
    protocol = lw.geodesic(trap, [0, 1], [2, 8])
    expected = [8 * 2**2 / 2 + (8 - 1 - np.log(8)) / (2 * 3.0), protocol.cost / 1e9]
    assert_allclose(lw.exact_excess_work(trap, protocol, [1e-9, 1e9]), expected, rtol=1e-6)


@pytest.mark.parametrize("duration", [1e-3, 1])
@pytest.mark.parametrize(("first", "last"), [(1e-3, 1e3), (1e3, 1e-3)])
def test_a_trap_whose_stiffness_changes_a_millionfold(first, last, duration):
    def slopes(s, y):
        stiffness, (offset, variance, _) = first + s * (last - first), y
        rate = duration * stiffness
        power = -100 * stiffness * offset + (last - first) * (offset**2 + variance) / 2
        return [-rate * offset - 100, 2 * (duration - rate * variance), power]

    work = solve_ivp(slopes, (0, 1), [0, 1 / first, 0], "LSODA", rtol=1e-12, atol=1e-14).y[2, -1]
    trap = lw.harmonic_trap()
    ramp = lw.linear_protocol(trap, [0, first], [100, last])
    expected = work - np.log(last / first) / 2
    assert_allclose(lw.exact_excess_work(trap, ramp, duration), expected, rtol=1e-6)


def harmonic(x, center, stiffness):
    return stiffness * (x - center) ** 2 / 2


@pytest.mark.parametrize("end", [[2, 1], [2, 3]])
def test_a_grid_converges_to_the_trap_at_second_order(end):
    trap = lw.harmonic_trap()
    ramp = lw.linear_protocol(trap, [0, 1], end)
    durations = [0.1, 3, 1e6]
    exact = lw.exact_excess_work(trap, ramp, durations, rtol=1e-9)
    coarse, fine = (
        lw.exact_excess_work(lw.diffusion_model(harmonic, x, trap.controls), ramp, durations)
        for x in (np.linspace(-8, 10, 121), np.linspace(-8, 10, 241))
    )
    assert_allclose((coarse - exact) / (fine - exact), 4, rtol=0.02)
    assert_allclose((4 * fine - coarse) / 3, exact, rtol=1e-5)


def test_probability_left_behind_where_the_equilibrium_underflows():
    x = np.linspace(-8, 48, 561)
    model = lw.diffusion_model(lambda x, center: (x - center) ** 2 / 2, x, ["center"])
    ramp = lw.linear_protocol(model, 0, 40)
    run = lw.evolve(model, ramp, 1e-9, times=2)
    assert model.equilibrium(40)[80] == 0
    assert np.abs(run.probabilities - model.equilibrium(0)).sum(axis=1).max() < 1e-6
    assert_allclose(run.excess_work[-1], 40**2 / 2, rtol=1e-6)


def test_two_dimensions_add_up():
    x = np.linspace(-6.5, 7.5, 36)
    line = lw.diffusion_model(lambda x, c: (x - c) ** 2 / 2, x, ["c"])
    plane = lw.diffusion_model(lambda x, y, c: ((x - c) ** 2 + (y - c) ** 2) / 2, (x, x), ["c"])
    ramp = lw.linear_protocol(line, 0, 1)
    expected = 2 * lw.exact_excess_work(line, ramp, [0.5, 1e4], rtol=1e-8)
    assert_allclose(lw.exact_excess_work(plane, ramp, [0.5, 1e4]), expected, rtol=1e-6)


def test_results_keep_their_shape_on_any_number_of_threads(optimum):
    durations = np.array([[30, 0.1, 5], [1e4, 5, 2]])
    lw.set_num_threads(3)
    work = lw.exact_excess_work(*optimum, durations)
    lw.set_num_threads(1)
    assert_array_equal(
        work, [[lw.exact_excess_work(*optimum, t) for t in row] for row in durations]
    )
    assert type(lw.exact_excess_work(*optimum, 1)) is float
    assert lw.exact_excess_work(*optimum, []).shape == (0,)


@pytest.mark.parametrize(
    "times", [[0], [0, 1e-14, 1e-6, 1, 1 + 2e-16, 1 + 1e-9, 2], [0.5, 0.5, 1.25], [1e-3]]
)
def test_chosen_times(times):
    network = random_network(3, n=5, m=1)
    model = model_of(network)
    protocol = wiggle(model, points=5)
    run = lw.evolve(model, protocol, 2.0, times=times)
    s, repeat = np.unique(np.divide(times, 2), return_inverse=True)
    p, work = integrated(network, protocol, 2.0, s)
    assert_array_equal(run.t, times)
    assert_allclose(run.probabilities, p[repeat], atol=1e-6, rtol=0)
    assert_allclose(run.excess_work, work[repeat], atol=1e-6 * work.max() + 1e-13, rtol=0)


def test_an_evolution_survives_pickle_and_copy(optimum):
    run = lw.evolve(*optimum, 10.0)
    assert repr(run).startswith("<Evolution: 16 states at 101 times, excess work 3.29")
    for twin in (pickle.loads(pickle.dumps(run)), copy.deepcopy(run)):
        assert_array_equal(twin.probabilities, run.probabilities)


def test_controls_are_matched_by_name():
    a = lw.spin_model(2, {"h": [(0,)], "J": [(0, 1)]})
    b = lw.spin_model(2, {"J": [(0, 1)], "h": [(0,)]})
    protocol = wiggle(a)
    assert_allclose(lw.exact_excess_work(b, protocol, 2), lw.exact_excess_work(a, protocol, 2))
    with pytest.raises(lw.InputError, match="drives h and J, but the model's controls are h;"):
        lw.exact_excess_work(lw.spin_model(1, FIELD), protocol, 2)


def test_progress_is_reported_and_can_stop_the_call(optimum):
    def stop(stage, done, total):
        assert (stage, 0 <= done < total) == ("dynamics", True)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        lw.exact_excess_work(*optimum, np.ones(100_000), progress=stop)


def test_models_without_states():
    metric = lw.metric_model(lambda u: np.eye(1), ["h"])
    with pytest.raises(lw.InputError, match="friction tensor alone"):
        lw.exact_excess_work(metric, lw.linear_protocol(metric, 0, 1), 1)
    trap = lw.harmonic_trap()
    with pytest.raises(lw.InputError, match=r"no discrete states.*diffusion_model"):
        lw.evolve(trap, lw.linear_protocol(trap, [0, 1], [1, 1]), 1)


@pytest.mark.parametrize(
    ("function", "arguments", "cause"),
    [
        ("exact_excess_work", {"duration": [1, 0]}, "must be positive, not 0"),
        ("exact_excess_work", {"duration": np.inf}, "duration is inf"),
        ("exact_excess_work", {"duration": 1, "rtol": 1e-13}, "rtol must lie between"),
        ("evolve", {"duration": [1, 2]}, "one number"),
        ("evolve", {"duration": 1, "times": 1}, "at least 2"),
        ("evolve", {"duration": 1, "times": 0.5}, "whole number"),
        ("evolve", {"duration": 1, "times": []}, "count or a list"),
        ("evolve", {"duration": 1, "times": [0, 2]}, "duration 1, not at 2"),
        ("evolve", {"duration": 1, "times": [0, 1, 0.5]}, r"after times\[1\]; sort"),
        ("evolve", {"duration": 1, "times": 10**14}, "needs about .* fewer times"),
    ],
)
def test_bad_input_is_refused(optimum, function, arguments, cause):
    with pytest.raises(lw.InputError, match=cause):
        getattr(lw, function)(*optimum, **arguments)
