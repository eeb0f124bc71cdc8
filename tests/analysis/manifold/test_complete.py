import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

import leastwork as lw
from systems import FIFTEEN, FIVE, four_spin, model_of, random_network


def test_completeness_is_a_matter_of_rank():
    assert lw.is_complete(four_spin(*FIFTEEN)[0])
    assert not lw.is_complete(four_spin(*FIVE)[0])
    assert not lw.is_complete(lw.spin_model(20, {"h": [(0,)]}))
    assert not lw.is_complete(lw.spin_model(2, {"a": [(0,)], "b": [(1,)], "c": [(0,), (1,)]}))

    def chain(**forces):
        return lw.jump_model([0, 1, 2], [(0, 1), (1, 2)], forces)

    assert lw.is_complete(chain(a=[0, 1e-9, 2e-9], b=[0, 1e9, 4e9]))
    assert lw.is_complete(chain(a=[1, 0, 0], b=[0, 1, 0], c=[0, 0, 1]))
    assert not lw.is_complete(chain(a=[0, 1, 2], b=[5, 7, 9]))
    assert not lw.is_complete(chain(a=[0, 1, 2], b=[1, 1, 1]))


def test_a_nonlinear_set_is_complete_locally():
    model = lw.jump_model(lambda a, b: np.array([0, a, a * b]), [(0, 1), (1, 2)], ["a", "b"])
    assert lw.is_complete(model, [1, 2])
    assert not lw.is_complete(model, [0, 2])
    with pytest.raises(lw.InputError, match="u="):
        lw.is_complete(model)
    rates = np.linalg.eigvals(lw.force_generator(model, [1, 2]))
    assert_allclose(np.sort(-rates), 1 / lw.spectrum(model, [1, 2]).times, rtol=1e-8)


@pytest.mark.parametrize(
    "model",
    [
        model_of(random_network(0, law="arrhenius")),
        lw.spin_model(3, {"a": [(0,)], "b": [(1, 2)], "c": [(2,)]}, rates="arrhenius", beta=0.7),
    ],
)
def test_state_energies_control_the_same_dynamics(model):
    u = [0.3, -0.2, 0.5]
    complete, energy = lw.complete_controls(model), model.energies(u)
    assert lw.is_complete(complete)
    found = complete.rate_matrix(energy[1:] - energy[0]).toarray()
    assert_allclose(found, model.rate_matrix(u).toarray(), rtol=1e-12)


def test_named_states_name_their_controls():
    model = lw.jump_model([0, 1], [(0, 1)], {"a": [0, 1]}, state_names=["open", "shut"])
    assert lw.complete_controls(model).controls == ("V[shut]",)


@pytest.mark.parametrize("n", [1, 2, 5, 7])
def test_the_cluster_expansion_is_complete_and_orthogonal(n):
    model = lw.cluster_expansion(n)
    assert lw.is_complete(model)
    assert_allclose(lw.fisher_information(model, np.zeros(2**n - 1)), np.eye(2**n - 1), atol=1e-14)


def test_both_complete_sets_of_four_spins_have_the_same_optimum():
    clusters = lw.cluster_expansion(4)
    _, start, end = four_spin(*FIFTEEN)
    heights = [v[1:] - v[0] for v in clusters.energies([start, end])]
    assert lw.geodesic(clusters, start, end).cost == pytest.approx(34.284966, rel=1e-6)
    best = lw.geodesic(lw.complete_controls(clusters), *heights)
    assert best.cost == pytest.approx(34.284966, rel=1e-6)


@pytest.mark.parametrize("m", [5, 7])
def test_mean_forces_fix_the_distribution_and_relax_by_themselves(m):
    network = random_network(m, n=6, m=m)
    network.forces = (network.forces + 3) * np.geomspace(1e-4, 1e4, m)
    model, u = model_of(network), np.geomspace(1e3, 1e-5, m)
    p = np.random.default_rng(0).dirichlet(np.ones(6), size=4)
    assert_allclose(lw.probabilities_from_forces(model, p @ network.forces), p, atol=1e-11)
    deviation = p[0] - network.equilibrium(u)
    later = expm(0.7 * lw.force_generator(model, u)) @ (deviation @ network.forces)
    assert_allclose(
        later, expm(0.7 * network.rate_matrix(u)) @ deviation @ network.forces, rtol=1e-8
    )


def test_bad_requests_name_their_cause():
    five = four_spin(*FIVE)[0]
    with pytest.raises(lw.InputError, match="needs a complete control set"):
        lw.force_generator(five, np.zeros(5))
    with pytest.raises(lw.InputError, match=r"state 0 would have the probability -0\.5"):
        lw.probabilities_from_forces(lw.cluster_expansion(1), 2.0)
    twice = lw.spin_model(1, {"a": [(0,)], "b": [(0,)]})
    with pytest.raises(lw.InputError, match="contradict"):
        lw.probabilities_from_forces(twice, [0.1, 0.2])
    with pytest.raises(lw.InputError, match="complete set of 1073741823 controls"):
        lw.cluster_expansion(30)
