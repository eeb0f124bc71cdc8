"""Sparse LU against SciPy's SuperLU on a grid, and the other direct solvers on their own."""

import inspect

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.special import softmax

import leastwork as lw
import oracle

POINT = np.array([0.3, -0.2])


def rough_grid(side):
    """The energies, edges and forces of a square grid."""
    rng = np.random.default_rng(0)
    index = np.arange(side * side).reshape(side, side)
    edges = np.concatenate([np.c_[a[:-1].ravel(), a[1:].ravel()] for a in (index, index.T)])
    return rng.normal(size=side * side), edges, rng.normal(size=(side * side, 2))


def grid_model(side, solver="auto"):
    energies, edges, forces = rough_grid(side)
    controls = {"a": forces[:, 0], "b": forces[:, 1]}
    return lw.jump_model(energies, edges, controls, rates="arrhenius", solver=solver)


def scipy_friction(side):
    """The friction as a function of u, with SuperLU's quickest settings and its ordering reused."""
    energies, edges, forces = rough_grid(side)
    n = len(energies)

    def factor(pi, x, y, ordering):
        c = np.sqrt(pi[x] * pi[y])
        diagonal = np.bincount(x, c, n) + np.bincount(y, c, n)
        diagonal[np.argmax(pi)] *= 2
        places = (np.r_[x, y, :n], np.r_[y, x, :n])
        laplacian = sparse.csc_array((np.r_[-c, -c, diagonal], places))
        options = {"SymmetricMode": True, "Equil": False}
        return splu(laplacian, ordering, diag_pivot_thresh=0, panel_size=4, options=options)

    place = factor(np.ones(n), *edges.T, "MMD_AT_PLUS_A").perm_c
    order = np.argsort(place)
    energies, edges, forces = energies[order], place[edges], forces[order]

    def friction(u):
        pi = np.exp(forces @ u - energies)
        pi /= pi.sum()
        source = pi[:, None] * (forces - pi @ forces)
        return source.T @ factor(pi, *edges.T, "NATURAL").solve(source)

    return friction


def test_grid_against_splu(benchmark, report, best_time, peak_memory):
    model = grid_model(300)
    first, _ = best_time(lambda: lw.friction(model, POINT), 1)
    zeta = benchmark.pedantic(lw.friction, (model, POINT), rounds=7)
    ours = benchmark.stats["min"]
    peer = scipy_friction(300)
    theirs, expected = best_time(lambda: peer(POINT), 5)
    assert_allclose(zeta, expected, atol=1e-9 * zeta.max())

    source = "from scipy import sparse\nfrom scipy.sparse.linalg import splu\n"
    imports = peak_memory(source)
    shared = "".join(map(inspect.getsource, (rough_grid, grid_model, scipy_friction)))
    our_bytes = peak_memory(f"{shared}lw.friction(grid_model(300), {POINT.tolist()})")
    their_bytes = peak_memory(f"{source}{shared}scipy_friction(300)({POINT.tolist()})") - imports
    report(
        "300x300 grid, friction per point",
        f"{ours * 1e3:.0f} ms against {theirs * 1e3:.0f} ms for splu: {theirs / ours:.1f} times "
        f"faster; set-up {(first - ours) * 1e3:.0f} ms; "
        f"peak {our_bytes / 1e6:.0f} MB against {their_bytes / 1e6:.0f} MB",
    )


@pytest.mark.parametrize("n", [300, 3000])
def test_geodesic_on_a_chain(benchmark, report, n):
    x = np.linspace(-3, 3, n)
    edges = np.c_[: n - 1, 1:n]
    controls = {"pull": x, "stiffness": -x * x / 2}
    energies, forces = 4 * (x * x - 1) ** 2, np.column_stack(list(controls.values()))
    problem = lw.jump_model(energies, edges, controls, rates="arrhenius"), [-6, 4], [6, 4]
    protocol = benchmark.pedantic(lw.geodesic, problem, {"starts": 1}, rounds=3, warmup_rounds=1)

    def friction(u):
        """On a chain, the flux through an edge is the sum of the sources on its lighter side."""
        pi = softmax(forces @ u - energies)
        source = pi[:, None] * (forces - pi @ forces)
        left, right = source.cumsum(axis=0)[:-1], -source[::-1].cumsum(axis=0)[-2::-1]
        flux = np.where(pi.cumsum()[:-1, None] < 0.5, left, right)
        root = np.sqrt(pi) + 1e-150  # the tails underflow
        return (flux.T / (root[1:] * root[:-1])) @ flux

    tighter = lw.geodesic(*problem, starts=1, rtol=1e-8)
    assert_allclose(protocol.cost, oracle.cost(friction, tighter), rtol=1e-6)
    report(f"chain of {n} states, geodesic", f"{benchmark.stats['min'] * 1e3:.1f} ms")


def test_dense_solver_on_thousands_of_states(benchmark, report):
    model = grid_model(45, "dense")
    zeta = benchmark.pedantic(lw.friction, (model, POINT), rounds=2)
    assert_allclose(zeta, scipy_friction(45)(POINT), atol=1e-11 * zeta.max())
    report("dense LU of 2025 states, friction", f"{benchmark.stats['min'] * 1e3:.0f} ms")
