import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad
from scipy.optimize import brentq

import leastwork as lw
from systems import four_spin, four_spin_oracle

SPIN = lw.spin_model(1, {"h": [(0,)]})


def spin_stations(start, end, k):
    """The friction is sech^2 h, so the length is the Gudermannian of h."""
    return np.arcsinh(np.tan(np.linspace(*np.arctan(np.sinh([start, end])), k)))[:, None]


@pytest.mark.parametrize(("start", "end"), [(-1, 3), (12, -7)])
def test_every_curve_of_one_control_has_the_same_stations(start, end):
    expected = spin_stations(start, end, 9)
    ramp = lw.linear_protocol(SPIN, start, end)
    uneven = lw.Protocol.from_points(SPIN, start + (end - start) * np.linspace(0, 1, 30) ** 2)
    best = lw.geodesic(SPIN, start, end)
    assert_allclose(ramp.stations(9), expected, atol=1e-7)
    assert_allclose(uneven.stations(9), expected, atol=1e-7)
    assert_allclose(best.stations(9), expected, atol=2e-3)
    assert_allclose(best.stations(9, model=SPIN), expected, atol=1e-7)
    assert_array_equal(ramp.stations(2), [[start], [end]])


def test_stations_of_a_bent_curve_survive_saving(tmp_path):
    curve = lw.Protocol.from_points(four_spin("h", "J_NN")[0], [[-1, 1], [0, 0.2], [1, 1]])
    friction = four_spin_oracle("h", "J_NN").friction

    def length(s):
        return quad(lambda t: np.sqrt((v := curve.velocity(t)) @ friction(curve(t)) @ v), 0, s)[0]

    third = brentq(lambda s: length(s) - curve.length / 3, 0, 1, xtol=1e-9)
    assert_allclose(curve.stations(4)[1], curve(third), atol=1e-7)
    curve.save(tmp_path / "p.json")
    for copy in (lw.load_protocol(tmp_path / "p.json"), pickle.loads(pickle.dumps(curve))):
        assert_array_equal(copy.stations(4), curve.stations(4))


def test_a_ramp_that_was_saved_without_its_speed_asks_for_the_model(tmp_path):
    record = lw.linear_protocol(SPIN, 0, 4).to_record()
    del record["speed"]
    (tmp_path / "p.json").write_text(json.dumps(record))
    ramp = lw.load_protocol(tmp_path / "p.json")
    with pytest.raises(lw.InputError, match="model="):
        ramp.stations(5)
    assert_allclose(ramp.stations(5, model=SPIN), spin_stations(0, 4, 5), atol=1e-7)


def test_a_protocol_that_stays_put():
    assert_array_equal(lw.linear_protocol(SPIN, 1, 1).stations(3), [[1]] * 3)


@pytest.mark.parametrize("k", [1, 2.5, 10**9])
def test_bad_counts(k):
    with pytest.raises(lw.InputError, match="number of stations"):
        lw.linear_protocol(SPIN, 0, 1).stations(k)
