from itertools import combinations, permutations
from math import factorial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import leastwork as lw
import oracle
import systems
from leastwork import _core


def field(n):
    return [(i,) for i in range(n)]


def lumped_states(model):
    return _core.state_count(model.reduced_system)


def group_order(model):
    return model._lumping.order if model._lumping else 1


def test_energies_follow_the_bits():
    controls = {"a": [(0,), (2, 11), (3, 4, 12)], "b": [(12,), tuple(range(13))]}
    fixed = {(0, 12): 0.3, (5,): -1.1}
    truth = oracle.spins(13, controls, fixed)
    found = lw.spin_model(13, controls, fixed).energies((0.7, -0.2))
    assert_allclose(found, truth.energies - truth.forces @ (0.7, -0.2), atol=1e-14)


def test_the_five_controls_of_four_spins_leave_six_states():
    assert lumped_states(systems.four_spin(*systems.FIVE)[0]) == 6
    assert lumped_states(systems.four_spin(*systems.FIVE, symmetry=False)[0]) == 16
    assert lumped_states(systems.four_spin(*systems.FIFTEEN)[0]) == 16


@pytest.mark.parametrize("seed", range(40))
def test_lumping_against_a_search_of_all_permutations(seed):
    """The couplings are made symmetric under a random permutation, and may be more so."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 7))
    shuffle = rng.permutation(n)

    def family():
        cluster = rng.choice(n, rng.integers(1, 4), replace=False)
        return sorted({tuple(sorted(map(int, cluster := shuffle[cluster]))) for _ in range(6)})

    controls = {"a": family(), "b": family()}
    fixed = dict.fromkeys(family(), 0.4)
    law = ["glauber", "arrhenius", "metropolis"][seed % 3]
    model = lw.spin_model(n, controls, fixed, rates=law, beta=0.8)
    truth = oracle.spins(n, controls, fixed, law=law, beta=0.8)

    table = np.column_stack([truth.energies, truth.forces])
    bits = np.arange(2**n)[:, None] >> np.arange(n) & 1
    images = [bits @ (1 << np.array(to)) for to in permutations(range(n))]
    group = [image for image in images if np.allclose(table[image], table)]
    assert group_order(model) == len(group)
    assert lumped_states(model) == len(np.unique(np.min(group, axis=0)))
    assert_allclose(lw.friction(model, (0.3, -0.2)), truth.friction((0.3, -0.2)), atol=1e-9)


@pytest.mark.parametrize(
    ("shape", "periodic", "order", "orbits"),
    [
        (12, True, 24, 224),  # bracelets
        ((3, 3), True, 72, 26),
        ((4, 4), True, 384, 402),  # it is the four-dimensional cube
        ((4, 4), False, 8, 8548),
        ((2, 2, 2), False, 48, 22),
    ],
)
def test_known_orbit_counts(shape, periodic, order, orbits):
    model = lw.ising_lattice(shape, periodic=periodic)
    assert (group_order(model), lumped_states(model)) == (order, orbits)


def test_sites_that_look_alike_but_are_not():
    """Every site has two neighbours, in a triangle, another triangle or a hexagon."""
    rings = [range(3), range(3, 6), range(6, 12)]
    bonds = [(ring[i - 1], ring[i]) for ring in rings for i in range(len(ring))]
    assert group_order(lw.spin_model(12, {"J": bonds})) == 6 * 6 * 2 * 12


def test_huge_groups_are_not_listed():
    free = lw.spin_model(30, {"h": field(30)})
    assert lumped_states(free) == 31
    assert_allclose(group_order(free), float(factorial(30)))
    assert_allclose(lw.friction(free, 0.7), 30 / np.cosh(0.7) ** 2, rtol=1e-12)
    assert lumped_states(lw.spin_model(28, {"J": list(combinations(range(28), 2))})) == 29

    def dimers(count):
        return lw.spin_model(
            2 * count, {"h": field(2 * count), "J": np.arange(2 * count).reshape(-1, 2)}
        )

    assert lumped_states(dimers(12)) == 91
    assert_allclose(lw.friction(dimers(12), (0.2, 0.6)), 12 * lw.friction(dimers(1), (0.2, 0.6)))


def test_nearly_equal_couplings_are_not_merged():
    assert group_order(lw.spin_model(2, {"h": {(0,): 1.0, (1,): 1 + 1e-15}})) == 1
    assert group_order(lw.spin_model(3, {"h": field(3)}, {(0, 1): 0.0})) == 6


def test_results_per_state_are_those_of_the_full_system():
    model = lw.ising_lattice((2, 2))
    assert model.n_states == len(model.equilibrium((0.1, 0.2))) == 16
    assert model.rate_matrix((0.1, 0.2)).shape == (16, 16)


def test_a_small_group_on_many_spins_is_left_unused():
    assert lw.ising_lattice(24, periodic=False).matrix_free
    assert not lw.ising_lattice(24).matrix_free


def test_redundant_controls_are_named_without_visiting_the_states():
    model = lw.spin_model(30, {"h": field(30), "twice": dict.fromkeys(field(30), 2.0)})
    with pytest.raises(lw.InputError, match=r"h by 1 and twice by -0\.5"):
        lw.geodesic(model, (0, 0), (1, 1))


@pytest.fixture
def eight_gigabytes(monkeypatch):
    monkeypatch.setenv("LEASTWORK_MAX_MEMORY_GB", "8")


@pytest.mark.usefixtures("eight_gigabytes")
class TestRefusals:
    def test_forty_spins(self):
        with pytest.raises(lw.InputError, match=r"40 spins have 2\^40.*sampled.*at most 30"):
            lw.spin_model(40, {"h": field(40)}, solver="iterative")

    @pytest.mark.parametrize("solver", ["dense", "sparse"])
    def test_a_direct_solver_on_twenty(self, solver):
        with pytest.raises(lw.InputError, match=r"20 spins needs about .* TB.*iterative"):
            lw.ising_lattice((4, 5), solver=solver, symmetry=False)

    @pytest.mark.parametrize("solver", ["dense", "sparse"])
    def test_a_direct_solver_on_twenty_that_lump_too_little(self, solver):
        with pytest.raises(lw.InputError, match=r"20 spins needs about .* GB.*iterative"):
            lw.ising_lattice((4, 5), solver=solver)

    def test_a_direct_solver_is_fine_once_lumped(self):
        model = lw.spin_model(20, {"h": field(20)}, solver="dense")
        assert_allclose(lw.friction(model, 0.0), 20)

    @pytest.mark.parametrize("symmetry", [True, False])
    def test_thirty_spins(self, symmetry):
        with pytest.raises(lw.InputError, match=r"30 spins needs about .* GB"):
            lw.ising_lattice((5, 6), symmetry=symmetry)

    def test_tables_of_all_the_states(self):
        model = lw.spin_model(30, {"h": field(30)})
        for ask in (model.energies, model.equilibrium, model.rate_matrix):
            with pytest.raises(lw.InputError, match="all 1073741824 states needs about"):
                ask(0.0)

    def test_derivatives_need_more_than_the_friction(self, monkeypatch):
        monkeypatch.setenv("LEASTWORK_MAX_MEMORY_GB", "0.01")
        model = lw.ising_lattice((4, 4), symmetry=False)
        with pytest.raises(lw.InputError, match="65536 states with 2 controls needs about"):
            lw.geodesic(model, (-0.5, 0.5), (0.5, 0.5))
