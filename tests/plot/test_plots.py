import io
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.collections import LineCollection, QuadMesh
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import leastwork as lw
from systems import FIFTEEN, FIVE, four_spin


@pytest.fixture
def ax():
    """Axes that must also render without a warning, of a missing glyph or a collapsed layout."""
    figure = Figure(figsize=(7, 4.2), dpi=40, layout="constrained")
    yield figure.subplots()
    figure.savefig(io.BytesIO(), format="png")


def legend(ax):
    return [text.get_text().replace("\n", " ") for text in ax.get_legend().get_texts()]


def curve(names, points):
    model = lw.metric_model(lambda u: np.eye(len(names)), names)
    return lw.Protocol.from_points(model, points)


def solved(*groups):
    model, start, end = four_spin(*groups)
    return model, lw.geodesic(model, start, end)


def test_a_protocol_is_drawn_against_time(ax):
    protocol = solved("h_rows", "K")[1]
    assert lw.plot.protocol(protocol, duration=50, ax=ax) is ax
    for index, line in enumerate(ax.lines):
        assert_allclose(line.get_ydata(), protocol(line.get_xdata() / 50)[:, index], atol=1e-12)
    assert legend(ax) == ["h01", "h23", "K"]


def test_without_axes_a_figure_is_made():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    ax = lw.plot.protocol(curve(["a"], [[0], [1]]))
    assert ax.figure is pyplot.gcf()
    assert ax.get_ylabel() == "a"
    pyplot.close(ax.figure)


def test_coinciding_curves_share_an_entry(ax):
    lw.plot.protocol(solved(*FIFTEEN)[1], ax=ax)
    assert legend(ax)[:3] == ["h0, h1, h2, h3", "J01, J02, J13, J23", "J03, J12"]


def test_fifteen_curves_have_fifteen_styles(ax):
    lw.plot.protocol(curve([f"u{i}" for i in range(15)], [np.zeros(15), np.arange(15) + 9]), ax=ax)
    assert len({(line.get_color(), line.get_linestyle()) for line in ax.lines}) == 15
    assert len(legend(ax)) == 15


def test_controls_of_very_different_size_all_show(ax):
    lw.plot.protocol(curve(["a", "b", "c"], [[0, 1e-9, 300], [2e9, 0, 301]]), ax=ax)
    assert legend(ax) == ["a / 1e+09", "b / 1e-09", "c - 300"]
    assert_allclose([np.ptp(line.get_ydata()) for line in ax.lines], [2, 1, 1])


def test_residue_on_a_constant_is_not_magnified(ax):
    lw.plot.protocol(curve(["a", "b"], [[0, 0], [0.5, 2e-7], [1, 0]]), ax=ax)
    assert legend(ax) == ["a", "b (varies by 2e-07)"]


def test_names_stay_text(ax):
    names = ["$a$", "_b", r"$\frac$", "Δμ поле", "磁场", "x" * 500]
    lw.plot.protocol(curve(names, [np.zeros(6), np.arange(1, 7)]), ax=ax)
    assert legend(ax)[:4] == names[:4]
    assert legend(ax)[4] in ("磁场", r"\u78c1\u573a")  # spelt out where no font has it
    assert not any(text.get_parse_math() for text in ax.get_legend().get_texts())


@pytest.mark.parametrize("quantity", ["power", "times", "drive"])
def test_modes_are_drawn_with_their_shares(ax, quantity):
    modes = lw.mode_power(*solved("h_rows", "K"))
    assert lw.plot.mode_power(modes, quantity=quantity, ax=ax) is ax
    assert legend(ax)[:2] == ["mode 1: 14.1%", "mode 2: 81.0%"]
    expected = {"power": modes.power, "times": modes.times, "drive": modes.power / modes.times}
    assert_allclose(ax.lines[1].get_ydata(), expected[quantity][:, 1])


def test_degenerate_modes_are_named_together(ax):
    model = lw.spin_model(3, {"h": [(0,), (1,), (2,)]})
    lw.plot.mode_power(lw.mode_power(model, lw.linear_protocol(model, -1, 1)), ax=ax)
    assert legend(ax)[0] == "modes 1-3: 100.0%"


def test_the_work_meets_both_limits(ax):
    assert lw.plot.excess_work(*solved(*FIVE), ax=ax) is ax
    exact, slow, sudden = (line.get_ydata() for line in ax.lines)
    assert sudden[0] == pytest.approx(7.942636, rel=1e-6)
    assert exact[0] == pytest.approx(sudden[0], rel=5e-3)
    assert exact[-1] == pytest.approx(slow[-1], rel=5e-3)


def test_the_sudden_limit_of_the_trap(ax):
    trap = lw.harmonic_trap(beta=2.0)
    lw.plot.excess_work(trap, lw.geodesic(trap, [0, 1], [1, 3]), [1e-5, 1], ax=ax)
    assert ax.lines[0].get_ydata()[0] == pytest.approx(ax.lines[2].get_ydata()[0], rel=1e-3)


