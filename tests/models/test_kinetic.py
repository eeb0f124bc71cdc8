import copy
import pickle

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import leastwork as lw
import systems

LAWS = ["glauber", "arrhenius", "metropolis"]
ZERO = np.zeros(3)


def scheme(seed, **options):
    network = systems.random_network(seed, **options)
    controls = {f"u{k}": force for k, force in enumerate(network.forces.T)}
    return network, network.rate_matrix(ZERO), controls


def generator(rates):
    """Completes the off-diagonal rates [to, from]."""
    if sparse.issparse(rates):
        return sparse.csr_array(rates - sparse.diags_array(rates.sum(axis=0)))
    rates = np.array(rates, float)
    np.fill_diagonal(rates, 0)
    return rates - np.diag(rates.sum(axis=0))


def ramp(n):
    return {"tilt": np.linspace(0, 1, n)}


def six_digits(values):
    return np.array([float(f"{v:.6g}") for v in values.ravel()]).reshape(values.shape)


def graph(kind):
    if kind == "ring":
        x = np.arange(20_000)
        return len(x), x, np.roll(x, 1)
    if kind == "torus":
        x = np.arange(3600).reshape(60, 60)
        return x.size, np.r_[x, x].ravel(), np.r_[np.roll(x, 1, 0), np.roll(x, 1, 1)].ravel()
    x, bit = np.nonzero(~np.arange(2048)[:, None] >> np.arange(11) & 1)
    return 2048, x, x | 1 << bit


def large(kind, seed=0):
    n, x, y = graph(kind)
    rng = np.random.default_rng(seed)
    energy, attempt = rng.normal(size=n), np.exp(rng.normal(size=len(x)))
    half = (energy[y] - energy[x]) / 2
    rates = np.r_[attempt * np.exp(-half), attempt * np.exp(half)]
    return energy, sparse.csr_array((rates, (np.r_[y, x], np.r_[x, y])), shape=(n, n))


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("seed", range(4))
def test_the_matrix_comes_back_in_either_convention(law, seed):
    network, matrix, controls = scheme(seed)
    for given in (matrix, matrix.T, sparse.csc_array(matrix), sparse.lil_matrix(matrix.T)):
        model = lw.from_rate_matrix(given, controls, rates=law, beta=network.beta)
        assert_allclose(model.rate_matrix(ZERO).toarray(), matrix, rtol=1e-12)
        assert_allclose(lw.friction(model, ZERO), network.friction(ZERO), rtol=1e-9)


@pytest.mark.parametrize("law", LAWS)
def test_driven_rates_follow_the_law(law):
    network, matrix, controls = scheme(5, law=law)
    sharing = dict(zip(network.edges, network.sharing, strict=True)) if law == "arrhenius" else None
    model = lw.from_rate_matrix(
        matrix, controls, rates=law, beta=network.beta, load_sharing=sharing
    )
    u = [0.3, -0.7, 0.2]
    assert_allclose(model.rate_matrix(u).toarray(), network.rate_matrix(u), rtol=1e-12)


def test_load_sharing_by_name():
    def build(sharing):
        return lw.from_rate_matrix(
            [[-1, 3], [1, -3]], ramp(2), state_names=["a", "b"], load_sharing=sharing
        )

    assert_allclose(build({("a", "b"): 1}).rate_matrix(2.0).toarray()[:, 1], [3, -3])
    for wrong, cause in [
        (0.3, "must map jumps"),
        ({("a", "c"): 0.3}, "not a transition"),
        ({("a", "b"): 1.5}, "is 1.5"),
        ({("a", "b"): 0.3, (1, 0): 0.3}, "repeats"),
    ]:
        with pytest.raises(lw.InputError, match=cause):
            build(wrong)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("scale", [1e-15, 1e15, 1e-100, 1e100])
def test_friction_scales_inversely_with_the_rates(form, scale):
    network, matrix, controls = scheme(1)
    model = lw.from_rate_matrix(form(matrix.T * scale), controls, beta=network.beta)
    assert_allclose(lw.friction(model, ZERO) * scale, network.friction(ZERO), rtol=1e-9)
    with pytest.raises(lw.InputError, match="detailed balance"):
        lw.from_rate_matrix(form(generator([[0, 1, 2], [2, 0, 1], [1, 2, 0]]) * scale), ramp(3))


