import numpy as np
import pytest
from numpy.testing import assert_allclose

from leastwork import _core
from systems import random_network


@pytest.mark.parametrize("n", [2, 7, 60])
def test_the_factor_gives_the_symmetric_rate_matrix(n):
    network = random_network(n, n=n)
    rates, root = network.rate_matrix([0, 0, 0]), np.sqrt(network.equilibrium([0, 0, 0]))
    factor = _core.pivoted_cholesky(rates.T - np.diag(rates.diagonal()))
    assert factor.shape == (n, n - 1)
    assert_allclose(factor @ factor.T, -rates * root / root[:, None], rtol=1e-12, atol=1e-14)


def test_a_rate_far_below_the_rounding_of_the_others_is_kept():
    jumps = np.diag([1, 1e-200, 1], 1)
    factor = _core.pivoted_cholesky(jumps + jumps.T)
    assert_allclose(np.abs(factor[:, -1]).max() ** 2, 1e-200, rtol=1e-14)


def test_rates_that_underflow_give_no_factor():
    jumps = np.diag([1, 1e-310, 1], 1)
    assert _core.pivoted_cholesky(jumps + jumps.T).size == 0
