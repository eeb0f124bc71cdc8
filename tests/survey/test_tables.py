"""A search's result as a table, and users' names in every format."""

import io
import sys
from xml.etree import ElementTree

import pytest
from matplotlib import rc_context
from matplotlib.figure import Figure

import leastwork as lw

SPIN = lw.spin_model(1, {"h": [(0,)]})
HOSTILE = "a\0\x1b[2J\r-->\ufffe\udc80\u202e<&>$_"


def test_a_dataframe_holds_the_ranking_and_the_failures():
    pandas = pytest.importorskip("pandas")
    problems = {("far", 2): lw.Problem(SPIN, 0, 2), 1: lw.Problem(SPIN, 0, 1)}
    result = lw.search(problems | {HOSTILE: lw.InputError("not built")})
    table = result.to_dataframe()
    assert list(table.index) == [1, ("far", 2), HOSTILE]
    assert list(table.columns) == ["rank", "cost", "error", "controls", "used", "group", "failure"]
    assert table["cost"].iloc[:2].tolist() == [protocol.cost for protocol in result.values()]
    assert table["rank"].tolist() == [1, 2, pandas.NA]
    assert table["failure"].dropna().tolist() == ["not built"]
    assert lw.search({}).to_dataframe().shape == (0, 7)


def test_pandas_is_optional(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="to_csv"):
        lw.search({}).to_dataframe()


@pytest.mark.parametrize("font", ["DejaVu Sans", "cmr10"])
def test_control_characters_give_valid_svg(font):
    model = lw.spin_model(2, {HOSTILE: [(0,)], "J": [(0, 1)]})
    result = lw.search({HOSTILE: lw.Problem(model, [0, 0], [1, 1])}, starts=1)
    style = {"svg.fonttype": "none", "font.family": font, "axes.formatter.use_mathtext": True}
    with rc_context(style):
        figure, image = Figure(), io.BytesIO()
        left, right = figure.subplots(2)
        lw.plot.search_costs(result, ax=left)
        lw.plot.control_map(model, result[HOSTILE], resolution=2, modes=0, ax=right)
        figure.savefig(image, format="svg")
    assert "".join(ElementTree.fromstring(image.getvalue()).itertext()).count(r"a\x00\x1b[2J") == 2


def test_the_limits_of_a_map_are_matched_by_label():
    pandas = pytest.importorskip("pandas")
    model = lw.spin_model(2, {"h": [(0,)], "J": [(0, 1)]})
    limits = pandas.DataFrame({"high": [2, 1], "low": [0, -1]}, index=["J", "h"])
    ax = lw.plot.control_map(model, limits=limits, resolution=2, ax=Figure().subplots())
    assert (ax.get_xlim(), ax.get_ylim()) == ((-1, 1), (0, 2))


def test_the_map_of_a_table_is_blank_where_it_has_no_data():
    points = [(x, y) for x in range(5) for y in range(5 - x)]
    model = lw.tabulated_metric(points, [[[4, 0], [0, 1]]] * len(points), ["x", "y"])
    ax = lw.plot.control_map(model, resolution=4, ax=Figure().subplots())
    assert ax.get_xlim() == ax.get_ylim() == (0, 4)
    shown = ax.collections[0].get_array()
    assert shown[1, 1] == pytest.approx(2)
    assert shown.mask[2:, 2:].all()
