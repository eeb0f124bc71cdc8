"""Containment and symmetry, on systems other than the paper's."""

import numpy as np
import pytest

import leastwork as lw
import oracle
import surveys
import systems
from leastwork.survey import load_search
from leastwork.survey.search.entry import entries_of
from leastwork.survey.search.families import families

RING = [(x, (x + 1) % 6) for x in range(6)]
ANGLE = np.arange(6) * np.pi / 3
ROWS_L = ("h_diagonals", "none", "none", "L")


def sets_of(groups):
    return {frozenset(group) for group in groups}


def ring_problem(extra, edges=RING, offset=0.0, **options):
    """A well moves from state 0 to state 3, helped by a dip on one further state."""
    forces = {"tilt": np.cos(ANGLE)} | {f"dip{x}": np.eye(6)[x] for x in extra}
    model = lw.jump_model(offset - np.cos(2 * ANGLE), edges, forces, **options)
    return lw.Problem(model, [2] + [0] * len(extra), [-2] + [0] * len(extra))


def test_graph_automorphisms_and_time_reversal_relate_the_dips():
    problems = {x: ring_problem([x], offset=1e3 * x) for x in range(6)} | {"none": ring_problem([])}
    problems[5] = ring_problem([5], [edge[::-1] for edge in RING[::-1]])
    result = lw.search(problems)
    assert sets_of(result.groups) == sets_of([(1, 2, 4, 5), (0, 3), ("none",)])
    for x in range(6):
        forces = np.stack([np.cos(ANGLE), np.eye(6)[x]], axis=1)
        network = oracle.Network(-np.cos(2 * ANGLE), forces, RING)
        assert result[x].cost == pytest.approx(oracle.cost(network.friction, result[x]), rel=1e-7)
        assert result[x].cost < result["none"].cost


def test_unequal_rates_break_the_symmetry():
    fast = [2, 1, 1, 1, 1, 2]  # the two edges at state 0
    result = lw.search({x: ring_problem([x], attempt_rates=fast) for x in (1, 2, 4, 5)})
    assert sets_of(result.groups) == sets_of([(1, 5), (2, 4)])


def test_equal_costs_do_not_make_equal_protocols():
    spin = lw.spin_model(1, {"h": [(0,)]})
    other = lw.spin_model(2, {"h": [(0,)]})
    result = lw.search({"one": lw.Problem(spin, -1, 1), "two": lw.Problem(other, -1, 1)})
    assert result["one"].cost == pytest.approx(result["two"].cost, rel=1e-6)
    assert len(result.groups) == 2


@pytest.mark.parametrize("backward", [False, True])
def test_a_minimum_is_handed_to_a_set_in_other_units(backward):
    """One start leaves (h_diagonals, L) in the basin of (h, L), at twice the cost."""
    h03, h12 = systems.GROUPS["h_diagonals"].values()
    controls = {
        "L": {(0, 1, 2, 3): 1e6},
        "sum": dict.fromkeys(h03 + h12, 1e-3),
        "difference": dict.fromkeys(h03, 1.0) | dict.fromkeys(h12, -1.0),
    }
    fixed = systems.four_spin_couplings("h")[1] | {(0, 1, 2, 3): 0.5}
    ends = [[-5e-7, -1e3, 0], [-5e-7, 1e3, 0]][:: -1 if backward else 1]
    mixed = lw.Problem(lw.spin_model(4, controls, fixed), *ends)
    subsets = surveys.problems([("h_diagonals", "none", "none", "none")])
    result = lw.search(subsets | {"mixed": mixed}, starts=1)
    assert result["mixed"].cost == pytest.approx(surveys.TABLE[ROWS_L], rel=1e-6)
    assert result["mixed"]([0, 1]).tolist() == ends
    assert result.rows[0].used == 3


def test_bounds_are_kept_and_order_the_costs():
    model, start, end = systems.four_spin(*ROWS_L)
    problems = {
        width: lw.Problem(model, start, end, dict.fromkeys(model.controls, (-width, width)))
        for width in (1.0, 2.0, 50.0)
    }
    result = lw.search(problems | {None: lw.Problem(model, start, end)})
    for width, problem in problems.items():
        assert np.abs(result[width].coefficients).max() <= width
        assert result[width].bounds == problem.bounds
    assert result[None].cost <= result[50.0].cost < result[2.0].cost < result[1.0].cost
    assert sets_of(result.groups) == sets_of([(None, 50.0), (2.0,), (1.0,)])


def test_a_control_that_rests_is_not_counted():
    controls = {"a": [(0,)], "b": [(1,)], "c": [(2,)]}
    model = lw.spin_model(3, controls)
    ends = {0: [-1, -1, -1], 1: [1, 1, -1], 2: [1, 3, -1], 3: [1, 3, 8]}
    result = lw.search({used: lw.Problem(model, [-1] * 3, end) for used, end in ends.items()})
    assert [row.used for row in result.rows] == [0, 1, 2, 3] == list(result)


def test_a_runaway_fails_though_a_relative_offers_a_protocol(tmp_path):
    """The metric is a cone with its apex at infinity, and the shortest way leads through it."""
    cone = lw.metric_model(
        lambda u: np.eye(2) * np.exp(-2 * u[:, 0, None, None]), ["h", "angle"], vectorized=True
    )
    problems = {
        "free": lw.Problem(cone, [0, 0], [0, 4]),
        "bounded": lw.Problem(cone, [0, 0], [0, 4], {"h": (None, 1)}),
    }
    result = lw.search(problems, rtol=1e-4, starts=1, out=tmp_path)
    assert list(result) == ["bounded"]
    for failure in (result.failures["free"], load_search(tmp_path).failures["free"]):
        assert "infinite field" in str(failure)
        assert failure.protocol.cost == pytest.approx(4, rel=1e-2)


def test_equal_ends_cost_nothing():
    sets = [systems.four_spin("h"), systems.four_spin("h", "L"), systems.four_spin("h_rows")]
    result = lw.search({k: lw.Problem(model, u, u) for k, (model, u, _) in enumerate(sets)})
    assert [(row.cost, row.used, row.group) for row in result.rows] == [(0, 0, 1)] * 3


def test_large_spin_models_are_related_without_listing_their_states():
    bonds = {(i, (i + 1) % 24): 1.0 for i in range(24)}
    field = {"h": [(i,) for i in range(24)]}
    problems = {
        i: lw.Problem(lw.spin_model(24, field | {"g": [(i,)]}, bonds), [-1, 0], [1, 0])
        for i in (3, 17)
    }
    (family,) = families(entries_of(problems))
    assert len(family.action.every) == 96
    assert all("state_landscape" not in vars(problem.model) for problem in problems.values())


def test_a_sweep_is_paired_only_with_its_reversal():
    spin = lw.spin_model(1, {"h": [(0,)]})
    fields = np.linspace(0.1, 2, 12).tolist()
    result = lw.search({(a, b): lw.Problem(spin, a, b) for a in fields for b in fields if a != b})
    assert sets_of(result.groups) == sets_of([(a, b), (b, a)] for a, b in result)
    for (a, b), protocol in result.items():
        exact = (np.arctan(np.sinh(a)) - np.arctan(np.sinh(b))) ** 2
        assert protocol.cost == pytest.approx(exact, rel=1e-6)
