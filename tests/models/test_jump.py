import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import leastwork as lw
from systems import FIVE, four_spin, four_spin_oracle, model_of, random_network


@pytest.mark.parametrize("law", ["glauber", "arrhenius", "metropolis"])
def test_rates_and_equilibrium_match_the_oracle(law):
    u = [0.3, -0.2, 0.5, 0.1, 0.4]
    network = random_network(0, m=5, law=law)
    spins = four_spin(*FIVE, rates=law, beta=0.6)[0], four_spin_oracle(*FIVE, law=law, beta=0.6)
    for model, expected in [(model_of(network), network), spins]:
        matrix = model.rate_matrix(u)
        assert matrix.has_canonical_format
        assert_allclose(matrix.toarray(), expected.rate_matrix(u), rtol=1e-13)
        assert_allclose(model.equilibrium([u])[0], expected.equilibrium(u), rtol=1e-13)


def test_a_model_owns_its_data():
    table = np.asfortranarray([[0, 9, 1], [2, 9, 0], [1, 9, 3]])
    edges = np.array([[0, 1], [1, 2]])
    model = lw.jump_model(table[:, 0], edges[::-1], {"f": table[:, 2]})
    table[:], edges[:] = 7, 0
    plain = lw.jump_model([0.0, 2.0, 1.0], [(1, 2), (0, 1)], {"f": [1.0, 0.0, 3.0]})
    assert_array_equal(lw.friction(model, 0.2), lw.friction(plain, 0.2))
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.beta = 2
    with pytest.raises(ValueError, match="read-only"):
        model.attempt_rates[0] = 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"edges": [(0, 1)]}, "disconnected: state 2 cannot be reached from state 0"),
        ({"attempt_rates": [0, 1], "state_names": "abc"}, "state 'a' cannot be reached"),
        ({"edges": [(0, 1), (1, 3)]}, r"edges\[1\] names state 3"),
        ({"edges": [(0, 1), (1, 1.5)]}, "names state 1.5"),
        ({"edges": [(0, 1), (2, 2)]}, "state 2 to itself"),
        (
            {"edges": [(0, 1), (1, 2), (1, 0)]},
            r"edges\[0\] and edges\[2\] both join states 0 and 1",
        ),
        ({"edges": [0, 1, 2]}, "pairs of states"),
        ({"energies": [0, np.nan, 0]}, r"energies\[1\] is NaN"),
        ({"energies": [[0, 1, 2]]}, r"shape \(1, 3\)"),
        ({"energies": np.ma.array([0, 1, 2], mask=[0, 1, 0])}, "masked"),
        ({"controls": {"f": [1, 2]}}, "one force for each of the 3 states"),
        ({"controls": {}}, "no controls"),
        ({"controls": ["f"]}, "must map"),
        ({"attempt_rates": [1, -2]}, "-2 between states 1 and 2"),
        ({"attempt_rates": [1, 1, 1]}, "each of the 2 edges"),
        ({"load_sharing": 0.3}, "arrhenius"),
        ({"load_sharing": 1.3, "rates": "arrhenius"}, "between 0 and 1"),
        ({"rates": "glauberr"}, "did you mean 'glauber'"),
        ({"beta": -1}, "beta must be positive"),
        ({"solver": "lu"}, "choose from"),
    ],
)
def test_bad_models_are_refused(options, cause):
    good = {"energies": [0, 1, 2], "edges": [(0, 1), (1, 2)], "controls": {"f": [0, 1, 0]}}
    with pytest.raises(lw.InputError, match=cause):
        lw.jump_model(**good | options)
