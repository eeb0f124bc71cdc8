"""One three-state scheme, given as each of the objects that users hold."""

import networkx as nx
import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr
from deeptime.markov import TransitionCountModel
from deeptime.markov.msm import MarkovStateModel
from numpy.testing import assert_allclose
from scipy.linalg import expm

import leastwork as lw
import systems

NAMES = ["shut", "ajar", "open"]
RATES = np.array([[-2.0, 1.0, 0.0], [2.0, -4.0, 6.0], [0.0, 3.0, -6.0]])
PULL = np.array([0.0, 1.0, 2.5])
FRAME, SERIES = pd.DataFrame(RATES, NAMES, NAMES), pd.Series(PULL, NAMES).sort_index()
JUMPS = {("ajar", "open"): 3, ("open", "ajar"): 6, ("shut", "ajar"): 2, ("ajar", "shut"): 1}
TABLE = pd.DataFrame([(y, k, x) for (x, y), k in JUMPS.items()], columns=["to", "k", "from"])
RIGHT = lw.friction(lw.from_rate_matrix(RATES, {"pull": PULL}), 0.3)


def assert_scheme(model, right=RIGHT):
    assert_allclose(lw.friction(model, 0.3), right, rtol=1e-9)


@pytest.mark.parametrize(
    "matrix",
    [
        FRAME.sort_index(),
        FRAME.sort_index(axis=1),
        FRAME.sort_index().reset_index(),
        FRAME.reset_index(drop=True),
        FRAME.to_dict(),
        FRAME.stack()[::-1],
        FRAME.clip(lower=0).rename_axis(index="to", columns="from"),
        xr.DataArray(FRAME.sort_index()),
        JUMPS,
        pd.Series(JUMPS),
        TABLE,
        TABLE.to_records(index=False),
        nx.from_pandas_edgelist(TABLE, "from", "to", "k", nx.DiGraph),
        pd.DataFrame({"i": NAMES[:2], "j": NAMES[1:], "k_ji": [1, 6], "k_ij": [2, 3]}),
    ],
)
def test_a_labelled_matrix(matrix):
    assert_scheme(lw.from_rate_matrix(matrix, {"pull": SERIES}))
    model = lw.from_rate_matrix(matrix, {"pull": PULL}, state_names=NAMES)
    assert_allclose(model.rate_matrix(0).toarray(), RATES)


@pytest.mark.parametrize(
    "controls",
    [
        {"pull": SERIES.to_frame()},
        {"pull": SERIES.to_xarray()},
        {"pull": {2: 2.5, 1: 1}},
        {"pull": pd.Series(PULL)[::-1]},
        {"pull": np.array((2.5, 0, 1), [(name, float) for name in ("open", "shut", "ajar")])},
        {"pull": np.array(list(SERIES.items()), [("state", "U4"), ("f", float)])},
        {"pull": [PULL]},
        SERIES.rename("pull"),
        SERIES.to_frame("pull"),
        SERIES.to_frame("pull").reset_index(),
        SERIES.to_frame("pull").to_xarray(),
    ],
)
def test_labelled_forces(controls):
    assert_scheme(lw.from_rate_matrix(FRAME, controls))


def test_numbers_as_labels():
    shuffled = pd.DataFrame(RATES).iloc[[2, 0, 1]]
    assert_scheme(lw.from_rate_matrix(shuffled, {"pull": PULL}))
    assert_scheme(lw.from_rate_matrix(shuffled[[2, 0, 1]], {"pull": pd.Series(PULL)}))
    assert_scheme(lw.from_rate_matrix(RATES, {"pull": pd.Series(PULL, [1, 2, 3])[::-1]}))
    assert_scheme(lw.from_rate_matrix(RATES, {"pull": pd.Series(PULL, NAMES)}))


ENERGY = pd.Series([0.0, 1.0, 0.5], NAMES)
LINKS = pd.DataFrame({"source": ["open", "shut"], "target": "ajar", "attempt rate": [6, 2]})
JUMP = lw.friction(
    lw.jump_model(ENERGY.values, [(0, 1), (1, 2)], {"pull": PULL}, attempt_rates=[2, 6]), 0.3
)


@pytest.mark.parametrize(
    ("edges", "options"),
    [
        (LINKS, {}),
        (LINKS.to_records(index=False), {}),
        (LINKS.iloc[:, :2], {"attempt_rates": LINKS["attempt rate"][::-1]}),
        (LINKS.assign(length=1), {"attempt_rates": "attempt rate"}),
        (LINKS.values[:, :2], {"attempt_rates": {("ajar", "shut"): 2, ("open", "ajar"): 6}}),
        (nx.from_pandas_edgelist(LINKS.assign(colour="red"), edge_attr=True), {}),
        (nx.Graph([("open", "ajar", {"weight": 6}), ("shut", "ajar", {"weight": 2})]), {}),
        (nx.from_pandas_edgelist(LINKS).edges, {"attempt_rates": [6, 2]}),
    ],
)
def test_edges_by_name(edges, options):
    for energies in (ENERGY[::-1], ENERGY.to_dict(), ENERGY.to_xarray()):
        assert_scheme(lw.jump_model(energies, edges, {"pull": SERIES}, **options), JUMP)
    for function in (
        lambda pull: ENERGY - pull * SERIES,
        lambda pull: dict(ENERGY - pull * SERIES),
    ):
        assert_scheme(lw.jump_model(function, edges, ["pull"], state_names=NAMES, **options), JUMP)


