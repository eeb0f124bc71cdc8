"""sample_friction against dense linear algebra and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import leastwork as lw
import oracle
from leastwork import _core

LAWS = ["glauber", "metropolis", "arrhenius"]


def assert_within(estimate, truth, rtol=0.02):
    assert (np.abs(estimate.value - truth) <= 4 * estimate.error).all()
    scale = np.sqrt(estimate.value.diagonal())
    assert (estimate.error <= rtol * np.outer(scale, scale)).all()


@pytest.mark.parametrize("law", LAWS)
def test_any_clusters(law):
    random = np.random.default_rng(1)
    controls = {"h": [(i,) for i in range(5)], "K": [(0, 1, 2), (1, 3, 4)]}
    fixed = {(i, j): 0.3 * random.normal() for i in range(5) for j in range(i)}
    model = lw.spin_model(5, controls, fixed, rates=law, beta=0.8, solver="sampled")
    assert not model.spin_network.native.is_lattice
    truth = oracle.spins(5, controls, fixed, law=law, beta=0.8).friction([0.3, 0.4])
    assert_within(lw.sample_friction(model, [0.3, 0.4], rtol=0.03), truth, 0.03)


@pytest.mark.parametrize(
    ("law", "shape", "periodic", "u"),
    [
        ("glauber", (3, 4), False, (0.2, -0.3)),
        ("metropolis", (2, 2, 3), True, (0.1, 0.15)),
        ("arrhenius", (3, 3), (True, False), (-0.3, 0.2)),
    ],
)
def test_lattices(law, shape, periodic, u):
    model = lw.ising_lattice(shape, periodic=periodic, rates=law)
    assert model.spin_network.native.is_lattice
    assert_within(lw.sample_friction(model, u), lw.friction(model, u))


def test_arrhenius_rates_too_fast_for_the_lattice_engine():
    model = lw.spin_model(3, {"h": [(0,), (1,)]}, {(0, 1): 0.3, (2,): 5.0}, rates="arrhenius")
    assert_within(lw.sample_friction(model, 0.2, rtol=0.05), lw.friction(model, 0.2), 0.05)


def ring_friction(n, coupling):
    t = np.tanh(coupling)
    return n * (1 + t) * (1 - t**n) / ((1 - t) * (1 + t**n) * (1 - np.tanh(2 * coupling)))


def test_the_error_is_honest_over_200_seeds():
    ring = lw.ising_lattice(1000, controls="h", J=0.15)
    estimates = [lw.sample_friction(ring, 0.0, seed=seed) for seed in range(200)]
    misses = np.array([(e.value - ring_friction(1000, 0.15)) / e.error for e in estimates])
    assert 0.90 <= np.mean(np.abs(misses) < 2) <= 0.99
    assert abs(misses.mean()) < 0.25


def test_a_box_agrees_with_the_general_engine():
    """Six neighbours, which no lattice that can be listed has at every site."""
    box = lw.ising_lattice((4, 4, 4), rates="metropolis").spin_network
    bonds = list(map(tuple, box.sites[64:].reshape(-1, 2).tolist()))
    controls = {"h": [(i,) for i in range(64)], "J": bonds}
    general = lw.spin_model(64, controls, {bonds[0]: 1e-9}, rates="metropolis")
    assert not general.spin_network.native.is_lattice
    models = general, lw.ising_lattice((4, 4, 4), rates="metropolis")
    a, b = (lw.sample_friction(model, (0.3, 0.08), rtol=0.03) for model in models)
    assert (np.abs(a.value - b.value) < 4 * np.hypot(a.error, b.error)).all()


def test_a_frozen_lattice_has_the_friction_of_lone_flips():
    estimate = lw.sample_friction(lw.ising_lattice((32, 32)), (2.0, 2.0))
    change = np.array([2.0, 8.0])
    assert_allclose(estimate.value, 1024 * np.exp(-20) * np.outer(change, change), rtol=1e-3)


def test_frozen_spins_under_arrhenius_rates_or_many_body_terms():
    antiferromagnet = lw.ising_lattice((32, 32), controls="J", rates="arrhenius")
    assert_allclose(lw.sample_friction(antiferromagnet, -4).value, 1024 * 64 * np.exp(-48), 0.02)
    triple = lw.spin_model(3, {"h": [(0,), (1,), (2,)], "K": [(0, 1, 2)]})
    assert_within(lw.sample_friction(triple, (12, 0.5)), lw.friction(triple, (12, 0.5)))
    # The ends of this chain flip back sooner than its middle, which no run could show.
    chain = lw.ising_lattice(4, periodic=False, rates="arrhenius")
    with pytest.raises(lw.InputError, match="would take"):
        lw.sample_friction(chain, (12, 0.4))


@pytest.mark.parametrize("law", LAWS[1:])
def test_replicas_part_where_every_attempt_would_flip(law):
    """Free spins without a field relax at the rate 2, and their bonds at the rate 4."""
    estimate = lw.sample_friction(lw.ising_lattice((32, 32), rates=law), (0, 0), max_seconds=5)
    assert_within(estimate, 512 * np.eye(2))


def test_a_rare_opposite_phase_is_not_left_out():
    """It holds a third of the friction, and a first run may well not visit it."""
    model = lw.ising_lattice(4, controls="h", J=1.0)
    assert_within(lw.sample_friction(model, 1.5, rtol=0.3), lw.friction(model, 1.5), 0.3)


def test_a_first_order_line_is_refused():
    with pytest.raises(lw.ConvergenceError, match=r"h = 0, J = 0.6.*opposite phases"):
        lw.sample_friction(lw.ising_lattice((32, 32)), (0, 0.6), max_seconds=5)
    bonds = lw.ising_lattice((16, 16)).spin_network.sites[256:].reshape(-1, 2)
    staggered = {(i,): (-1) ** (i + i // 16) for i in range(256)}
    antiferromagnet = lw.spin_model(256, {"h": staggered, "J": bonds})
    with pytest.raises(lw.ConvergenceError, match="opposite phases"):
        lw.sample_friction(antiferromagnet, (0.001, -0.7), max_seconds=5)


def test_a_critical_point_is_refused():
    with pytest.raises(lw.ConvergenceError, match="sampling cannot give"):
        lw.sample_friction(lw.ising_lattice((64, 64)), (0, 0.44), max_seconds=2)


def test_a_hopeless_rtol_is_refused_with_its_time():
    with pytest.raises(lw.InputError, match=r"would take about .* (days|hours).*an rtol of"):
        lw.sample_friction(lw.ising_lattice((32, 32)), (0.1, 0.2), rtol=3e-6)
    with pytest.raises(lw.InputError, match="would take for ever"):
        lw.sample_friction(lw.ising_lattice((32, 32)), (0.1, 0.2), rtol=1e-300)


def test_batches_and_bad_input():
    model = lw.ising_lattice((32, 32), controls="h", J=0)
    h = np.array([[0.0, 0.5], [1.0, -2.0]])
    estimate = lw.sample_friction(model, {"h": h})
    assert_allclose(estimate.value[..., 0, 0], 1024 / np.cosh(h) ** 2, rtol=1e-9)
    assert lw.sample_friction(model, np.empty((0, 1))).error.shape == (0, 1, 1)
    with pytest.raises(lw.InputError, match="rtol must be at most"):
        lw.sample_friction(model, 0, rtol=2)
    with pytest.raises(lw.InputError, match="spin models alone"):
        lw.sample_friction(lw.quantum_dot(), 0)


def test_threads_and_instruction_sets_change_nothing():
    model = lw.ising_lattice((33, 31), periodic=(True, False), rates="metropolis")

    def sample(seed=3):
        estimate = lw.sample_friction(model, (0.4, 0.1), rtol=0.004, seed=seed)
        return np.array([estimate.value, estimate.error])

    first, before = sample(), _core.instruction_set()
    try:
        for threads, name in enumerate(_core.available_instruction_sets(), 1):
            lw.set_num_threads(threads)
            _core.use_instruction_set(name)
            assert_array_equal(sample(), first)
    finally:
        _core.use_instruction_set(before)
    assert (sample(4) != first).all()


def test_progress_can_stop_it():
    def stop(stage, done, total):
        raise TimeoutError(stage)

    with pytest.raises(TimeoutError, match="sampling"):
        lw.sample_friction(lw.ising_lattice((32, 32)), (0, 0.42), progress=stop)