@pytest.mark.parametrize("rounded", [six_digits, np.float32, lambda w: w.round(6)])
@pytest.mark.parametrize("seed", range(10))
def test_rounded_rates_pass(rounded, seed):
    network, matrix, controls = scheme(seed, n=12)
    model = lw.from_rate_matrix(rounded(matrix), controls, beta=network.beta)
    assert_allclose(np.diag(lw.friction(model, ZERO)), np.diag(network.friction(ZERO)), rtol=1e-4)


@pytest.mark.parametrize("kind", ["ring", "torus", "hypercube"])
def test_rounding_passes_on_large_graphs(kind):
    energy, rates = large(kind)
    matrix = generator(rates)
    matrix.data = six_digits(matrix.data)
    model = lw.from_rate_matrix(matrix, ramp(len(energy)))
    assert np.ptp(model.energies(0.0) - energy) < 1e-3
    back = sparse.csr_array(model.rate_matrix(0.0))
    assert_allclose(back.data, matrix.sorted_indices().data, rtol=2e-5)


def test_energies_far_beyond_the_range_of_probabilities():
    n = 400
    matrix = generator(
        sparse.diags_array([np.full(n - 1, np.exp(-10)), np.ones(n - 1)], offsets=[-1, 1])
    )
    assert_allclose(lw.from_rate_matrix(matrix, ramp(n)).energies(0.0), 10 * np.arange(n))
    steep = generator([[0, np.exp(20), 0], [np.exp(-20), 0, np.exp(380)], [0, np.exp(-380), 0]])
    model = lw.from_rate_matrix(steep, {"f": [0, 1, 2]})
    assert_allclose(model.energies(0.0), [0, 40, 800])
    assert_allclose(model.rate_matrix(0.0).toarray(), steep, rtol=1e-12)
    assert_allclose(lw.friction(model, 0.0), [[np.exp(-60)]], rtol=1e-9)


def test_a_driven_cycle_is_refused_with_its_size():
    with pytest.raises(lw.InputError, match=r"2 that way and 1 back.* a factor of 2 \(0.69 kT\)"):
        lw.from_rate_matrix(generator([[0, 1, 2], [2, 0, 1], [1, 2, 0]]), ramp(3))
    beside_fast_rates = generator([[0, 1, 2, 1e6], [2, 0, 1, 0], [1, 2, 0, 0], [1e6, 0, 0, 0]])
    with pytest.raises(lw.InputError, match="detailed balance"):
        lw.from_rate_matrix(beside_fast_rates, ramp(4))


@pytest.mark.parametrize("factor", [1.001, 3.0])
def test_the_worst_edge_is_the_one_that_was_changed(factor):
    energy, rates = large("torus")
    rates[1234, 1235] *= factor
    with pytest.raises(lw.InputError, match="from state 1235 to state 1234"):
        lw.from_rate_matrix(generator(rates), ramp(len(energy)))


@pytest.mark.parametrize(
    ("rates", "cause"),
    [
        ([[0, 1, 0, 0], [2, 0, 0, 0], [0, 0, 0, 1], [0, 0, 3, 0]], "'c' and 'd' cannot be reached"),
        ([[0, 1, 0, 0], [2, 0, 1, 0], [0, 1, 0, 0], [0, 0, 3, 0]], "state 'd' is absorbing"),
        ([[0, 1, 0, 0], [2, 0, 0, 0], [0, 1, 0, 1], [0, 0, 3, 0]], "'c' and 'd', which form an"),
        ([[0, 1, 0, 0], [2, 0, -1, 0], [0, 1, 0, 1], [0, 0, 3, 0]], "'b' and 'c' is negative"),
        ([[0, 1, 0, 5], [2, 0, 1, 0], [0, 1, 0, 1], [0, 0, 3, 0]], "'d' to state 'a' is one-way"),
    ],
)
@pytest.mark.parametrize("form", [np.array, np.transpose, sparse.coo_array])
def test_faults_are_named_by_state(rates, cause, form):
    with pytest.raises(lw.InputError, match=cause):
        lw.from_rate_matrix(form(generator(rates)), ramp(4), state_names=list("abcd"))


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        ([[0.9, 0.1], [0.3, 0.7]], "from_transition_matrix"),
        ([[1, -3], [-1, 3]], "minus this matrix"),
        ([[0, 3], [1, 0]], "pass convention='rows'"),
        ([[-1, 3], [1, -2]], "column of state 1 sums to 1"),
        ([[-1, 3, 0], [1, -3, 0]], "square"),
        ([[0, 0], [0, 0]], "all zeros"),
        ([[-1, np.nan], [1, -3]], r"matrix\[0, 1\] is NaN"),
        (sparse.csr_array([[-1, np.inf], [1, -3]]), r"matrix\[0, 1\] is inf"),
        (sparse.csr_array([[-1, 3j], [1, -3]]), "real numbers"),
        (sparse.coo_array(([1.0], ([0], [1])), shape=(10**9, 10**9)), "state 2, for one"),
    ],
)
def test_what_is_not_a_rate_matrix(matrix, cause):
    with pytest.raises(lw.InputError, match=cause):
        lw.from_rate_matrix(matrix, ramp(2))


