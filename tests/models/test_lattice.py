import pickle
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import leastwork as lw
import oracle

SOLVERS = ["auto", "dense", "sparse", "iterative"]


def ring_friction(n, J):
    t = np.tanh(J)
    return n * (1 + t) * (1 - t**n) / ((1 - t) * (1 + t**n) * (1 - np.tanh(2 * J)))


def bonds(model):
    return {cluster for cluster in model.clusters if len(cluster) == 2}


@pytest.mark.parametrize(
    ("shape", "periodic", "expected"),
    [
        (3, True, {(0, 1), (1, 2), (0, 2)}),
        (3, False, {(0, 1), (1, 2)}),
        ((2,), True, {(0, 1)}),
        ((1, 3, 1), True, {(0, 1), (1, 2), (0, 2)}),
        ((2, 2), True, {(0, 1), (2, 3), (0, 2), (1, 3)}),
        ((2, 3), False, {(0, 1), (1, 2), (3, 4), (4, 5), (0, 3), (1, 4), (2, 5)}),
    ],
)
def test_bonds(shape, periodic, expected):
    model = lw.ising_lattice(shape, periodic=periodic)
    assert bonds(model) == expected
    assert set(model.weights.ravel()) == {0, 1}


@pytest.mark.parametrize(
    ("shape", "periodic", "count"),
    [
        ((3, 4), True, 24),
        ((3, 4), (True, False), 21),
        ((2, 2, 3), True, 24),
        ((2, 2, 3), False, 20),
    ],
)
def test_bond_counts(shape, periodic, count):
    assert len(bonds(lw.ising_lattice(np.array(shape), periodic=periodic))) == count


def test_the_coupling_that_is_not_controlled_holds():
    both = lw.ising_lattice((2, 3), controls=("J", "h"), beta=0.7)
    field = lw.ising_lattice((2, 3), controls="h", J=0.4, beta=0.7)
    bond = lw.ising_lattice((2, 3), controls=["J"], h=-0.2, beta=0.7)
    assert_allclose(field.energies(-0.2), both.energies((0.4, -0.2)), atol=1e-14)
    zeta = lw.friction(both, (0.4, -0.2))
    assert_allclose([lw.friction(bond, 0.4)[0, 0], lw.friction(field, -0.2)[0, 0]], zeta.diagonal())


def test_one_site():
    assert_allclose(lw.friction(lw.ising_lattice(1, controls="h"), 0.5), np.cosh(0.5) ** -2)


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((), {}, "one to three"),
        ((2, 2, 2, 2), {}, "one to three"),
        ((3, 0), {}, "at least 1"),
        (2.5, {}, "whole number"),
        ("33", {}, "whole number"),
        (3, {"periodic": "no"}, "True or False"),
        ((3, 3), {"periodic": [True]}, "each of the 2 sides"),
        (3, {"controls": ("h", "j")}, "did you mean 'J'"),
        (3, {"controls": ()}, "no controls"),
        (3, {"J": np.nan}, "J is NaN"),
        (1, {}, "no bonds"),
        ((10**6, 10**6), {}, "too many"),
    ],
)
def test_bad_input(shape, options, message):
    with pytest.raises(lw.InputError, match=message):
        lw.ising_lattice(shape, **options)


@pytest.mark.parametrize("rates", ["glauber", "arrhenius", "metropolis"])
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("symmetry", [True, False])
def test_all_solvers_agree_on_three_by_three(rates, solver, symmetry):
    points = [(0.1, 0.2), (0.0, 0.0), (-0.3, -0.8), (0.0, 1.5), (0.02, 1.5)]
    model = lw.ising_lattice((3, 3), rates=rates, solver=solver, symmetry=symmetry)
    direct = lw.ising_lattice((3, 3), rates=rates, solver="dense")
    found, expected = lw.friction(model, points), lw.friction(direct, points)
    size = np.sqrt(expected.diagonal(axis1=1, axis2=2))
    assert (np.abs(found - expected) <= 1e-8 * size[:, :, None] * size[:, None, :]).all()


def test_three_by_three_against_the_oracle():
    model = lw.ising_lattice((3, 3), solver="iterative")
    truth = oracle.spins(9, {"h": [(i,) for i in range(9)], "J": sorted(bonds(model))})
    assert_allclose(lw.friction(model, (0.1, 0.3)), truth.friction((0.1, 0.3)), rtol=1e-8)


@pytest.mark.parametrize("symmetry", [True, False])
def test_ring_of_22(symmetry):
    model = lw.ising_lattice(22, controls="h", J=0.5, symmetry=symmetry)
    assert_allclose(lw.friction(model, 0.0), ring_friction(22, 0.5), rtol=1e-8)


@pytest.mark.parametrize("symmetry", [True, False])
def test_four_by_four_friction(symmetry):
    zeta = lw.friction(lw.ising_lattice((4, 4), symmetry=symmetry), [(0.1, 0.2), (0.02, 0.44)])
    expected = [
        [122.3401641557, 76.1755075286, 91.5025570194],
        [14175.3712112962, 543.1826071138, 219.5475889485],
    ]
    assert_allclose(zeta[:, [0, 0, 1], [0, 1, 1]], expected, rtol=1e-8)


def test_four_by_four_geodesic():
    protocol = lw.geodesic(lw.ising_lattice((4, 4)), (-0.5, 0.5), (0.5, 0.5))
    assert_allclose(protocol.cost, 124.7641, rtol=1e-5)
    assert abs(protocol(0.5)[1]) < 0.1


def test_the_example_on_a_smaller_torus(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["lattice_5x5.py", "4"])
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "lattice_5x5.py"))
    assert_allclose(lw.load_protocol("lattice_4x4.json").cost, 124.7641, rtol=1e-4)


def test_a_matrix_free_geodesic_is_the_lumped_one():
    ends = (-0.5, 0.5), (0.5, 0.5)
    free = lw.ising_lattice((3, 3), symmetry=False, solver="iterative")
    expected = lw.geodesic(lw.ising_lattice((3, 3)), *ends).cost
    assert_allclose(lw.geodesic(free, *ends).cost, expected, rtol=1e-6)


def test_a_used_model_pickles_small():
    model = lw.ising_lattice((4, 4))
    zeta = lw.friction(model, (0.1, 0.2))
    stored = pickle.dumps(model)
    assert len(stored) < 5000
    assert (lw.friction(pickle.loads(stored), (0.1, 0.2)) == zeta).all()
