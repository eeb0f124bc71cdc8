"""The default finds the lowest minimum, and converges where the friction is stiff."""

import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

import leastwork as lw
import oracle
from hard_problems import CORPUS, LAWS, corpus_problem, grouped_spins, steep_network, steep_well
from leastwork.cli import main
from surveys import TABLE
from systems import FIFTEEN, FIVE, four_spin, model_of

TWO_MINIMA = ("h_diagonals", "K_rows", "L")


@pytest.mark.parametrize("case", CORPUS[::4], ids=lambda case: case["name"])
def test_the_corpus(case):
    assert lw.geodesic(**corpus_problem(case)).cost <= case["cost"] * (1 + 1e-5)


@pytest.mark.parametrize("groups", list(TABLE)[::12], ids=" ".join)
def test_the_four_spin_sets(groups):
    assert_allclose(lw.geodesic(*four_spin(*groups)).cost, TABLE[groups], rtol=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_no_random_bend_does_better(seed):
    network, start, end, _ = grouped_spins(seed)
    best = lw.geodesic(model_of(network), start, end)
    assert best.cost <= lw.geodesic(model_of(network), start, end, starts=24).cost * (1 + 1e-6)
    assert_allclose(best.cost, oracle.cost(network.friction, best, 5), rtol=1e-6)


def test_minima_lists_the_distinct_costs():
    problem = four_spin(*TWO_MINIMA)
    best, single = lw.geodesic(*problem), lw.geodesic(*problem, starts=1)
    assert_allclose(best.cost, 47.324753, rtol=1e-6)
    assert best.minima[0] == best.cost
    assert (np.diff(best.minima) > 1e-6 * best.cost).all()
    assert single.minima == (single.cost,)
    assert np.isclose(best.minima, single.cost, rtol=1e-3).sum() == 1


def test_auto_means_one_start_where_no_other_can_help():
    line = lw.linear_protocol(*four_spin(*TWO_MINIMA))
    for groups, options in [(("h",), {}), (FIFTEEN, {}), (TWO_MINIMA, {"initial": line})]:
        auto, one = (lw.geodesic(*four_spin(*groups), starts=k, **options) for k in ("auto", 1))
        assert auto.to_record() == one.to_record()


@pytest.mark.parametrize("starts", ["auto", 9])
@pytest.mark.parametrize("law", LAWS)
def test_the_threads_change_nothing(law, starts):
    network, start, end, _ = grouped_spins(2, law)
    records = []
    for threads in (1, 3):
        lw.set_num_threads(threads)
        found = lw.geodesic(model_of(network), start, end, starts=starts, rtol=1e-4)
        records.append((found.to_record(), found.minima))
    assert records[0] == records[1]


@pytest.mark.parametrize(
    ("shape", "law", "strength", "least_j", "reachable"),
    [
        ((3, 3), "glauber", 1 / 0.7, None, 88.649),
        ((4, 4), "glauber", 1 / 0.7, 0.09, 159.69),
        ((3, 3), "glauber", 2, None, 88.8516),
        ((3, 3), "arrhenius", 2, None, 25.8452),
        ((3, 3), "metropolis", 2, None, 72.0911),
        ((3, 4), "glauber", 2, None, 118.4848),
    ],
)
def test_cold_lattices(shape, law, strength, least_j, reachable):
    model = lw.ising_lattice(shape, rates=law)
    ends = [-strength, strength], [strength, strength]
    best = lw.geodesic(model, *ends, bounds={"J": (least_j, None)})
    assert 0.99 * reachable < best.cost <= reachable
    assert best.error <= 1e-6


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("starts", [1, "auto"])
@pytest.mark.parametrize(("h", "coupling"), [(0.5, 1), (1, 1 / 0.7), (1 / 0.7, 2), (2, 2)])
def test_a_loose_tolerance_does_not_take_a_far_optimum_for_infinity(h, coupling, starts, law):
    problem = lw.ising_lattice((3, 3), rates=law), (-h, coupling), (h, coupling)
    least = lw.geodesic(*problem, starts=starts).cost
    for rtol in (3e-2, 1e-2, 1e-3):
        assert_allclose(lw.geodesic(*problem, starts=starts, rtol=rtol).cost, least, rtol=rtol)


def integrated_cost(model, protocol):
    """By the oracle's quadrature. Its dense friction has too few digits behind such barriers."""
    return oracle.cost(lambda u: lw.friction(model, u), protocol, 8)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(
    ("kind", "number"),
    [(steep_well, 20), (steep_well, 30), *((steep_network, k) for k in range(4))],
)
def test_stiff_frictions_converge(kind, number, law):
    network, start, end, bounds = kind(number, law)
    model = model_of(network)
    best = lw.geodesic(model, start, end, bounds=bounds)
    assert best.error <= 1e-6
    assert_allclose(best.cost, integrated_cost(model, best), rtol=1e-6)
    assert best.cost <= lw.linear_protocol(model, start, end).length ** 2 * (1 + 1e-6)


def test_a_failure_far_from_any_minimum_does_not_advise_a_looser_tolerance():
    with pytest.raises(lw.ConvergenceError, match="raise max_iterations") as caught:
        lw.geodesic(*four_spin(*FIVE), max_iterations=2)
    assert "loosen" not in str(caught.value)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("starts", [1, "auto"])
def test_a_start_from_aggregated_states_ends_in_the_true_minimum(law, starts):
    """A start of the user's own is used as it is, so it checks the short cut."""
    model = lw.ising_lattice((2, 4), periodic=False, rates=law, symmetry=False)
    ends = [-0.4, 0.6], [0.5, 0.5]
    best = lw.geodesic(model, *ends, starts=starts, rtol=1e-4)
    line = np.linspace(*ends, 5)
    assert_allclose(best.cost, lw.geodesic(model, *ends, initial=line, rtol=1e-4).cost, rtol=1e-4)
    assert_allclose(
        best.cost, lw.Protocol.from_points(model, best(np.linspace(0, 1, 201))).cost, 1e-4
    )


def test_the_example_of_a_cold_torus(tmp_path):
    example = Path(__file__).parents[2] / "examples" / "field_reversal.toml"
    arguments = ["solve", str(example), "--out", str(tmp_path), "--plot", "none", "--json"]
    assert 157 < json.loads(CliRunner().invoke(main, arguments).stdout)["cost"] <= 159.69
