"""The least work at a finite duration, against known values, closed forms and a dense oracle."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

import finite_oracle
import leastwork as lw
from leastwork import _core
from leastwork.optimize import guesses
from systems import FIVE, double_well, four_spin, four_spin_oracle, model_of, random_network

LAWS = ["glauber", "arrhenius", "metropolis"]
DURATIONS = [1, 3, 10, 30]
# From staircases of matrix exponentials, extrapolated in the mesh to about 1e-6.
LEAST = {
    ("h",): [7.717026, 7.189840, 5.728300, 3.664270],
    ("h", "J_NN"): [7.644157, 6.256854, 2.840087, 1.069526],
    ("h_rows",): [7.717026, 7.186317, 5.144104, 2.434084],
    ("h", "K"): [7.666760, 6.928554, 5.355313, 3.457374],
    FIVE: [7.636255, 6.189718, 2.828622, 1.067200],
}
# How well the references are known: that extrapolation, and their rounding to six decimals.
LEAST_RTOL = 1e-6 + 0.5e-6 / 1.067


def assert_within_error(schedule, least, known_to=0.0):
    assert schedule.error <= 1e-5
    assert -1e-6 - known_to <= schedule.excess_work / least - 1 <= schedule.error + known_to


def stiffening(a, b, duration):
    """Schmiedl and Seifert's least excess work, for gamma = beta = 1."""
    c = (np.sqrt(1 + 2 * a * duration + a * b * duration**2) - 1 - b * duration) / (
        2 + b * duration
    )
    return c**2 / (a * duration) - np.log1p(c) + b / a * (1 + c) ** 2 / 2 - (1 + np.log(b / a)) / 2


@pytest.mark.parametrize("groups", LEAST)
def test_four_spins(groups):
    """One start suffices, also where the symmetric protocol of two fields is a saddle."""
    for duration, least in zip(DURATIONS, LEAST[groups], strict=True):
        assert_within_error(
            lw.optimal_protocol(*four_spin(*groups), duration, starts=1), least, LEAST_RTOL
        )


def test_several_durations_keep_their_order():
    schedules = lw.optimal_protocol(*four_spin("h_rows"), [10, 1, 30, 3, 10])
    assert [s.duration for s in schedules] == [10, 1, 30, 3, 10]
    for schedule in schedules:
        assert_within_error(
            schedule, LEAST["h_rows",][DURATIONS.index(schedule.duration)], LEAST_RTOL
        )
    assert lw.optimal_protocol(*four_spin("h"), []) == []


@pytest.mark.parametrize(("duration", "least"), [(1, 1.066472), (10, 0.190504)])
def test_two_states(duration, least):
    assert_within_error(
        lw.optimal_protocol(lw.quantum_dot(0.5), 0, 5, duration), least, 1e-6 + 0.5e-6 / least
    )


@pytest.mark.parametrize("duration", [1e-3, 1, 50, 1e6])
def test_the_trap_in_closed_form(duration):
    moved = lw.optimal_protocol(
        lw.harmonic_trap(), [0, 1], [3, 1], duration, bounds={"stiffness": (1, 1)}
    )
    assert_within_error(moved, 9 / (duration + 2))
    s = np.linspace(0, 1, 5)
    assert_allclose(moved(s)[:, 0], 3 * (duration * s + 1) / (duration + 2), atol=0.02)
    stiffened = lw.optimal_protocol(lw.harmonic_trap(), [0, 1], [0, 5], duration)
    assert_within_error(stiffened, stiffening(1, 5, duration), 1e-8)


@pytest.mark.parametrize("starts", [1, "auto"])
@pytest.mark.parametrize(
    ("a", "b", "distance", "duration"),
    [(1e-4, 15, 20, 1e7), (1e4, 3e-6, 40, 3e10), (1, 3e-5, 6, 4e4), (44, 0.06, 13, 0.2)],
)
def test_a_stiffness_that_spans_decades(a, b, distance, duration, starts):
    best = lw.optimal_protocol(lw.harmonic_trap(), [0, a], [distance, b], duration, starts=starts)
    assert_within_error(best, distance**2 / (duration + 2 / b) + stiffening(a, b, duration), 1e-7)