def test_a_cycle_has_no_sudden_limit(ax):
    dot = lw.quantum_dot()
    lw.plot.excess_work(dot, lw.Protocol.from_points(dot, [0, 3, 1e-7]), ax=ax)
    assert legend(ax) == ["exact", "linear response"]
    assert 5 < np.argmax(ax.lines[0].get_ydata()) < 30


def painted(ax):
    mesh = next(c for c in ax.collections if isinstance(c, QuadMesh))
    return np.asarray(mesh.get_coordinates()), mesh.get_array()


def test_the_map_of_the_slowest_time(ax):
    model, protocol = solved("h", "L")
    assert lw.plot.control_map(model, protocol, quantity="time", resolution=5, ax=ax) is ax
    points, values = painted(ax)
    assert values[1, 3] == pytest.approx(lw.spectrum(model, points[1, 3]).times[0])
    assert legend(ax) == ["protocol", "slowest driven mode", "second driven mode"]

    # On the screen, a step that does not drive a mode is at a right angle to its mark.
    ax.figure.draw_without_rendering()
    mark = next(c for c in ax.collections if isinstance(c, LineCollection)).get_segments()[3]
    centre = mark.mean(axis=0)
    along_h, along_l = lw.spectrum(model, centre).conjugate[:, 0]
    idle = np.array([centre, centre + np.array([along_l, -along_h])])
    a, b = (np.diff(ax.transData.transform(pair), axis=0)[0] for pair in (mark, idle))
    assert abs(a @ b) < 1e-6 * np.linalg.norm(a) * np.linalg.norm(b)


def test_the_map_of_the_trap_stays_at_positive_stiffness(ax):
    trap = lw.harmonic_trap()
    lw.plot.control_map(trap, lw.geodesic(trap, [0, 0.1], [1, 9]), resolution=7, ax=ax)
    points, values = painted(ax)
    assert_allclose(values, points[..., 1] ** -1.5 / 2)


def test_a_map_needs_neither_states_nor_a_protocol(ax):
    model = lw.metric_model(lambda u: np.diag([1.0, 4.0]), ["$x", "_y"])
    lw.plot.control_map(model, limits={"$x": (0, 1), "_y": (2, 5)}, resolution=3, ax=ax)
    assert_allclose(painted(ax)[1], 2)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_ylim()) == ("$x", "_y", (2, 5))


def survey(*rows):
    fields = ("name", "cost", "controls", "used")
    rows = [SimpleNamespace(error=1e-6, **dict(zip(fields, row, strict=True))) for row in rows]
    return SimpleNamespace(rows=tuple(rows))


SURVEY = survey(
    ("$best$", 3.0, 3, 2), ("same", 3.0, 4, 2), ("poor", 9.0, 3, 2), ("_one", 40.0, 1, 1)
)


def test_the_survey_names_the_sets_worth_their_controls(ax):
    assert lw.plot.search_costs(SURVEY, ax=ax) is ax
    assert legend(ax) == ["_one: 40", "$best$: 3"]
    assert len(ax.collections[0].get_offsets()) == 4


def test_the_survey_counts_the_controls_used(ax):
    assert lw.plot.search_controls(SURVEY, ax=ax) is ax
    counts = {text.get_position(): text.get_text() for text in ax.texts}
    assert counts == {(3, 2): "2", (4, 2): "1", (1, 1): "1"}


@pytest.mark.parametrize("rows", [[], [("rest", 0.0, 1, 0)], [("a", 1, 1, 1), ("b", 2, 60, 9)]])
def test_unusual_surveys(ax, rows):
    lw.plot.search_costs(survey(*rows), ax=ax)
    assert len(ax.collections[0].get_offsets()) == len(rows)
    ax.clear()
    lw.plot.search_controls(survey(*rows), ax=ax)
    assert sum(mesh.get_array().sum() for mesh in ax.collections) == len(rows)


def test_bad_requests_name_their_cause(ax):
    model, protocol = solved("h", "L")
    for call, message in [
        (lambda: lw.plot.protocol(model), "takes a Protocol"),
        (lambda: lw.plot.protocol(protocol, duration=-1), "positive"),
        (lambda: lw.plot.protocol(protocol, ax=[ax]), "one Matplotlib Axes"),
        (lambda: lw.plot.mode_power(protocol), "result of lw.mode_power"),
        (lambda: lw.plot.search_costs({}), "result of lw.search"),
        (lambda: lw.plot.excess_work(model, protocol, 1.0), "two or more"),
        (lambda: lw.plot.control_map(four_spin(*FIVE)[0]), "two controls"),
        (lambda: lw.plot.control_map(model), "limits for both"),
        (lambda: lw.plot.control_map(model, protocol, quantity="times"), "did you mean 'time'"),
        (lambda: lw.plot.control_map(model, protocol, limits={"h": (1, 0)}), "low <= high"),
    ]:
        with pytest.raises(lw.InputError, match=message):
            call()
