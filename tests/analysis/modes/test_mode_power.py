import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import leastwork as lw
from systems import (
    FIFTEEN,
    FIVE,
    double_well,
    four_spin,
    four_spin_oracle,
    model_of,
    random_network,
)


def solved(*groups):
    model, start, end = four_spin(*groups)
    return model, lw.geodesic(model, start, end)


def assert_sums_to_the_total(modes, protocol, friction):
    pairs = zip(protocol(modes.s), protocol.velocity(modes.s), strict=True)
    total = [v @ friction(u) @ v for u, v in pairs]
    assert_allclose(modes.power.sum(axis=1), total, rtol=1e-9)
    assert_allclose(modes.total, total, rtol=1e-9)
    assert modes.shares.sum() == pytest.approx(1, abs=1e-12)


def test_the_shares_of_the_paper():
    model, protocol = solved("h_rows", "K")
    modes = lw.mode_power(model, protocol)
    assert_allclose(modes.shares[:2], [0.141, 0.810], atol=5e-4)
    assert len(modes.s) < 400
    assert (modes.s[0], modes.s[-1]) == (0, 1)


@pytest.mark.parametrize("groups", [("h",), ("h_rows", "K"), ("h_each",), FIVE, FIFTEEN])
def test_no_mode_is_lost(groups):
    model, protocol = solved(*groups)
    network = four_spin_oracle(*groups)
    modes = lw.mode_power(model, protocol)
    assert_sums_to_the_total(modes, protocol, network.friction)
    for u, times in zip(protocol(modes.s), modes.times, strict=True):
        rates = np.sort(-np.linalg.eigvals(network.rate_matrix(u)).real)[1:]
        assert_allclose(np.sort(1 / np.repeat(times, modes.multiplicity)), rates, rtol=1e-4)
    assert (np.diff(modes.times[0]) < 1e-4 * modes.times[0, 1:]).all()


def test_unused_controls_change_no_share():
    five, fifteen = (lw.mode_power(*solved(*groups)) for groups in (FIVE, FIFTEEN))
    assert five.multiplicity.max() == 2  # the square's symmetry pairs modes
    assert_array_equal(five.multiplicity, fifteen.multiplicity)
    assert_allclose(five.shares, fifteen.shares, atol=1e-3)


def independent_spins(count, **options):
    """Spin i alone is a mode of rate 2 cosh(h_i), with the power (dh_i/ds)^2 / (2 cosh(h_i)^3)."""
    fields = {f"h{i}": [(i,)] for i in range(count)}
    return lw.spin_model(count, fields, rates="arrhenius", **options)


def assert_column_is_spin(modes, column, protocol, spin):
    field, speed = protocol(modes.s)[:, spin], protocol.velocity(modes.s)[:, spin]
    assert_allclose(modes.times[:, column], 0.5 / np.cosh(field), rtol=1e-4)
    assert_allclose(modes.power[:, column], speed**2 / (2 * np.cosh(field) ** 3), rtol=1e-6)


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ([0.1, 0.9], [1.3, 0.2]),  # one crossing
        ([0.0, 1.0], [1.5, 0.5]),  # on a grid point
        ([0.5, 0.5], [-0.9, 0.7]),  # degenerate at the start, and a crossing later
        ([-0.4, 0.4], [0.8, 0.8]),  # degenerate at both ends
    ],
)
def test_modes_pass_through_crossings(start, end):
    model = independent_spins(2)
    protocol = lw.linear_protocol(model, start, end)
    modes = lw.mode_power(model, protocol)
    assert_array_equal(modes.multiplicity, [1, 1, 1])
    assert_column_is_spin(modes, 0, protocol, 0)
    assert_column_is_spin(modes, 1, protocol, 1)


def test_modes_turn_away_at_a_narrow_avoided_crossing():
    model = independent_spins(2, fixed={(0, 1): 1e-3})
    modes = lw.mode_power(model, lw.linear_protocol(model, [0.1, 0.9], [1.3, 0.2]))
    assert (modes.times[:, 0] > modes.times[:, 1]).all()
    assert len(modes.s) < 300


