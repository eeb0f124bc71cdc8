import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import leastwork as lw
from leastwork import _core
from systems import double_well, model_of


def with_diagonal(rates):
    rates = rates - np.diag(np.diag(rates))
    return rates - np.diag(rates.sum(axis=0))


def one_way(n, density):
    """A directed ring with further random jumps, so no detailed balance."""
    rng = np.random.default_rng(n)
    rates = rng.uniform(size=(n, n)) * (rng.uniform(size=(n, n)) < density)
    return with_diagonal(rates + np.roll(np.eye(n), 1, axis=0))


def precise_inverse(rates, digits):
    with mpmath.workdps(digits):
        matrix = with_diagonal(np.vectorize(mpmath.mpf, otypes=[object])(rates))
        n = len(matrix)
        pi = mpmath.lu_solve(mpmath.matrix([[1] * n, *matrix[1:].tolist()]), [1] + [0] * (n - 1))
        projector = np.outer(list(pi), np.ones(n))
        inverse = np.array((mpmath.matrix((matrix - projector).tolist()) ** -1).tolist())
        return (projector + inverse).astype(float), np.array(list(pi), float)


@pytest.mark.parametrize(("n", "density"), [(2, 1), (7, 0), (40, 0.05), (150, 0.03), (150, 1)])
def test_identities_without_detailed_balance(instruction_set, n, density):
    rates = one_way(n, density)
    inverse, pi = _core.drazin(rates)
    assert_allclose(rates @ pi, 0, atol=1e-14)
    assert_allclose(rates @ inverse, np.eye(n) - pi[:, None], atol=1e-12)
    assert_allclose(inverse @ rates, np.eye(n) - pi[:, None], atol=1e-12)
    assert_allclose(inverse @ pi, 0, atol=1e-13)


@pytest.mark.parametrize("driven", [False, True])
def test_a_barrier_of_200_kt(driven):
    network = double_well(200, n=16)
    rates = network.rate_matrix([0.4, -1.0])
    rates[1, 4] += driven * 1e-30
    expected, expected_pi = precise_inverse(rates, 250)
    inverse, pi = _core.drazin(rates)
    assert_allclose(pi, expected_pi, rtol=1e-13)
    scale = np.abs(expected).max(axis=1, keepdims=True)
    assert_allclose(inverse / scale, expected / scale, atol=1e-12)


@pytest.mark.parametrize("order", [1, -1])
def test_probabilities_that_underflow(order):
    rates = with_diagonal(np.eye(12, k=1) + 1e-50 * np.eye(12, k=-1))[::order, ::order]
    assert_allclose(_core.drazin(rates)[0], precise_inverse(rates, 700)[0], rtol=1e-12, atol=1e-290)


@pytest.mark.parametrize("power", [-900, 900])
def test_the_unit_of_time_changes_no_digit(power):
    rates = one_way(20, 0.2)
    assert_array_equal(_core.drazin(rates * 2.0**power)[0] * 2.0**power, _core.drazin(rates)[0])


def test_a_model_gives_the_inverse_of_its_rate_matrix():
    network = double_well(60, n=12, law="arrhenius")
    inverse, pi = _core.system_drazin(model_of(network).native_graph, network.energies)
    assert_allclose(pi, network.equilibrium([0, 0]), rtol=1e-12)
    assert_allclose(inverse, precise_inverse(network.rate_matrix([0, 0]), 100)[0], rtol=1e-10)


def test_overflow_and_excess_size_are_refused(monkeypatch):
    with pytest.raises(lw.InputError, match="overflows"):
        _core.drazin(double_well(800).rate_matrix([0, 0]))
    monkeypatch.setenv("LEASTWORK_MAX_MEMORY_GB", "0.0001")
    with pytest.raises(lw.InputError, match="Drazin inverse of 150 states needs about"):
        _core.drazin(one_way(150, 0.03))


@pytest.mark.parametrize(("n", "density"), [(7, 0), (300, 0.02)])
def test_stationary_distribution_without_detailed_balance(n, density):
    rates = one_way(n, density)
    x, y = np.nonzero(np.triu(rates + rates.T, 1))
    law = _core.RateLaw.arrhenius
    pi = _core.stationary(_core.Graph(n, law, np.c_[x, y], rates[y, x], rates[x, y], []))
    assert_allclose(rates @ pi, 0, atol=1e-15)
    assert_allclose(pi.sum(), 1, rtol=1e-14)
