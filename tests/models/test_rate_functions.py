import math
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.integrate import quad, solve_ivp
from scipy.special import exprel

import leastwork as lw
import oracle

NAMES = ["C", "O", "CL", "OL"]
BETA = 0.7


def channel(v, c, leak=1.0):
    """A gate and a ligand, with the rates [to, from]. No rate law of the energies gives these."""
    opening, closing = (2 + v * v) / (1 + math.exp(-v)), 3 * math.exp(-v / 3)
    rates = np.zeros((4, 4))
    rates[1, 0], rates[0, 1] = opening, closing
    rates[2, 0], rates[0, 2] = 5 * c, 2.0
    rates[3, 1], rates[1, 3] = 4 * c / (1 + c), 0.4 / (1 + c)
    rates[3, 2], rates[2, 3] = 8 * opening * leak, 2 * closing
    return rates - np.diag(rates.sum(axis=0))


def equilibrium(u):
    rates = channel(*u)
    weight = np.array([1, rates[1, 0] / rates[0, 1], rates[2, 0] / rates[0, 2], 0])
    weight[3] = weight[1] * rates[3, 1] / rates[1, 3]
    return weight / weight.sum()


def forces(u):
    """beta times the centred forces, of shape (controls, states)."""
    return oracle.differences(lambda at: np.log(equilibrium(at)), np.array(u, float))


def exact_friction(u):
    pi, force = equilibrium(u), forces(u)
    return -force @ np.linalg.solve(channel(*u) - pi[:, None], (force * pi).T) / BETA


MODEL = lw.from_rate_matrix(channel, ["v", "c"], beta=BETA)
POINTS = np.array([[0.3, 0.5], [-2.0, 0.01], [0.0, 30.0]])


@pytest.mark.parametrize(
    "function",
    [
        channel,
        lambda v, c: channel(v, c).T.tolist(),
        lambda v, c: sparse.csr_array(channel(v, c)),
        lambda v, c: pd.DataFrame(channel(v, c), NAMES, NAMES).sort_index(axis=1),
    ],
)
def test_the_matrix_and_its_friction(function):
    model = lw.from_rate_matrix(function, ["v", "c"], beta=BETA)
    assert_allclose(model.rate_matrix(POINTS[0]).toarray(), channel(*POINTS[0]), rtol=1e-12)
    assert_allclose(model.equilibrium(POINTS[0]), equilibrium(POINTS[0]), rtol=1e-12)
    assert_allclose(lw.friction(model, POINTS[0]), exact_friction(POINTS[0]), rtol=1e-7)


def test_the_gradient_sees_the_barriers_move():
    expected = oracle.differences(lambda u: lw.friction(MODEL, u), POINTS[0])
    assert_allclose(lw.friction_gradient(MODEL, POINTS[0]), expected, rtol=1e-6)


def test_modes_and_pickles():
    copy = pickle.loads(pickle.dumps(MODEL))
    for u in POINTS:
        times = -1 / np.sort(np.linalg.eigvals(channel(*u)).real)[-2::-1]
        assert_allclose(lw.spectrum(copy, u).times, times, rtol=1e-9)
        force = copy.state_landscape.forces(u)
        assert_allclose(
            force.T @ lw.full_friction(copy, u) @ force, lw.friction(copy, u), rtol=1e-8
        )


@pytest.mark.parametrize("unit", [1.0, 1e12])
def test_a_geodesic_of_two_states_in_closed_form(unit):
    def rates(v):
        return unit * (2 + np.sin(v)) * np.exp(v), unit * (1 + v * v)

    def speed(v):
        on, off = rates(v)
        slope = 1 + np.cos(v) / (2 + np.sin(v)) - 2 * v / (1 + v * v)
        return abs(slope) * np.sqrt(on * off / (on + off) ** 3 * unit)

    def matrix(v):
        on, off = rates(v)
        return [[-on, off], [on, -off]]

    best = lw.geodesic(lw.from_rate_matrix(matrix, ["v"]), -2, 0.5)
    assert_allclose(best.cost * unit, quad(speed, -2, 0.5)[0] ** 2, rtol=1e-6)


