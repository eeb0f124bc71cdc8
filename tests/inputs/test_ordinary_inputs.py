"""Small inputs as users bring them. Each case returns a result and its right value."""

import tempfile
from pathlib import Path

import networkx
import numpy as np
import pandas as pd
import pint
import pytest
from deeptime.markov.msm import MarkovStateModel
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline, PchipInterpolator, interp1d
from scipy.linalg import expm

import leastwork as lw

CASES = []
NAMES = ["shut", "ajar", "open"]
RATES = np.array([[-2.0, 1.0, 0.0], [2.0, -4.0, 6.0], [0.0, 3.0, -6.0]])
PULL, HEAT = [0.0, 1.0, 2.5], [1.0, -1.0, 0.5]
GATE = lw.from_rate_matrix(RATES, {"pull": PULL, "heat": HEAT}, state_names=NAMES)
RIGHT = lw.friction(GATE, [0, 0])[0, 0]


def case(function=None, *, refusal=None, rtol=1e-6):
    """A case with a `refusal` has no safe reading, and must raise an error that matches it."""
    if function is None:
        return lambda f: case(f, refusal=refusal, rtol=rtol)
    CASES.append(pytest.param(function, refusal, rtol, id=function.__name__))
    return function


def at_zero(model):
    return lw.friction(model, [0.0] * len(model.controls))[0, 0]


def from_files(model_table, **files):
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text)
        Path(folder, "p.toml").write_text(f"start = 0\nend = 1\n[model]\n{model_table}")
        return at_zero(lw.load_problem(Path(folder, "p.toml")).model)


def from_edges(text, pull="ajar = 1, open = 2.5"):
    return from_files(f'kind = "edge_list"\nedges = "e"\ncontrols.pull = {{ {pull} }}', e=text)


def from_forces(text, how='"f"'):
    table = (
        f'kind = "rate_matrix"\nmatrix = {RATES.tolist()}\nstates = {NAMES}\ncontrols.pull = {how}'
    )
    return from_files(table, f=text)


# Labelled objects


@case
def force_series_in_another_order():
    force = pd.Series(PULL, NAMES).sort_index()
    return at_zero(lw.from_rate_matrix(pd.DataFrame(RATES, NAMES, NAMES), {"pull": force})), RIGHT


@case
def matrix_with_sorted_columns():
    matrix = pd.DataFrame(RATES, NAMES, NAMES).sort_index(axis=1)
    return at_zero(lw.from_rate_matrix(matrix, {"pull": pd.Series(PULL, NAMES)})), RIGHT


@case
def point_as_a_series():
    return lw.friction(GATE, pd.Series({"heat": 0.2, "pull": 1.0})), lw.friction(GATE, [1.0, 0.2])


@case
def batch_as_a_data_frame():
    batch = pd.DataFrame({"heat": [0.2, 0.4], "pull": [1.0, -1.0]})
    return lw.friction(GATE, batch), lw.friction(GATE, [[1.0, 0.2], [-1.0, 0.4]])


@case
def forces_by_name():
    force = {"open": 2.5, "ajar": 1.0}
    return at_zero(lw.from_rate_matrix(RATES, {"pull": force}, state_names=NAMES)), RIGHT


@case
def force_as_a_column():
    return at_zero(lw.from_rate_matrix(RATES, {"pull": np.array(PULL)[:, None]})), RIGHT


@case
def edges_by_name():
    model = lw.jump_model([0, 1, 2], [NAMES[:2], NAMES[1:]], {"pull": PULL}, state_names=NAMES)
    return at_zero(model), at_zero(lw.jump_model([0, 1, 2], [(0, 1), (1, 2)], {"pull": PULL}))


@case
def networkx_graph():
    model = lw.jump_model([0, 1, 2], networkx.path_graph(3), {"pull": PULL})
    return at_zero(model), at_zero(lw.jump_model([0, 1, 2], [(0, 1), (1, 2)], {"pull": PULL}))


@case
def deeptime_model():
    steps = expm(0.05 * RATES).T
    model = lw.from_transition_matrix(MarkovStateModel(steps), 0.05, {"pull": PULL}, method="log")
    return at_zero(model), RIGHT


@case(refusal="quantity in (femto|pico)newton")
def quantities_in_mixed_units():
    unit = pint.UnitRegistry()
    model = lw.jump_model([0, 1], [(0, 1)], {"force": [0, 1]})
    mixed = lw.geodesic(model, {"force": 500 * unit.fN}, {"force": 2 * unit.pN})
    return mixed.cost, lw.geodesic(model, 0.5, 2.0).cost


# Edge lists and tables


@case(refusal="line 1: .*other separators")
def first_edge_with_another_delimiter():
    rows = "shut open 1 1\nshut,ajar,2,1\najar,open,3,6\n"
    return from_edges(rows), from_edges(rows.replace(" ", ","))


@case(refusal="line 4: .*incomplete")
def last_edge_cut_short():
    rows = "from,to,rate,reverse\nshut,ajar,2,1\najar,open,3,6\nshut,open,1,1\n"
    return from_edges(rows[:-7]), from_edges(rows)


@case(refusal="'on' and 'off' leave open")
def off_rate_as_the_forward_rate():
    rows, pull = "from,to,k_off,k_on\nboth,one,2,1\none,none,3,6\n", "one = 1, none = 2.5"
    return from_edges(rows, pull), RIGHT