def test_nodes_that_are_numbers_or_tuples():
    options = {"controls": {"pull": PULL}, "attempt_rates": "k"}
    for a, b, c in ([0, 1, 2], [1, 2, 3], [(0, 0), (0, 1), (1, 1)]):
        graph = nx.Graph([(a, b, {"k": 2}), (b, c, {"k": 6})])
        assert_scheme(lw.jump_model(ENERGY.values, graph, **options), JUMP)
    backwards = nx.Graph([(2, 1, {"k": 6}), (1, 0, {"k": 2})])
    assert_scheme(lw.jump_model(ENERGY.values, backwards, **options), JUMP)


def test_load_sharing_keeps_its_direction():
    def rates(edges, sharing):
        options = {"rates": "arrhenius", "load_sharing": sharing}
        return lw.jump_model(ENERGY, edges, {"pull": SERIES}, **options).rate_matrix(1).toarray()

    assert_allclose(
        rates([(1, 0), (1, 2)], {("shut", "ajar"): 0.9}), rates([(0, 1), (1, 2)], [0.9, 0.5])
    )


def test_a_markov_state_model_with_its_lag_and_symbols():
    counts = TransitionCountModel(np.ones((5, 5)), lagtime=4).submodel([1, 2, 4])
    msm = MarkovStateModel(expm(0.2 * RATES).T, count_model=counts)
    on_clusters = np.array([9, 0, 1, 9, 2.5])
    for force in (PULL, {4: 2.5, 2: 1}, pd.Series(PULL, [1, 2, 4])[::-1], on_clusters):
        assert_scheme(lw.from_transition_matrix(msm, {"pull": force}, dt=0.05, method="log"))
    assert_scheme(lw.from_transition_matrix(msm, 0.2, {"pull": PULL}, method="log"))
    in_frames = lw.from_transition_matrix(msm, controls={"pull": PULL}, method="log")
    assert_scheme(in_frames, RIGHT / 0.05)
    assert in_frames.state_names == ("1", "2", "4")


@pytest.mark.parametrize(
    ("matrix", "force", "cause"),
    [
        (FRAME, SERIES.rename({"open": "opne"}), "'opne', and gives no value for 'open'"),
        (FRAME, SERIES[:2], "no value for 'shut'"),
        (
            FRAME.rename(columns={"open": "wide"}),
            PULL,
            "in the columns, names an unknown state 'wide'",
        ),
        (RATES, {"open": 1}, "no names"),
        (TABLE, PULL, "in no order"),
        (
            TABLE.rename(columns={"k": "lifetime"}),
            SERIES,
            "'lifetime' is not the heading of a rate",
        ),
        (pd.concat([TABLE, TABLE]), SERIES, "given twice"),
        (nx.path_graph(3), PULL, "undirected"),
        (RATES * pint.UnitRegistry().hertz, PULL, "quantity in hertz"),
        (FRAME, PULL * pint.get_application_registry().nm, "quantity in nanometer"),
    ],
)
def test_what_does_not_match_is_refused(matrix, force, cause):
    with pytest.raises(lw.InputError, match=cause):
        lw.from_rate_matrix(matrix, {"pull": force})


def test_an_order_that_cannot_be_known_is_not_guessed():
    with pytest.raises(lw.InputError, match="no clear order"):
        lw.jump_model([0, 1, 2], LINKS, {"pull": PULL})
    with pytest.raises(lw.InputError, match="different orders"):
        lw.from_rate_matrix(RATES, {"a": SERIES, "b": ENERGY})


def digits(values, count):
    return np.vectorize(lambda x: float(f"{x:.{count}g}"))(values)


@pytest.mark.parametrize("seed", range(8))
def test_printed_matrices_pass_and_faults_beyond_their_digits_do_not(seed):
    network = systems.random_network(seed, n=6)
    rates, force = network.rate_matrix(np.zeros(3)), {"f": network.forces[:, 0]}
    steps = expm(0.3 * rates)
    exact = lw.friction(lw.from_transition_matrix(steps, 0.3, force), 0.0)
    for printed, rtol in [(steps.round(3), 0.05), (steps.round(4), 5e-3), (digits(steps, 3), 0.02)]:
        assert_allclose(
            lw.friction(lw.from_transition_matrix(printed, 0.3, force), 0.0), exact, rtol
        )
    exact = lw.friction(lw.from_rate_matrix(rates, force), 0.0)
    for printed in (rates.round(3), digits(rates, 3)):
        assert_allclose(lw.friction(lw.from_rate_matrix(printed, force), 0.0), exact, 0.02)
    with pytest.raises(lw.InputError, match="sums to"):
        lw.from_transition_matrix((steps - 0.01 * np.eye(6)).round(3), 0.3, force)
    driven = steps + 0.02 * (np.roll(np.eye(6), 1, 0) - np.eye(6))
    with pytest.raises(lw.InputError, match="detailed balance"):
        lw.from_transition_matrix(driven.round(3), 0.3, force)


def test_the_logarithm_of_a_printed_matrix():
    model = lw.from_transition_matrix(expm(0.3 * RATES).round(3), 0.3, {"pull": PULL}, method="log")
    assert_allclose(lw.friction(model, 0.3), RIGHT, rtol=0.02)