def test_explicit_conventions():
    model = lw.from_rate_matrix([[0, 3], [1, 0]], ramp(2), convention="rows")
    assert_allclose(model.equilibrium(0.0), [0.25, 0.75])
    with pytest.raises(lw.InputError, match="pass convention='columns'"):
        lw.from_rate_matrix([[-1, 3], [1, -3]], ramp(2), convention="rows")


def test_fast_symmetric_rates_do_not_hide_the_convention():
    stiff = generator([[0, 1e8, 0, 0], [1e8, 0, 1, 0], [0, 3, 0, 1e8], [0, 0, 1e8, 0]])
    for given in (stiff, stiff.T):
        model = lw.from_rate_matrix(given, ramp(4))
        assert_allclose(model.equilibrium(0.0), np.array([1, 1, 3, 3]) / 8)
    with pytest.raises(lw.InputError, match="two readings differ"):
        lw.from_rate_matrix(six_digits(stiff), ramp(4))


def test_untidy_sparse_input_is_read_and_left_alone():
    data = np.array([100, -100, -100, 0, 100, 50, -50], np.int8)  # 100 + 100 overflows int8
    matrix = sparse.csr_array((data, [1, 0, 0, 1, 1, 0, 1], [0, 5, 7]), shape=(2, 2))
    before = copy.deepcopy((matrix.data, matrix.indices, matrix.indptr))
    model = lw.from_rate_matrix(matrix, ramp(2))
    for array, original in zip((matrix.data, matrix.indices, matrix.indptr), before, strict=True):
        assert_array_equal(array, original)
    matrix.data[:] = 0
    assert_allclose(model.rate_matrix(0.0).toarray(), [[-200, 50], [200, -50]])


def test_array_layouts_and_later_changes():
    matrix = generator([[0, 1, 0], [2, 0, 5], [0, 3, 0]])
    read_only = matrix.copy()
    read_only.flags.writeable = False
    strided = np.kron(matrix, np.ones((2, 2)))[::2, ::2]
    for given in (matrix.astype(int), np.asfortranarray(matrix), strided, read_only):
        force = np.arange(3.0)
        model = lw.from_rate_matrix(given, {"f": force})
        assert_array_equal(given, matrix)
        expected = model.energies(1.0)
        force[:] = 0
        if given.flags.writeable:
            given[:] = 0
        assert_allclose(model.rate_matrix(0.0).toarray(), matrix)
        assert_array_equal(pickle.loads(pickle.dumps(model)).energies(1.0), expected)


@pytest.mark.parametrize("seed", range(3))
def test_symmetrizing_averages_the_stationary_fluxes(seed):
    _, matrix, controls = scheme(seed)
    noisy = matrix * np.random.default_rng(seed).uniform(0.9, 1.1, matrix.shape)
    noisy[tuple(np.argwhere(matrix == 0)[0])] = 0.01  # seen once, and never in reverse
    noisy = generator(noisy)
    pi = scipy.linalg.null_space(noisy)[:, 0]
    flux = noisy * pi
    for given in (noisy, noisy.T):
        model = lw.from_rate_matrix(given, controls, symmetrize=True)
        assert_allclose(model.equilibrium(ZERO), pi / pi.sum(), rtol=1e-10)
        assert_allclose(model.rate_matrix(ZERO).toarray(), (flux + flux.T) / 2 / pi, rtol=1e-10)


@pytest.mark.parametrize("kind", ["ring", "torus", "hypercube"])
def test_symmetrizing_keeps_the_distribution_of_a_large_graph(kind):
    energy, rates = large(kind)
    rates.data *= np.random.default_rng(1).uniform(0.9, 1.1, rates.nnz)
    pi = lw.from_rate_matrix(generator(rates), ramp(len(energy)), symmetrize=True).equilibrium(0.0)
    assert_allclose(rates @ pi, rates.sum(axis=0) * pi, rtol=1e-11)


