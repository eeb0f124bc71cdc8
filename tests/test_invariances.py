"""Changes of description that must not change the physics."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import leastwork as lw
from systems import model_of, random_network

S = np.linspace(0, 1, 21)
RTOL = 1e-9


@pytest.fixture(params=range(6), scope="module")
def case(request):
    rng = np.random.default_rng(request.param)
    network = random_network(request.param, law=["glauber", "arrhenius"][request.param % 2])
    ends = rng.normal(size=(2, 3)) / 2
    return network, ends, lw.geodesic(model_of(network), *ends, rtol=RTOL), rng


def assert_same_protocol(network, ends, cost, points, to_original=lambda u: u):
    protocol = lw.geodesic(model_of(network), *ends, rtol=RTOL)
    assert_allclose(protocol.cost, cost, rtol=RTOL)
    assert_allclose(to_original(protocol(S)), points, atol=1e-4)


def test_relabelled_states(case):
    network, ends, protocol, rng = case
    order = rng.permutation(len(network.energies))
    edges = np.argsort(order)[np.array(network.edges)]
    moved = replace(
        network, energies=network.energies[order], forces=network.forces[order], edges=edges
    )
    assert_same_protocol(moved, ends, protocol.cost, protocol(S))


def test_reversed_protocol(case):
    network, ends, protocol, _ = case
    assert_same_protocol(network, ends[::-1], protocol.cost, protocol(1 - S))


@pytest.mark.parametrize("kind", ["mixed", "units"])
def test_linear_change_of_controls(case, kind):
    network, ends, protocol, rng = case
    matrix = rng.normal(size=(3, 3)) if kind == "mixed" else np.diag([1e9, 1, 1e-9])
    changed = replace(network, forces=network.forces @ matrix)
    new_ends = np.linalg.solve(matrix, ends.T).T
    assert_same_protocol(changed, new_ends, protocol.cost, protocol(S), lambda u: u @ matrix.T)


@pytest.mark.parametrize("unit", [4.1e-21, 1e12])
def test_energy_unit(case, unit):
    network, ends, protocol, _ = case
    scaled = replace(network, energies=network.energies * unit, beta=network.beta / unit)
    assert_same_protocol(scaled, ends * unit, protocol.cost * unit, protocol(S), lambda u: u / unit)


@pytest.mark.parametrize("factor", [1e-15, 1e15])
def test_time_unit(case, factor):
    network, ends, protocol, _ = case
    faster = replace(network, attempts=network.attempts * factor)
    assert_same_protocol(faster, ends, protocol.cost / factor, protocol(S))


def test_energy_and_force_offsets(case):
    network, ends, protocol, _ = case
    raised = replace(network, energies=network.energies + 1e6, forces=network.forces + 1e3)
    assert_same_protocol(raised, ends, protocol.cost, protocol(S))
    assert_allclose(model_of(raised).equilibrium(ends[0]), network.equilibrium(ends[0]), rtol=1e-9)