def test_units_do_not_matter():
    """Nanometres, piconewtons and seconds, and an origin far away."""
    gamma, k, kt = 9e-6, 0.02, 4.11
    trap = lw.harmonic_trap(gamma, beta=1 / kt)
    best = lw.optimal_protocol(trap, [5e4, k], [5e4 + 300, 5 * k], 2 * gamma / k)
    shift = 300**2 * k / (2 + 2 / 5)
    assert_within_error(best, shift + kt * stiffening(1, 5, 2))


def test_the_trap_on_a_grid():
    x = np.linspace(-6, 7, 131)
    moved = lw.diffusion_model(lambda x, c: (x - c) ** 2 / 2, x, ["c"])
    assert_allclose(lw.optimal_protocol(moved, 0, 1, 2, starts=1).excess_work, 1 / 4, rtol=1e-3)
    stiffened = lw.diffusion_model(0 * x, x, {"k": -(x**2) / 2})
    best = lw.optimal_protocol(stiffened, 1, 3, 1, starts=1)
    assert_allclose(best.excess_work, stiffening(1, 3, 1), rtol=5e-3)


@pytest.mark.parametrize("staircase", [False, True])
@pytest.mark.parametrize("duration", [0.01, 3, 1e5])
@pytest.mark.parametrize("kind", [*LAWS, "iterative", "function", "trap"])
def test_the_gradient_against_differences(kind, duration, staircase):
    network = random_network(1, m=2, law=kind if kind in LAWS else "glauber")
    model = model_of(network, solver="iterative" if kind == "iterative" else "auto")
    if kind == "trap":
        model = lw.harmonic_trap(1.3, beta=0.7)
    if kind == "function":
        model = lw.jump_model(
            lambda a, b: network.forces @ [a * b, np.sin(b)], network.edges, ["a", "b"]
        )
    rng = np.random.default_rng(2)
    ends, points, direction = (
        0.3 * rng.normal(size=(k, 2)) for k in (2, *[3 if staircase else 10] * 2)
    )
    ends[:, 1] += 1.5
    points[:, 1] += 1.5

    def work(x):
        rows = np.arange(3)[:, None] * (1 if staircase else 3) + np.arange(4) * (not staircase)
        path = _core.Path(ends, [0, 0.2, 0.6, 1], x[rows])
        return _core.discrete_work(model.native_dynamics, path, duration)

    difference = (work(points + 1e-5 * direction)[0] - work(points - 1e-5 * direction)[0]) / 2e-5
    assert_allclose(work(points)[1] @ direction.ravel(), difference, rtol=1e-5)


@pytest.mark.parametrize("seed", range(9))
def test_random_networks(seed):
    """The work is the oracle's, beats the rivals, and a tighter solve gains less than the error."""
    rng = np.random.default_rng(seed)
    network = random_network(seed, n=6, m=2, law=LAWS[seed % 3])
    task = (model_of(network), *rng.normal(size=(2, 2)))
    duration = 10 ** rng.uniform(-2, 2)
    best = lw.optimal_protocol(*task, duration, starts=1)
    assert_allclose(best.excess_work, finite_oracle.excess_work(network, best), rtol=1e-6)
    for rival in (lw.geodesic(*task), lw.linear_protocol(*task)):
        assert best.excess_work < lw.exact_excess_work(task[0], rival, duration)
    assert best.excess_work < task[0].sudden_work(*task[1:])
    assert_within_error(
        best, lw.optimal_protocol(*task, duration, initial=best, rtol=3e-7).excess_work
    )


def test_both_limits():
    task = four_spin("h", "J_NN")
    fast, slow = lw.optimal_protocol(*task, [1e-3, 1e6])
    assert 7.942636 * (1 - 1e-4) < fast.excess_work < 7.942636 * (1 - 1e-5)
    geodesic = lw.geodesic(*task)
    assert slow.excess_work <= lw.exact_excess_work(task[0], geodesic, 1e6) * (1 + 1e-6)
    assert_allclose(slow.excess_work, geodesic.cost / 1e6, rtol=1e-5)
    assert_allclose(slow(np.linspace(0, 1, 9)), geodesic(np.linspace(0, 1, 9)), atol=5e-3)