@case
def target_before_source():
    rows = "to_node,from_node,rate\najar,shut,2\nshut,ajar,1\nopen,ajar,3\najar,open,6\n"
    return from_edges(rows), RIGHT


@case(refusal="lifetime.*not the heading of a rate")
def lifetimes_in_place_of_rates():
    rows = "from,to,lifetime (s)\nshut,ajar,0.5\najar,shut,1\najar,open,0.25\nopen,ajar,0.125\n"
    return from_edges(rows), from_edges("shut,ajar,2,1\najar,open,4,8\n")


@case
def quoted_name_that_starts_with_a_hash():
    rows = '"shut","ajar",2,1\n"ajar","open",3,6\n"#3","open",1,1\n'
    return from_edges(rows), from_edges(rows.replace("#3", "third"))


@case
def name_with_a_hash_inside():
    return from_edges("from,to,rate,reverse\nshut # 2,ajar,2,1\najar,open,3,6\n"), RIGHT


@case
def edges_with_an_id_column():
    return from_edges("id,from,to,rate,reverse\n1,shut,ajar,2,1\n2,ajar,open,3,6\n"), RIGHT


@case
def rates_headed_plus_and_minus():
    return from_edges("from,to,k+,k-\nshut,ajar,2,1\najar,open,3,6\n"), RIGHT


@case
def rates_headed_ij_and_ji():
    return from_edges("i,j,k_ij,k_ji\nshut,ajar,2,1\najar,open,3,6\n"), RIGHT


@case
def labels_in_the_last_column():
    return from_forces("2.5,open\n0,shut\n1,ajar\n"), RIGHT


@case
def unnamed_series_saved_by_pandas():
    return from_forces(pd.Series(PULL, NAMES).sort_index().to_csv()), RIGHT


@case
def column_of_a_plumed_file():
    text = "#! FIELDS time pull bias\n#! SET min_pull 0\n0.1 0.0 7\n0.2 1.0 8\n0.3 2.5 9\n"
    return from_forces(text, '{ file = "f", column = "pull" }'), RIGHT


@case
def column_by_number():
    text = "-44.3 0.0 120\n-41.2 1.0 2\n-40.8 2.5 1\n"
    return from_forces(text, '{ file = "f", column = 2 }'), RIGHT


# Rounded numbers, and functions made from tables


@case(rtol=5e-3)
def transition_matrix_printed_to_three_decimals():
    steps = expm(0.3 * RATES).T
    rounded, exact = (
        lw.from_transition_matrix(t, 0.3, {"pull": PULL}) for t in (steps.round(3), steps)
    )
    return at_zero(rounded), at_zero(exact)


def trap(x, center):
    return 4 * (x - center) ** 2


@case(rtol=1e-3)
def grid_printed_to_four_decimals():
    grid = np.linspace(-np.pi, np.pi, 150)
    return tuple(at_zero(lw.diffusion_model(trap, g, ["center"])) for g in (grid.round(4), grid))


@case(rtol=5e-3)
def umbrella_on_an_angle():
    def umbrella(x, center):
        return 10 * ((x - center + np.pi) % (2 * np.pi) - np.pi) ** 2

    grid = np.linspace(-np.pi, np.pi, 360, endpoint=False)
    return lw.geodesic(
        lw.diffusion_model(umbrella, grid, ["center"], periodic=True), -1, 2
    ).cost, 9.0


@case
def periodic_table_known_only_on_its_grid():
    grid = np.linspace(0, 2 * np.pi, 120, endpoint=False)
    models = (
        lw.diffusion_model(lambda x, a, f=f: f(x) + a * np.sin(x), grid, ["a"], periodic=True)
        for f in (interp1d(grid, np.cos(2 * grid)), lambda x: np.cos(2 * x))
    )
    return tuple(map(at_zero, models))


@case(rtol=1e-4)
def surface_with_unvisited_bins():
    grid = np.linspace(-3, 3, 121)
    models = (
        lw.diffusion_model(
            lambda x, center, v=v: trap(x, center) + np.where(x > 2.5, v, 0), grid, ["center"]
        )
        for v in (np.inf, 0.0)
    )
    return tuple(map(at_zero, models))


def friction_table(interpolant):
    knots = np.linspace(0, 1, 200)
    table = interpolant(knots, np.exp(np.random.default_rng(0).normal(1, 0.25, 200)))
    model = lw.metric_model(lambda u: [[float(table(u[0]))]], ["x"])
    s = (np.arange(200_000) + 0.5) / 200_000
    return lw.geodesic(model, 0, 1).cost, np.sqrt(table(s)).mean() ** 2


@case(rtol=1e-5)
def measured_friction_through_a_cubic_spline():
    return friction_table(CubicSpline)


@case(rtol=1e-5)
def measured_friction_through_pchip():
    return friction_table(PchipInterpolator)


@pytest.mark.parametrize(("function", "refusal", "rtol"), CASES)
def test_an_ordinary_input(function, refusal, rtol):
    if refusal is None:
        assert_allclose(*function(), rtol=rtol)
    else:
        with pytest.raises(lw.InputError, match=refusal):
            function()
