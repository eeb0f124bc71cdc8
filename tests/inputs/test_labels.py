"""Labels are matched by name and units are never dropped, for points, curves and bounds."""

import warnings
from collections import namedtuple

import astropy.table
import astropy.units
import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from leastwork import InputError, _checks

with warnings.catch_warnings(action="ignore"):  # SymPy uses names that mpmath has deprecated
    import unyt

CONTROLS = ("pull", "heat")
BATCH = [[1.0, 0.2], [-1.0, 0.4], [3.0, 0.6]]
FRAME = pd.DataFrame(BATCH, columns=CONTROLS)[["heat", "pull"]]
RECORDS = FRAME.to_records(index=False)
ARRAY = xr.DataArray(FRAME, dims=["row", "control"])
UNITS = pint.UnitRegistry()


@pytest.mark.parametrize(
    "u",
    [
        FRAME.iloc[0],
        FRAME.iloc[:1],
        RECORDS[0],
        ARRAY[0],
        FRAME.to_xarray().isel(index=0),
        astropy.table.Table(RECORDS)[0],
        namedtuple("Point", "heat pull")(0.2, 1.0),
        namedtuple("Unrelated", "x y")(1.0, 0.2),
        pd.Series([1.0, 0.2]),
        pd.Series([0.2, 1.0], [1, 0]),
        xr.DataArray([1.0, 0.2]),
        {"heat": 20 * UNITS.percent, "pull": 1000 * UNITS.fN / UNITS.pN},
        [1000 * astropy.units.mm / astropy.units.m, 0.2],
    ],
)
def test_a_point(u):
    assert_allclose(_checks.point(u, CONTROLS), BATCH[0], rtol=1e-15)


@pytest.mark.parametrize(
    "u",
    [
        FRAME,
        FRAME.T,
        FRAME.assign(note=list("abc")),
        FRAME.to_dict("records"),
        FRAME.to_dict("list"),
        FRAME.to_dict(),
        FRAME.to_xarray(),
        [row for _, row in FRAME.iterrows()],
        {"pull": FRAME["pull"], "heat": FRAME["heat"][::-1]},
        pd.DataFrame(BATCH),
        RECORDS,
        ARRAY,
        ARRAY.T,
        astropy.table.Table(RECORDS),
    ],
)
def test_a_batch_and_a_curve(u):
    assert_array_equal(_checks.points(u, CONTROLS), BATCH)
    assert_array_equal(_checks.curve(u, CONTROLS, "initial")[1], BATCH)


def test_the_times_of_a_curve():
    timed = FRAME.assign(t=[0, 1, 5])
    for value in (timed, timed.set_index("t"), timed.to_records(index=False)):
        times, points = _checks.curve(value, CONTROLS, "initial")
        assert (times.tolist(), points.tolist()) == ([0, 1, 5], BATCH)
    for value in ([1, -1, 3], FRAME["pull"], FRAME[["pull"]], [{"pull": x} for x in (1, -1, 3)]):
        times, points = _checks.curve(value, ["pull"], "initial")
        assert (times, points.tolist()) == (None, [[1], [-1], [3]])
    with pytest.raises(InputError, match="must rise"):
        _checks.curve(timed[::-1], CONTROLS, "initial")


LIMITS = pd.DataFrame({"high": [1, None], "low": [0, -2]}, ["heat", "pull"])


@pytest.mark.parametrize(
    "bounds",
    [
        LIMITS,
        LIMITS.T,
        LIMITS.reset_index(),
        LIMITS.reset_index(drop=True).set_axis([1, 0]),
        xr.DataArray(LIMITS),
        pd.DataFrame({"heat": (0, 1), "pull": (-2, None)}),
        pd.Series({"heat": (0, 1), "pull": (-2, None)}),
        {"heat": pd.Series({"max": 1, "min": 0}), "pull": {"lower": -2}},
        np.array([(0, -2), (1, np.inf)], [("heat", float), ("pull", float)]),
    ],
)
def test_bounds(bounds):
    assert _checks.intervals(bounds, CONTROLS, "bounds") == {"heat": (0, 1), "pull": (-2, np.inf)}


def test_a_tensor():
    tensor = pd.DataFrame([[2, 1], [1, 5]], CONTROLS, CONTROLS)
    for value in (tensor.iloc[::-1], tensor.iloc[::-1, ::-1].reset_index(drop=True)):
        assert_array_equal(_checks.square(value, CONTROLS, "friction", "control"), tensor)


@pytest.mark.parametrize(
    ("u", "cause"),
    [
        (pd.Series({"pull": 1, "hot": 2}), "unknown control 'hot', and gives no value for 'heat'"),
        (pd.Series([1, 2], [1, 2]), "unknown controls '1' and '2'"),
        (pd.Series([1, 2], ["pull", "pull"]), "'pull' more than once"),
        (FRAME.assign(cost=1), "unknown control 'cost'"),
        (FRAME[["pull"]], "no value for 'heat'"),
        ({"pull": FRAME["pull"], "heat": FRAME["heat"].set_axis([0, 1, 7])}, "in 2 and 7"),
    ],
)
def test_labels_that_do_not_match_are_listed(u, cause):
    with pytest.raises(InputError, match=cause):
        _checks.points(u, CONTROLS)


@pytest.mark.parametrize(
    ("unit", "name"),
    [
        (UNITS.pN, "piconewton"),
        (UNITS.degree, "degree"),
        (astropy.units.pN, "pN"),
        (astropy.units.deg, "deg"),
        (unyt.pN, "pN"),
    ],
)
def test_a_quantity_is_refused_by_name(unit, name):
    one, two = 1.0 * unit, np.array([1.0, 2.0]) * unit
    boxed = np.empty(2, object)
    boxed[0], boxed[1] = 0.0, one
    for u in (two, [one, one], [[0, 0], [0, one]], [two], {"pull": one, "heat": 0}, boxed):
        with pytest.raises(InputError, match=f"u.* is a quantity in {name}"):
            _checks.points(u, CONTROLS)
    for check in (
        _checks.number,
        lambda x, name: _checks.intervals({"pull": (0, x)}, CONTROLS, ""),
    ):
        with pytest.raises(InputError, match=name):
            check(one, "beta")


def test_a_unit_inside_a_table_is_refused():
    table = astropy.table.Table(RECORDS, units={"pull": "pN"})
    wrapped = xr.DataArray(np.ones(2) * UNITS.pN)
    for u in (table, astropy.table.QTable(table), wrapped, pd.Series([0, 1 * UNITS.pN], dtype="O")):
        with pytest.raises(InputError, match="quantity in p"):
            _checks.points(u, CONTROLS)
