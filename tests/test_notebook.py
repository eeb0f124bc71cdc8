"""The displays for notebooks say what the objects hold, and keep users' text as text."""

import base64
import io
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest

import leastwork as lw

MARKUP = "<b>$x$ & 'y'</b>"
SPIN = lw.spin_model(1, {MARKUP: [(0,)]})


def parsed(thing):
    text = thing._repr_html_().replace('time">', 'time"/>')  # XML needs the image closed
    root = ElementTree.fromstring(text)
    assert not list(root.iter("b"))
    return root


def rows(thing):
    """The cells of each row, by its heading."""
    return {row[0].text: [cell.text for cell in row[1:]] for row in parsed(thing).iter("tr")}


@pytest.mark.parametrize(
    ("model", "works", "fails"),
    [
        (SPIN, "optimal_protocol", "sample_friction"),
        (lw.with_temperature(SPIN), "spectrum", "sample_friction"),
        (lw.harmonic_trap(), "exact_excess_work", "simulate"),
        (lw.ising_lattice((200, 200)), "sample_friction", "spectrum"),
        (lw.tabulated_metric([0, 1, 2], [1, 2, 1], [MARKUP]), "friction", "simulate"),
    ],
)
def test_a_model_names_its_controls_and_calls(model, works, fails):
    found = rows(model)
    assert found["controls"] == [", ".join(model.controls)]
    assert works in found["works with"][0].split(", ")
    assert fails not in found["works with"][0]


def test_a_protocol_shows_its_cost_bounds_and_curve():
    best = lw.geodesic(SPIN, -1, 1, bounds={MARKUP: (-2, None)})
    found = rows(best)
    assert [f"{best.cost:.8g}"] in found.values()
    assert found[MARKUP] == ["-1", "1", "-2", "inf"]
    image = base64.b64decode(parsed(best).find("img").get("src").partition(",")[2])
    assert np.ptp(plt.imread(io.BytesIO(image))) > 0.5
    assert plt.get_fignums() == []


def test_a_schedule_shows_its_jumps():
    stairs = lw.Schedule.from_steps(SPIN, -2, 2, [-0.5, 0.25], 4)
    found = rows(stairs)
    assert found[MARKUP] == ["-2", "-0.5", "0.25", "2"]
    assert float(found["excess work"][0]) == pytest.approx(stairs.excess_work)
    sampled = lw.Schedule.from_steps(lw.ising_lattice((8, 8)), [0, 0], [1, 0], [[0.5, 0]], 1)
    assert "simulate" in rows(sampled)["excess work"][0]


def test_an_estimate_shows_each_error():
    value = np.arange(200.0).reshape(50, 2, 2)
    assert rows(lw.Estimate(value[1], value[1] / 10))["1"] == ["6 ± 0.6", "7 ± 0.7"]
    many = lw.Estimate(value, value / 10)
    assert rows(many)["1"] == ["4 ± 0.4", "5 ± 0.5", "7 ± 0.7"]
    assert "and 30 more" in many._repr_html_()


def test_an_estimate_from_traces_shows_its_warnings():
    pandas = pytest.importorskip("pandas")
    noise = pandas.DataFrame({MARKUP: np.random.default_rng(0).normal(size=2000)})
    with pytest.warns(lw.SamplingWarning):
        estimate = lw.estimate_friction(noise, 1.0)
    assert MARKUP in rows(estimate)
    assert estimate.warnings[0][:100] in "".join(parsed(estimate).itertext())


def test_a_search_shows_its_ranking_and_failures():
    best = lw.geodesic(SPIN, 0, 1)
    stairs = lw.Schedule.from_steps(SPIN, 0, 1, [0.5], 2)
    solved = [(MARKUP, best, 1, 0), ("timed", stairs, 1, 1)]
    found = rows(lw.SearchResult(solved, {"lost\x1b": lw.InputError(MARKUP)}))
    assert float(found[MARKUP][0]) == pytest.approx(best.cost)
    assert found["timed"][-2:] == ["2", f"{stairs.excess_work:.6g}"]
    assert found[r"lost\x1b"] == [MARKUP]


def test_simulations_and_spectra():
    runs = lw.simulate(SPIN, lw.linear_protocol(SPIN, -1, 1), 1.0, replicas=64)
    assert rows(runs)["mean work"] == [f"{runs.mean_work:.6g} ± {runs.error:.2g}"]
    assert rows(lw.spectrum(SPIN, 0))["0"][0] == "1"