def test_every_solver_and_form_gives_the_same_optimum():
    network = four_spin_oracle("h", "J_NN")
    forms = [
        four_spin("h", "J_NN", symmetry=False, solver="iterative")[0],
        lw.jump_model(lambda h, J: -network.forces @ [h, J], network.edges, ["h", "J"]),
    ]
    for model in forms:
        best = lw.optimal_protocol(model, [-1, 1], [1, 1], 3, starts=1)
        assert_within_error(best, 6.256854, LEAST_RTOL)


def test_bounds():
    task = four_spin("h", "J_NN")
    fixed = lw.optimal_protocol(*task, 10, bounds={"J_NN": (1, 1)}, starts=1)
    assert_within_error(fixed, 5.728300, LEAST_RTOL)
    best = lw.optimal_protocol(*task, 10, bounds={"J_NN": (0.3, None)}, starts=1)
    assert best.bounds == {"J_NN": (0.3, np.inf)}
    assert best.coefficients[..., 1].min() == 0.3
    assert 2.840087 < best.excess_work < 5.7283
    assert_allclose(
        best.excess_work, finite_oracle.excess_work(four_spin_oracle("h", "J_NN"), best), 1e-6
    )


def test_a_bound_that_is_met_just_beyond_a_break(monkeypatch):
    """The geodesic, which is all but optimal here, is withheld so that it cannot mend a miss."""
    x = np.linspace(-2, 2, 41)
    model = lw.diffusion_model(1.337 * x**4, x, {"b": 2 * x**2, "t": x})
    task, bounds = (model, [1.2573, -1.2526], [0.4827, 0.7528]), {"b": (0.4827, 1.2573)}
    slow = lw.exact_excess_work(model, lw.geodesic(*task, bounds=bounds), 3e5, rtol=1e-8)
    monkeypatch.setattr(guesses, "standard", lambda *_, full=guesses.standard: full(*_)[1:])
    best = lw.optimal_protocol(*task, 3e5, bounds=bounds, starts=1)
    assert -1e-5 < best.excess_work / slow - 1 <= best.error


def test_a_long_staircase_that_equilibrates_at_every_step():
    model = lw.with_temperature(model_of(random_network(93, n=6, m=1, law="metropolis")))
    best = lw.optimal_protocol(model, [-1.6, 1.37], [2.36, 1.34], 4e4, steps=100, starts=1)
    points = np.vstack([best.start, best.coefficients[:, 0], best.end])
    p = model.equilibrium(points)
    assert_allclose(best.excess_work, np.sum(p[:-1] * np.log(p[:-1] / p[1:])), rtol=1e-6)


def test_a_high_barrier_does_not_hide_between_the_nodes():
    """On a coarse mesh a descent lowers the discrete work tenfold, and raises the true one."""
    task = (model_of(double_well(13.9, n=12)), [1.8, 6.7], [-1.4, 0.8])
    best = lw.optimal_protocol(*task, 2.6e5, starts=1)
    assert best.error <= 1e-5
    assert_allclose(best.excess_work, lw.exact_excess_work(task[0], best, rtol=1e-8), rtol=1e-6)
    assert best.excess_work < lw.exact_excess_work(task[0], lw.geodesic(*task), 2.6e5)


@pytest.mark.parametrize(("steps", "duration"), [(1, 2), (3, 5), (2, 1000)])
def test_staircases_against_a_dense_minimisation(steps, duration):
    network = random_network(4, n=5, m=2)
    start, end = np.array([[-1, 0.5], [1, 0]])
    best = lw.optimal_protocol(model_of(network), start, end, duration, steps=steps)
    assert_array_equal(best.breaks, np.arange(steps + 1) / steps)
    assert not best.velocity(np.linspace(0, 1, 9)).any()

    def work(x):
        waits = [duration / steps] * steps
        return finite_oracle.staircase(network, start, end, x.reshape(-1, 2), waits)[0]

    least = minimize(work, np.linspace(start, end, steps + 2)[1:-1].ravel(), jac="3-point").fun
    assert_within_error(best, least)