@pytest.mark.parametrize("scale", [1e-15, 1e15])
def test_symmetrizing_across_a_high_barrier(scale):
    network = systems.double_well(200, n=150)
    rates = network.rate_matrix([0, 0])
    # A current around a cycle leaves the stationary distribution as it is.
    pi, cycle = network.equilibrium([0, 0]), np.array([11, 12, 13])
    rates[np.roll(cycle, 1), cycle] += pi[cycle].min() / pi[cycle]
    model = lw.from_rate_matrix(scale * generator(rates), ramp(150), symmetrize=True)
    assert np.ptp(model.energies(0.0) - network.energies) < 1e-10


def test_symmetrizing_refuses_probabilities_that_underflow():
    rates = np.eye(100, k=1) + np.exp(-10) * np.eye(100, k=-1)
    rates[0, 2] = 1
    with pytest.raises(lw.InputError, match="700 kT"):
        lw.from_rate_matrix(generator(rates), ramp(100), symmetrize=True)


@pytest.mark.parametrize("lag", [1e-4, 0.02, 0.5])
@pytest.mark.parametrize("transpose", [False, True])
def test_the_linear_method_and_its_documented_error(lag, transpose):
    network, matrix, controls = scheme(2)
    steps = scipy.linalg.expm(lag * matrix)
    given = steps.T if transpose else steps
    model = lw.from_transition_matrix(given, lag, controls, beta=network.beta)
    assert_allclose(model.rate_matrix(ZERO).toarray(), (steps - np.eye(9)) / lag, atol=1e-10)
    variance = np.cov(network.forces.T, aweights=network.equilibrium(ZERO), ddof=0).diagonal()
    excess = np.diag(lw.friction(model, ZERO) - network.friction(ZERO)) / (network.beta * variance)
    assert np.all((lag / 2 < excess) & (excess < lag))


@pytest.mark.parametrize("lag", [1e-3, 0.1, 2.0])
def test_the_noise_of_a_computed_exponential_passes(lag):
    network = systems.double_well(6, n=40)
    steps = scipy.linalg.expm(lag * network.rate_matrix([0, 0]))
    model = lw.from_transition_matrix(steps, lag, ramp(40))
    assert_allclose(model.equilibrium(0.0), network.equilibrium([0, 0]), rtol=1e-7)


@pytest.mark.parametrize(("rounded", "rtol"), [(np.array, 1e-9), (six_digits, 1e-3)])
def test_the_log_method_recovers_the_rates(rounded, rtol):
    network, matrix, controls = scheme(3)
    steps = rounded(scipy.linalg.expm(0.4 * matrix))
    model = lw.from_transition_matrix(steps, 0.4, controls, method="log", beta=network.beta)
    assert_allclose(model.rate_matrix(ZERO).toarray(), matrix, atol=rtol)
    assert_allclose(lw.friction(model, ZERO), network.friction(ZERO), rtol=rtol)


@pytest.mark.parametrize(
    ("matrix", "options", "cause"),
    [
        ([[-1, 1, 0], [1, -2, 1], [0, 1, -1]], {}, "from_rate_matrix"),
        ([[8, 2, 0], [1, 5, 1], [0, 2, 7]], {}, "divide counts"),
        ([[1.1, -0.1, 0], [0.1, 0.8, 0.1], [0, 0.2, 0.8]], {}, "states 0 and 1 is negative"),
        ([[0.8, 0.2, 0], [0.1, 0.8, 0.1], [0, 0, 1]], {}, "state 2 is absorbing"),
        ([[0.7, 0.2, 0.1], [0.1, 0.8, 0.1], [0, 0.2, 0.8]], {}, "0 to state 2 is one-way"),
        ([[0, 1, 0], [0.5, 0, 0.5], [0, 1, 0]], {"method": "log"}, "eigenvalue -1"),
        ([[0.8, 0.2, 0], [0.1, 0.8, 0.1], [0, 0.2, 0.8]], {"method": "log"}, "is negative; use"),
    ],
)
def test_what_is_not_a_usable_transition_matrix(matrix, options, cause):
    with pytest.raises(lw.InputError, match=cause):
        lw.from_transition_matrix(matrix, 1.0, ramp(3), **options)
