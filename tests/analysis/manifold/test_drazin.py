import mpmath
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import leastwork as lw
from systems import double_well, model_of, random_network


def one_way_rates(seed, n):
    """A directed cycle with random shortcuts: irreducible, and far from detailed balance."""
    rng = np.random.default_rng(seed)
    rates = rng.lognormal(size=(n, n)) * (rng.uniform(size=(n, n)) < 0.2)
    rates += np.roll(np.eye(n), 1, axis=0)
    np.fill_diagonal(rates, 0)
    return rates - np.diag(rates.sum(axis=0))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("reversible", [True, False])
def test_the_three_identities(seed, reversible):
    n = 3 + 9 * seed
    matrix = (
        random_network(seed, n).rate_matrix([0.1] * 3) if reversible else one_way_rates(seed, n)
    )
    inverse = lw.drazin(matrix)
    size = np.abs(inverse).max()
    assert_allclose(matrix @ inverse @ matrix, matrix, atol=1e-12 * size)
    assert_allclose(inverse @ matrix @ inverse, inverse, atol=1e-12 * size**2)
    assert_allclose(matrix @ inverse, inverse @ matrix, atol=1e-12 * size)


def test_the_answer_belongs_to_the_matrix_as_given():
    matrix = one_way_rates(0, 7)
    inverse, before = lw.drazin(matrix), matrix.copy()
    assert_allclose(lw.drazin(matrix.T), inverse.T, atol=1e-14)
    assert_allclose(lw.drazin(scipy.sparse.csr_array(matrix.T)), inverse.T, atol=1e-14)
    assert_array_equal(matrix, before)
    cycle = np.roll(np.eye(4), 1, axis=0) - np.eye(4)  # its rows and its columns sum to zero
    for convention in ("auto", "rows", "columns"):
        assert_allclose(lw.drazin(cycle, convention=convention), np.linalg.pinv(cycle), atol=1e-14)


@pytest.mark.parametrize("unit", [1e-15, 1e15])
def test_the_inverse_scales_with_the_time_unit(unit):
    matrix = one_way_rates(1, 9)
    assert_allclose(lw.drazin(unit * matrix) * unit, lw.drazin(matrix), atol=1e-13)


def test_a_deep_barrier_costs_no_digits():
    network = double_well(200, n=14)
    with mpmath.workdps(150):
        energy = np.array([mpmath.mpf(e) for e in network.energies])
        pi = np.array([mpmath.exp(-e) for e in energy])
        projector = np.outer(pi / pi.sum(), np.ones(14))
        shifted = mpmath.matrix((network._rates(energy, mpmath.exp, object) - projector).tolist())
        exact = (projector + np.array((shifted**-1).tolist())).astype(float)
    assert_allclose(lw.drazin(network.rate_matrix([0, 0])), exact, rtol=1e-10)
    full = lw.full_friction(model_of(network), [0, 0])
    assert_allclose(full, -exact * network.equilibrium([0, 0]), rtol=1e-10)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.kron(np.eye(2), [[-1, 1], [1, -1]]), "reached"),
        ([[0.9, 0.2], [0.1, 0.8]], "probabilities"),
        ([[1, -1], [-1, 1]], "negative"),
        ([[-1, 1, 0], [1, -1, 0]], "square"),
    ],
)
def test_what_is_no_irreducible_rate_matrix_is_refused(matrix, message):
    with pytest.raises(lw.InputError, match=message):
        lw.drazin(matrix)


def test_a_huge_inverse_is_refused():
    n = 10**6
    steps = scipy.sparse.eye_array(n, k=1) + scipy.sparse.eye_array(n, k=1 - n)
    with pytest.raises(lw.InputError, match="Drazin inverse of 1000000 states"):
        lw.drazin(steps - scipy.sparse.eye_array(n))
    with pytest.raises(lw.InputError, match="full friction of 1048576 states"):
        lw.full_friction(lw.spin_model(20, {"h": [(0,)]}), 0.0)
