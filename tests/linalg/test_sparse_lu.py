"""The LU solvers. Chains and trees run in SIMD lanes; lattices and solver="dense" use fronts."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import leastwork as lw
import oracle
from leastwork import _core
from systems import double_well, model_of, random_network

LAWS = ["glauber", "arrhenius", "metropolis"]


def assert_close(actual, expected, rtol):
    expected = np.asarray(expected, float)
    assert_allclose(actual, expected, rtol=0, atol=rtol * np.abs(expected).max())


def lattice_edges(*shape):
    index = np.arange(np.prod(shape)).reshape(shape)
    rows = (np.moveaxis(index, axis, 0) for axis in range(len(shape)))
    return np.concatenate([np.stack([r[:-1].ravel(), r[1:].ravel()], axis=1) for r in rows])


def rough(edges, law="arrhenius"):
    edges = [tuple(map(int, edge)) for edge in edges]
    n = np.max(edges) + 1
    rng = np.random.default_rng(n)
    attempts = np.exp(rng.normal(size=len(edges)))
    return oracle.Network(rng.normal(size=n), rng.normal(size=(n, 2)), edges, attempts, law)


def extruded(chain, *shape):
    """The chain times a rough lattice that no control touches, which leaves the friction alone."""
    across = np.random.default_rng(0).normal(size=np.prod(shape))
    return oracle.Network(
        np.add.outer(chain.energies, across).ravel(),
        np.repeat(chain.forces, len(across), axis=0),
        lattice_edges(len(chain.energies), *shape),
        law=chain.law,
    )


GRAPHS = {
    "pair": [(0, 1)],
    "chain": lattice_edges(200),
    "ring": [(x, (x + 1) % 50) for x in range(50)],
    "star": [(0, x) for x in range(1, 300)],
    "wheel": [(0, x) for x in range(1, 300)] + [(x, x + 1) for x in range(1, 299)],
    "tree": [(x // 2, x + 1) for x in range(254)],
    "square": lattice_edges(13, 17),
    "cube": lattice_edges(7, 8, 6),
    "hypercube": lattice_edges(*[2] * 9),
    "complete": [(x, y) for x in range(141) for y in range(x)],
    "random": random_network(0, n=400).edges,
}


@pytest.mark.parametrize("name", GRAPHS)
def test_friction_matches_the_dense_oracle(instruction_set, name):
    network = rough(GRAPHS[name])
    points = np.random.default_rng(1).normal(size=(5, 2)) / 3
    for solver in ("sparse", "dense"):
        zeta = lw.friction(model_of(network, solver=solver), points)
        assert_close(zeta[-1], network.friction(points[-1]), 1e-9)


@pytest.mark.parametrize("n", range(129, 146))
def test_every_remainder_of_a_dense_panel(instruction_set, n):
    network = random_network(n, n=n, m=1)
    assert_close(lw.friction(model_of(network, solver="dense"), 0.1), network.friction(0.1), 1e-10)


@pytest.mark.parametrize("name", ["chain", "square", "cube"])
def test_derivatives_match_differences(name):
    model = model_of(rough(GRAPHS[name]), solver="sparse")
    u, v = np.array([0.2, -0.1]), np.array([0.5, 1.0])
    expected = oracle.differences(lambda u: lw.friction(model, u), u)
    assert_close(lw.friction_gradient(model, u), expected, 1e-8)
    curvature = oracle.differences(lambda u: lw.friction_gradient(model, u) @ v @ v, u)
    assert_close(model.native_metric.power(u, v, hessian=True)[0, 5:9], curvature.ravel(), 1e-8)


@pytest.fixture(scope="module", params=LAWS)
def deep_well(request):
    network = double_well(200, n=16, law=request.param)
    with mpmath.workdps(150):
        u, step = np.array([mpmath.mpf(0.4), mpmath.mpf(-1)]), mpmath.mpf(10) ** -20
        gradient = [
            (network.precise_friction(u + h) - network.precise_friction(u - h)) / (2 * step)
            for h in step * np.eye(2, dtype=object)
        ]
        return network, network.precise_friction(u), gradient


@pytest.mark.parametrize(
    ("shape", "solver"),
    [((1,), "sparse"), ((4,), "sparse"), ((9, 10), "sparse"), ((19,), "dense")],
)
def test_a_barrier_of_200_kt(instruction_set, deep_well, shape, solver):
    chain, zeta, gradient = deep_well
    model = model_of(extruded(chain, *shape), solver=solver)
    assert_allclose(lw.friction(model, [0.4, -1.0]), zeta.astype(float), rtol=1e-11)
    assert_close(lw.friction_gradient(model, [0.4, -1.0]), gradient, 1e-10)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("shape", [(1,), (5, 6)])
def test_tails_thousands_of_kt_high(law, shape):
    def trap(reach):
        x = np.arange(-reach, reach + 1) / 2
        forces = np.stack([x, -x * x / 2], axis=1)
        return oracle.Network(x * x / 2, forces, lattice_edges(len(x)), law=law)

    u = [0.2, 0.2]
    model = model_of(extruded(trap(200), *shape), solver="sparse")
    assert np.ptp(model.energies(u)) > 5000
    core = trap(18)
    assert_close(lw.friction(model, u), core.friction(u), 1e-10)
    assert_close(lw.friction_gradient(model, u), oracle.differences(core.friction, u, 1e-4), 1e-7)


@pytest.mark.parametrize("solver", ["sparse", "dense"])
@pytest.mark.parametrize("count", [1, 5])
def test_results_do_not_depend_on_the_thread_count(solver, count):
    model = model_of(rough(lattice_edges(9, 9, 9)), solver=solver)
    points = np.random.default_rng(0).normal(size=(count, 2))
    lw.set_num_threads(1)
    alone = lw.friction_gradient(model, points)
    lw.set_num_threads(3)
    assert_array_equal(lw.friction_gradient(model, points), alone)


@pytest.mark.parametrize("name", ["chain", "cube"])
def test_shifted_solver_inverts_the_symmetric_matrix(instruction_set, name):
    network = rough(GRAPHS[name])
    root = np.sqrt(network.equilibrium([0, 0]))
    matrix = 0.3 * np.eye(len(root)) - network.rate_matrix([0, 0]) * root / root[:, None]
    solver = _core.ShiftedSolver(model_of(network).native_graph, network.energies, 0.3)
    v = np.random.default_rng(0).normal(size=(len(root), 3))
    assert_close(matrix @ solver.solve(v), v, 1e-12)
    assert_close(matrix @ solver.solve(v[:, 1]), v[:, 1], 1e-12)


@pytest.mark.parametrize(
    ("edges", "expected"),
    [
        (lattice_edges(20_000), True),
        (lattice_edges(150, 150), True),
        ([(x // 3, x + 1) for x in range(20_000)], True),
        (np.r_[lattice_edges(80, 80), [(x, 6400) for x in range(6400)]], True),
        (lattice_edges(*[2] * 7), True),
        (lattice_edges(*[2] * 12), False),
        (random_network(0, n=6000).edges, False),
    ],
    ids=["chain", "grid", "tree", "grid with a hub", "7 spins", "12 spins", "random"],
)
def test_auto_takes_lu_unless_it_fills_in(edges, expected):
    assert _core.prefers_lu(model_of(rough(edges)).native_graph) == expected


def test_the_ordering_of_a_long_chain_with_a_well_connected_state():
    """The numbers of state 0's neighbours add up to more than 32 bits hold. The relaxation is also
    so slow that an error of 1e-11 in the mean of the force would show.
    """
    n, ends = 600_001, np.arange(595_000, 600_000)
    edges = np.r_[lattice_edges(n), np.c_[0 * ends, ends]]
    # This force is -W^T phi for phi = 1 on state 0, so the friction is <force phi>.
    force = np.zeros(n)
    force[[1, *ends]], force[0] = -1, 1 + len(ends)
    model = lw.jump_model(np.zeros(n), edges, {"u": force}, rates="arrhenius", solver="sparse")
    assert_allclose(lw.friction(model, 0.0), (1 + len(ends)) / n, rtol=1e-10)


def test_auto_falls_back_on_lu_in_a_deep_well(deep_well):
    chain, zeta, _ = deep_well
    network = extruded(chain, *[2] * 8)
    with pytest.raises(lw.ConvergenceError):
        lw.friction(model_of(network, solver="iterative"), [0.4, -1.0])
    model = model_of(network)
    assert not _core.prefers_lu(model.native_graph)
    assert_allclose(lw.friction(model, [0.4, -1.0]), zeta.astype(float), rtol=1e-11)


@pytest.mark.parametrize("solver", ["dense", "sparse"])
@pytest.mark.parametrize("spins", [12, 16])
def test_a_forced_lu_that_cannot_fit_is_refused(monkeypatch, solver, spins):
    edges = lattice_edges(*[2] * spins)
    model = lw.jump_model(np.zeros(2**spins), edges, {"u": np.arange(2**spins) % 2}, solver=solver)
    monkeypatch.setenv("LEASTWORK_MAX_MEMORY_GB", "0.02")
    with pytest.raises(lw.InputError, match=rf'{solver} LU of .* needs about .*"iterative"'):
        lw.friction(model, 0.0)