def test_modes_that_split_after_a_degenerate_stretch():
    model = independent_spins(2)
    s = np.linspace(0, 1, 41)
    points = np.column_stack([0.2 + s, 0.2 + s + 4 * np.maximum(s - 0.5, 0) ** 3])
    protocol = lw.Protocol.from_points(model, points)
    modes = lw.mode_power(model, protocol)
    assert_column_is_spin(modes, 0, protocol, 0)
    assert_column_is_spin(modes, 1, protocol, 1)


@pytest.mark.parametrize(("count", "solver"), [(5, "auto"), (8, "iterative")])
def test_a_mode_is_followed_as_it_falls_behind_others(count, solver):
    model = independent_spins(count, solver=solver)
    start = np.linspace(0.1, 0.8, count)
    protocol = lw.linear_protocol(model, start, np.r_[0.67, start[1:] + 0.02])
    modes = lw.mode_power(model, protocol, k=1)
    assert modes.power.shape == (len(modes.s), 1)
    assert_column_is_spin(modes, 0, protocol, 0)
    assert np.trapezoid(modes.total, modes.s) == pytest.approx(protocol.cost, rel=1e-3)
    assert 0.9 < modes.shares[0] < 1


def test_k_never_splits_a_degenerate_level():
    model = lw.spin_model(6, {"h": [(i,) for i in range(6)]})
    modes = lw.mode_power(model, lw.linear_protocol(model, -1, 1), k=1)
    assert_array_equal(modes.multiplicity, [6])
    assert_allclose(modes.shares, [1])


@pytest.mark.parametrize("law", ["glauber", "arrhenius", "metropolis"])
def test_shares_match_a_fine_grid_on_a_random_network(law):
    network = random_network(2, n=6, m=2, law=law)
    model = model_of(network)
    protocol = lw.linear_protocol(model, [-0.5, 0.4], [0.6, -0.3])
    modes = lw.mode_power(model, protocol)
    assert_sums_to_the_total(modes, protocol, network.friction)
    s = np.linspace(0, 1, 801)
    power = []
    for u, v in zip(protocol(s), protocol.velocity(s), strict=True):
        root = np.sqrt(network.equilibrium(u))
        rates, vectors = np.linalg.eigh(-network.rate_matrix(u) * root / root[:, None])
        power.append(((root * (network.forces @ v)) @ vectors[:, 1:]) ** 2 / rates[1:])
    expected = network.beta * np.trapezoid(power, s, axis=0) / protocol.cost
    assert_allclose(modes.shares, expected, atol=1e-4)


def test_a_narrow_peak_behind_a_deep_barrier_is_resolved():
    model = model_of(double_well(60))
    protocol = lw.linear_protocol(model, [-30, 0], [41, 0])
    modes = lw.mode_power(model, protocol)
    assert np.trapezoid(modes.power[:, 0], modes.s) == pytest.approx(protocol.cost, rel=2e-3)


def test_the_trap_puts_each_control_in_one_mode():
    trap = lw.harmonic_trap(2.0)
    protocol = lw.geodesic(trap, [0, 1], [1, 4])
    modes = lw.mode_power(trap, protocol)
    assert_allclose(modes.shares * protocol.cost, [2.0, 2 * (1 - 0.5) ** 2], rtol=1e-4)
    assert_allclose(lw.mode_power(trap, protocol, k=1).shares, [0.8], rtol=1e-4)
    assert lw.mode_power(trap, protocol, k=4).times.shape[1] == 4


def test_a_protocol_at_rest_has_no_power():
    model = independent_spins(2)
    modes = lw.mode_power(model, lw.geodesic(model, [0.1, 0.3], [0.1, 0.3]))
    assert_allclose(modes.power, 0, atol=1e-25)
    assert not modes.shares.any()


def test_the_result_survives_pickle_and_deepcopy():
    modes = lw.mode_power(*solved("h"))
    for twin in (pickle.loads(pickle.dumps(modes)), copy.deepcopy(modes)):
        assert_array_equal(twin.power, modes.power)
        assert repr(twin) == repr(modes)


def test_bad_requests_name_their_cause():
    model, protocol = solved("h")
    with pytest.raises(lw.InputError, match="drives h, but"):
        lw.mode_power(independent_spins(2), protocol)
    with pytest.raises(lw.InputError, match="k=10"):
        lw.mode_power(lw.spin_model(14, {"h": [(0,)]}), protocol)
    with pytest.raises(lw.InputError, match="only 15"):
        lw.mode_power(model, protocol, 16)
