"""Spin models that are too large to list: they build, and refuse what needs every state."""

import pickle

import numpy as np
import pytest

import leastwork as lw


def couplings(model):
    network = model.spin_network
    clusters = np.split(network.sites, network.sizes.cumsum()[:-1])
    return {tuple(c): tuple(row) for c, row in zip(clusters, network.couplings, strict=True)}


@pytest.mark.parametrize(
    "options",
    [
        {"shape": (3, 4)},
        {"shape": (2, 2, 3), "periodic": (True, False, True), "controls": "h", "J": 0.3},
        {"shape": 7, "periodic": False, "controls": "J", "h": -0.2},
        {"shape": 1, "controls": "h"},
    ],
)
def test_a_sampled_lattice_has_the_couplings_of_the_exact_one(options):
    sampled = lw.ising_lattice(**options, solver="sampled")
    assert couplings(sampled) == couplings(lw.ising_lattice(**options))
    assert couplings(pickle.loads(pickle.dumps(sampled))) == couplings(sampled)


def test_clusters_are_merged_as_in_an_exact_model():
    controls = {
        "a": [(2, 0), (0, 2), (1, 3)],
        "b": {(3, 1): 0.5, (0,): 2, (2, 1, 0): -1.0},
        "c": np.array([[4, 0, 1], [0, 1, 2]]),
    }
    fixed = {(0, 2): 0.25, (4, 3): 1}
    sampled = lw.spin_model(5, controls, fixed, solver="sampled")
    assert couplings(sampled) == couplings(lw.spin_model(5, controls, fixed))


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ([(0, 40)], "at most 39"),
        ([(3, 3)], "each of them once"),
        ([(0.5, 1)], "whole number"),
        ({(0, 1): np.nan}, "NaN"),
        ([0, 1], "where a cluster belongs"),
        ([], "no clusters"),
    ],
)
def test_bad_clusters_are_named(terms, message):
    with pytest.raises(lw.InputError, match=message):
        lw.spin_model(40, {"J": terms})


def test_what_needs_every_state_names_the_sampled_call():
    model = lw.ising_lattice((32, 32))
    assert repr(model) == "<Model: 1024 sampled spins, controls h, J>"
    for ask in (model.energies, model.equilibrium, model.rate_matrix):
        with pytest.raises(lw.InputError, match="sample_friction or simulate"):
            ask((0.1, 0.2))
    for ask in (lw.friction, lw.friction_gradient, lw.christoffel):
        with pytest.raises(lw.InputError, match="use sample_friction"):
            ask(model, (0.1, 0.2))


def test_spins_beyond_memory_are_refused(monkeypatch):
    monkeypatch.setenv("LEASTWORK_MAX_MEMORY_GB", "1")
    with pytest.raises(lw.InputError, match="100000000 spins needs about"):
        lw.ising_lattice((10**4, 10**4))
