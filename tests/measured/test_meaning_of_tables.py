"""The labels and headings of measured data are honoured or refused."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import leastwork as lw
from traces import relaxation

X = np.linspace(-3, 3, 31)
ENERGY, DIFFUSION, ZETA = 1.2 * X**2 + X / 3, 1 + X**2 / 10, np.exp(X + np.sin(9 * X) / 10)
RNG = np.random.default_rng(0)
A, B = relaxation(RNG, 2000, 3), relaxation(RNG, 2000, 4, 25)
TIME = 0.1 * np.arange(2000)
GRID = np.mgrid[:3, :3].reshape(2, -1).T * [0.5, 1.5]
H, J = GRID.T
TENSORS = np.array([[1 + H, H / 9], [H / 9, 3 + J]]).T


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def friction(model):
    return lw.friction(model, [0.3] * len(model.controls))


def load(kind, controls, keys, **files):
    for name, content in files.items():
        text = content if isinstance(content, str) else pd.DataFrame(content).to_csv(index=False)
        Path(name).write_text(text)
    point = [0] * len(controls)
    Path("p.toml").write_text(
        f'start = {point}\nend = {point}\n[model]\nkind = "{kind}"\n'
        f"controls = {json.dumps(controls)}\n{keys}"
    )
    return friction(lw.load_problem("p.toml").model)


TABLE = pd.DataFrame({"u": X, "zeta": ZETA, "error": ZETA / 10})
SHUFFLED = TABLE.sample(frac=1, random_state=0)


@pytest.mark.parametrize(
    ("points", "values", "errors"),
    [
        (TABLE.u, SHUFFLED.zeta, SHUFFLED.error),
        (SHUFFLED[["u"]], TABLE.zeta, SHUFFLED.error),
        (X, SHUFFLED.set_index("u").zeta, SHUFFLED.set_index(SHUFFLED.u.round(4).values).error),
        (X, dict(zip(SHUFFLED.u, SHUFFLED.zeta, strict=True)), TABLE.error),
    ],
)
def test_the_rows_of_a_table_are_matched(points, values, errors):
    expected = friction(lw.tabulated_metric(X, ZETA, ["u"], errors=ZETA / 10))
    found = friction(lw.tabulated_metric(points, values, ["u"], errors=errors))
    assert found == pytest.approx(expected)


@pytest.mark.parametrize(
    ("points", "values", "message"),
    [
        (SHUFFLED.u.values, SHUFFLED.zeta, "order is in doubt"),
        (TABLE.u[:-1], TABLE.zeta[1:], "differ from those of the points, in 0 and 30"),
        (X, pd.Series(ZETA, X + 0.2), "labels 3.2, which are not among the points"),
    ],
)
def test_rows_that_do_not_match_are_refused(points, values, message):
    with pytest.raises(lw.InputError, match=message):
        lw.tabulated_metric(points, values, ["u"])


def test_tensors_on_labelled_axes():
    xarray = pytest.importorskip("xarray")
    names = ["h", "J"]
    axes = {"h": H[::3], "J": J[:3], "a": names, "b": names}
    table = xarray.DataArray(TENSORS.reshape(3, 3, 2, 2), axes, list(axes))
    turned = table.isel(h=[2, 0, 1], a=[1, 0]).transpose("J", "a", "h", "b")
    by_point = dict(zip(map(tuple, GRID[::-1]), TENSORS[::-1], strict=True))
    for values in (turned, by_point):
        assert lw.friction(lw.tabulated_metric(GRID, values, names), GRID) == pytest.approx(TENSORS)


@pytest.mark.parametrize(
    ("first", "second"), [("h", "J"), ("f_h (pN)", "f_J (pN)"), ("dV/dh", "dV/dJ"), ("a", "b")]
)
def test_the_forces_of_traces_are_matched(first, second):
    straight, swapped = {first: A, second: B}, {second: B, first: A}
    runs = [straight if first == "a" else swapped, swapped, straight, swapped]
    corners = [[0, 0], [0, 1], [1, 0], [1, 1]]
    expected = pytest.approx(lw.estimate_friction(straight, 0.1).value, rel=1e-3)
    estimates = [lw.estimate_friction(pd.DataFrame(run), 0.1) for run in runs]
    assert friction(lw.tabulated_metric(corners, estimates, ["h", "J"])) == expected
    entries = ", ".join(f'{{at = {u}, file = "f{k}"}}' for k, u in enumerate(corners))
    files = {f"f{k}": {"time": TIME, **run} for k, run in enumerate(runs)}
    assert load("traces", ["h", "J"], f"traces = [{entries}]", **files) == expected


def test_one_force_that_is_named_out_of_place_is_refused():
    estimate = lw.estimate_friction({"force": A, "extension": B}, 0.1)
    with pytest.raises(lw.InputError, match="seems to belong to 'force'"):
        lw.tabulated_metric(GRID, [estimate] * 9, ["center", "force"])


def test_counters_are_no_forces_and_numbers_are_positions():
    frame = pd.DataFrame({0: A, 1: B})
    expected = lw.estimate_friction(frame.values, 0.1).value
    for forces in (frame[[1, 0]], frame.reset_index(), frame.assign(step=50 * frame.index)):
        assert lw.estimate_friction(forces, 0.1).value == pytest.approx(expected)


def test_the_times_of_a_trace_must_agree_with_dt():
    frame = pd.DataFrame({"time": TIME, "f": A})
    assert lw.estimate_friction(frame, 1e-4).dt == 1e-4  # another unit
    with pytest.raises(lw.InputError, match=r"dt is 0\.1, but the times of forces are 0\.2 apart"):
        lw.estimate_friction(frame[::2], 0.1)
    with pytest.raises(lw.InputError, match=r"time step of forces\[1\] is 1,"):
        lw.estimate_friction([frame, frame[::10]], 0.1)


SETS = '@ s0 legend "a"\n@ s1 legend "b"\n' + "0 1\n1 2\n2 0\n&\n" * 2


@pytest.mark.parametrize(
    ("runs", "message"),
    [
        ([{"step": 50 * np.arange(2000), "f": A}], "no time column; give dt"),
        ([{"t": TIME, "f (pN)": A}, {"t": TIME, "f (nN)": A}], "is in nN, but in pN"),
        ([{"t (ps)": TIME, "f": A}, {"t (ns)": TIME, "f": A}], "is in ns, but in ps"),
        ([SETS], "line 7: another data set"),
        ([{"t": TIME, "f": 1e200 * A}], "overflow"),
    ],
)
def test_traces_that_would_be_misread_are_refused(runs, message):
    for k, run in enumerate(runs):
        text = run if isinstance(run, str) else pd.DataFrame(run).to_csv(index=False)
        Path(str(k)).write_text(text)
    with pytest.raises(lw.InputError, match=message):
        lw.estimate_from_files(list(map(str, range(len(runs)))))


@pytest.mark.parametrize(
    ("columns", "keys"),
    [
        ({"x": X, "D": DIFFUSION, "F": ENERGY}, 'diffusion = "D"'),
        ({"x": X, "count": X**2, "PMF (kT)": ENERGY}, 'diffusion = "d"'),
        ({"free energy": ENERGY, "x": X}, 'diffusion = "d"'),
        ({"bin": np.arange(31), "x": X, "-log(probability)": ENERGY}, 'diffusion = "d"'),
    ],
)
def test_the_columns_of_a_landscape(columns, keys):
    profile = {"x": X, "tau": 9 + X, "diffusion": DIFFUSION}
    found = load("landscape", ["force"], f'table = "w"\n{keys}', w=columns, d=profile)
    exact = lw.diffusion_model(ENERGY, X, {"force": X}, gamma=1 / DIFFUSION)
    assert found == pytest.approx(friction(exact))


THERMAL = 'gamma = 1\ntemperature = 300\nenergy_unit = "kJ/mol"'
FES = "#! FIELDS x file.free\n#! SET min_x 0\n#! SET max_x 9\n#! SET periodic_x {}\n0 9\n1 0\n2 9\n"


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        ({"x": X, "probability": ZETA}, "gamma = 1", "'probability' is not headed as an energy"),
        ({"x": X, "mean force": X}, "gamma = 1", "'mean force' is not headed as an energy"),
        ({"x": X, "F (kcal/mol)": X}, THERMAL, "in kcal/mol, but the problem is in kJ/mol"),
        ({"x": X, "F (kJ/mol)": X}, "gamma = 1", "in kJ/mol, but the problem is in kT"),
        ('@ yaxis label "E (kcal mol\\S-1\\N)"\n0 1\n1 0\n2 1\n', THERMAL, "in kcal/mol"),
        ({"x": X, "F": X}, 'diffusion = "d"', "'friction' is not headed as a diffusion"),
        (FES.format("true"), "gamma = 1", "x ends at 2, but at 9 by the header"),
    ],
)
def test_landscapes_that_would_be_misread_are_refused(table, keys, message):
    with pytest.raises(lw.InputError, match=message):
        load("landscape", ["force"], f'table = "w"\n{keys}', w=table, d={"x": X, "friction": ZETA})


@pytest.mark.filterwarnings("ignore::leastwork.GridWarning")
def test_a_surface_that_is_cut_short_gets_a_warning():
    with pytest.warns(UserWarning, match="x ends at 2, but at 9"):
        load("landscape", ["force"], 'table = "w"\ngamma = 1', w=FES.format("false"))


@pytest.mark.parametrize(
    "columns",
    [
        {"friction": ZETA, "lambda": X, "+/-": ZETA / 10},
        {"sigma": X, "friction": ZETA, "relative error": 0.1, "correlation time": 3},
        {"sigma": X, "friction[sigma][sigma]": ZETA, "error (%)": 10},
    ],
)
def test_the_columns_of_a_table_with_errors(columns):
    expected = friction(lw.tabulated_metric(X, ZETA, ["sigma"], errors=ZETA / 10))
    assert load("friction_table", ["sigma"], 'table = "w"', w=columns) == pytest.approx(expected)


@pytest.mark.parametrize(
    "headings", ["J field z_JJ z_hJ z_hh", "J h z11 z12 z22", "J h zjj zhj zhh", "J h a b c"]
)
def test_a_tensor_follows_the_points_of_its_file(headings):
    columns = dict(zip(headings.split(), [J, H, 3 + J, H / 9, 1 + H], strict=True))
    expected = friction(lw.tabulated_metric(GRID, TENSORS, ["h", "J"]))
    assert load("friction_table", ["h", "J"], 'table = "w"', w=columns) == pytest.approx(expected)


@pytest.mark.parametrize(
    "heading", ["diffusion", "correlation time", "log friction", "sqrt(friction)", "1/friction"]
)
def test_another_quantity_is_no_friction(heading):
    with pytest.raises(lw.InputError, match="is not headed as a friction"):
        load("friction_table", ["u"], 'table = "w"', w={"u": X, heading: ZETA})
    named = load("friction_table", ["u"], f'table = "w"\nfriction = "{heading}"')
    assert named == pytest.approx(friction(lw.tabulated_metric(X, ZETA, ["u"])))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("u,f\n(2),(1)\n(1),(3)\n0,1\n1,2\n2,1\n", "line 2: .* looks like a row"),
        ("0,1\n0.5,1.5\n1.0,2.5\n", "line 1: '0,1' may be a row"),
        ("u,f,error\n0,1,1\n1,2,n/a\n2,1,n/a\n3,1,1\n4,1,1\n", "line 3: 'n/a'"),
    ],
)
def test_damaged_rows_and_columns_do_not_vanish(text, message):
    with pytest.raises(lw.InputError, match=message):
        load("friction_table", ["u"], 'table = "w"', w=text)


@pytest.mark.parametrize("index", [False, True])
def test_the_column_numbers_of_pandas_are_no_row(index):
    text = pd.DataFrame(np.column_stack([X + 0.1, ZETA])).to_csv(index=index)
    expected = friction(lw.tabulated_metric(X + 0.1, ZETA, ["u"]))
    assert load("friction_table", ["u"], 'table = "w"', w=text) == pytest.approx(expected)


def test_a_table_has_a_limit(monkeypatch):
    monkeypatch.setattr("leastwork.files.column_file.MOST_LINES", 30)
    with pytest.raises(lw.InputError, match="more than 30 rows"):
        load("friction_table", ["u"], 'table = "w"', w={"u": X, "f": ZETA})