def test_rates_that_follow_a_law_give_the_same_geodesic():
    force = {"a": [0, 1, 2.0], "b": [0, 1, -1.0]}
    plain = lw.jump_model([0, 1, 0.5], [(0, 1), (1, 2)], force, attempt_rates=[2, 3])

    def matrix(a, b):
        first, second = np.exp(1 - a - b), np.exp(-0.5 - a + 2 * b)
        up, down = (2 / (1 + first), 3 / (1 + second)), (2 / (1 + 1 / first), 3 / (1 + 1 / second))
        return [[-up[0], down[0], 0], [up[0], -down[0] - up[1], down[1]], [0, up[1], -down[1]]]

    models = lw.from_rate_matrix(matrix, ["a", "b"]), plain
    assert_allclose(*(lw.geodesic(m, [-1, 0], [1, 0.5], starts=1).cost for m in models), rtol=1e-6)


def test_the_exact_work_against_a_plain_integration():
    start, step, duration = np.array([-1, 0.5]), np.array([2, 1.5]), 0.8

    def change(t, state):
        u = start + step * t / duration
        power = -step @ forces(u) @ state[:4] / duration / BETA
        return [*channel(*u) @ state[:4], power]

    # SciPy 1.13 would choose its first step by looking beyond the end.
    options = {"rtol": 1e-8, "atol": 1e-10, "first_step": 1e-3}
    final = solve_ivp(change, (0, duration), [*equilibrium(start), 0], **options).y[:, -1]
    ramp = lw.linear_protocol(MODEL, start, start + step)
    assert_allclose(lw.exact_excess_work(MODEL, ramp, duration), final[4], rtol=1e-5)
    assert_allclose(lw.evolve(MODEL, ramp, duration).probabilities[-1], final[:4], rtol=1e-5)


@pytest.mark.parametrize(
    ("function", "options", "cause"),
    [
        (
            lambda v, c: channel(v, c, leak=2 ** max(v - 1, 0)),
            {"state_names": NAMES},
            "at v = 2, c = 1: the cycle 'C' -> 'CL' -> 'OL' -> 'O' -> 'C' is driven by 0.693 kT",
        ),
        (lambda v, c: channel(v, c - 1), {}, "at v = 2, c = 1, .*absorbing"),
        (lambda v, c: channel(v, c, leak=2 - v), {}, "from state 2 to state 3 is 0 at v = 2"),
        (lambda v, c: channel(v, c) + np.eye(4), {}, "nor the rows"),
        (lambda v: channel(v, 1), {}, "by name, but"),
        (channel, {"symmetrize": True}, "do not apply"),
        (channel, {"at": [0, -2]}, "at v = 0, c = -2, .*negative"),
    ],
)
def test_a_fault_is_named_with_its_point(function, options, cause):
    with pytest.raises(lw.InputError, match=cause):
        lw.friction(lw.from_rate_matrix(function, ["v", "c"], **options), [2, 1])


@pytest.mark.parametrize("exp", [math.exp, np.exp])
def test_a_rate_that_is_zero_over_zero_at_a_round_voltage(exp):
    """The potassium gate of Hodgkin and Huxley, against the same written without the 0/0."""

    def gate(opening):
        def rates(v):
            a, b = opening(v), 0.125 * exp(-(v + 65) / 80)
            return [[-a, b], [a, -b]]

        return lw.from_rate_matrix(rates, ["v"])

    plain = gate(lambda v: 0.01 * (v + 55) / (1 - exp(-(v + 55) / 10)))
    safe = gate(lambda v: 0.1 / exprel(-(v + 55) / 10))
    assert lw.friction(plain, -55) == pytest.approx(lw.friction(safe, -55), rel=1e-8)
    for ends in [(-80, 20), (-55, -40), (-60, -50)]:
        assert lw.geodesic(plain, *ends).cost == pytest.approx(lw.geodesic(safe, *ends).cost)


def test_a_pole_is_not_filled_in():
    model = lw.from_rate_matrix(lambda v: np.array([[-1, 3], [1, -3]]) / np.square(v - 2), ["v"])
    with pytest.raises(lw.InputError, match="at v = 2"):
        lw.friction(model, 2)