def test_starts_of_every_kind():
    task = four_spin("h")
    ramp = lw.linear_protocol(*task)
    stairs = lw.Schedule.from_steps(*task, [-0.3, 0.3], 3)
    for initial in (ramp, stairs, [ramp, stairs], [-1, 0.5, 1], lambda s: s**2):
        assert_within_error(lw.optimal_protocol(*task, 3, initial=initial), 7.189840, LEAST_RTOL)


def test_no_move_is_no_work():
    still = lw.optimal_protocol(lw.quantum_dot(), 1, 1, 5)
    assert (still.excess_work, still.error, len(still.jumps[0])) == (0, 0, 0)


def test_threads_and_memory_do_not_change_the_answer(monkeypatch):
    results = []
    for threads in (1, 3):
        lw.set_num_threads(threads)
        results.append(lw.optimal_protocol(*four_spin("h_rows"), 3, seed=5))
    lw.set_num_threads(None)
    assert results[0].to_record() == results[1].to_record()
    monkeypatch.setenv("LEASTWORK_MAX_MEMORY_GB", "1e-4")  # only checkpoints fit
    assert_within_error(
        lw.optimal_protocol(*four_spin("h_rows"), 3, starts=1), 7.186317, LEAST_RTOL
    )


def test_a_system_that_cannot_fit_is_refused(monkeypatch):
    x = np.linspace(-6, 6, 2000)
    model = lw.diffusion_model(x**2 / 2, x, {"f": x})
    monkeypatch.setenv("LEASTWORK_MAX_MEMORY_GB", "3e-3")
    with pytest.raises(lw.InputError, match=r"optimising the dynamics.*memory"):
        lw.optimal_protocol(model, 0, 1, 1)


def test_a_runaway_names_its_control():
    """Lowering the barrier always helps, and it has a floor that no finite b reaches."""
    barrier, well = np.eye(3)[1:]
    model = lw.jump_model(
        lambda a, b: (1 + 3 * np.exp(-b)) * barrier - a * well, [(0, 1), (1, 2)], ["a", "b"]
    )
    with pytest.raises(
        lw.ConvergenceError, match=r"runs away to infinite field.*'b' goes towards \+inf.*bounds"
    ) as caught:
        lw.optimal_protocol(model, [-2, 0], [2, 0], 30, starts=1, rtol=1e-4)
    bounded = lw.optimal_protocol(
        model, [-2, 0], [2, 0], 30, starts=1, rtol=0.01, bounds={"b": (None, 1)}
    )
    assert isinstance(caught.value.protocol, lw.Schedule)
    assert caught.value.protocol.excess_work < bounded.excess_work


def test_progress_can_stop_a_solve():
    def stop(stage, done, total):
        if stage == "optimum":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        lw.optimal_protocol(*four_spin(*FIVE), 10, starts=10_000, progress=stop)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"duration": 0}, "duration must be positive"),
        ({"duration": [1, -2]}, "duration must be positive"),
        ({"duration": np.inf}, "duration is inf"),
        ({"duration": np.nan}, "duration is NaN"),
        ({"duration": None}, "duration must be"),
        ({"duration": [[1, 2]]}, "a number or a list"),
        ({"model": lw.metric_model(np.diag, ["a"])}, "friction tensor alone"),
        ({"rtol": 1e-12}, "rtol must lie"),
        ({"steps": 0}, "steps must be at least 1"),
        ({"steps": 2.5}, "whole number"),
        ({"starts": "many"}, "starts"),
        ({"bounds": {"delta": (2, 3)}}, "outside its bounds"),
        ({"initial": "ramp"}, "initial"),
    ],
)
def test_bad_input(change, cause):
    with pytest.raises(lw.InputError, match=cause):
        lw.optimal_protocol(
            **{"model": lw.quantum_dot(), "start": 0, "end": 1, "duration": 1} | change
        )
