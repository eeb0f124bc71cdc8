"""Systems that many tests use."""

from itertools import combinations

import numpy as np

import leastwork as lw
import oracle

_NN = [(0, 1), (0, 2), (1, 3), (2, 3)]
_TRIPLES = list(combinations(range(4), 3))


def _each(prefix, clusters):
    return {prefix + "".join(map(str, c)): [c] for c in clusters}


# The groups of tied couplings of four spins on the square 0 1 / 2 3.
GROUPS = {
    "none": {},
    "h": {"h": [(0,), (1,), (2,), (3,)]},
    "h_rows": {"h01": [(0,), (1,)], "h23": [(2,), (3,)]},
    "h_diagonals": {"h03": [(0,), (3,)], "h12": [(1,), (2,)]},
    "h_each": _each("h", combinations(range(4), 1)),
    "J_NN": {"J_NN": _NN},
    "J_NNN": {"J_NNN": [(0, 3), (1, 2)]},
    "J_NN+J_NNN": {"J_NN": _NN, "J_NNN": [(0, 3), (1, 2)]},
    "J_each": _each("J", combinations(range(4), 2)),
    "K": {"K": _TRIPLES},
    "K_rows": {"Ka": [(0, 1, 2), (0, 1, 3)], "Kb": [(0, 2, 3), (1, 2, 3)]},
    "K_columns": {"Ka": [(0, 1, 2), (0, 2, 3)], "Kb": [(0, 1, 3), (1, 2, 3)]},
    "K_diagonals": {"Ka": [(0, 1, 2), (1, 2, 3)], "Kb": [(0, 1, 3), (0, 2, 3)]},
    "K_each": _each("K", _TRIPLES),
    "L": {"L": [(0, 1, 2, 3)]},
}
FIVE = ("h", "J_NN+J_NNN", "K", "L")
FIFTEEN = ("h_each", "J_each", "K_each", "L")


def four_spin_couplings(*groups):
    """The controls of a set, and the fixed nearest-neighbour couplings that it leaves."""
    controls = {name: clusters for group in groups for name, clusters in GROUPS[group].items()}
    driven = {cluster for clusters in controls.values() for cluster in clusters}
    return controls, {cluster: 1.0 for cluster in _NN if cluster not in driven}


def four_spin(*groups, **options):
    """The model, start and end of the paper's problem: h from -1 to 1, with J_NN = 1."""
    controls, fixed = four_spin_couplings(*groups)
    bond = np.array([clusters[0] in _NN for clusters in controls.values()], float)
    field = np.array([len(clusters[0]) == 1 for clusters in controls.values()], float)
    return lw.spin_model(4, controls, fixed, **options), bond - field, bond + field


def four_spin_oracle(*groups, **options):
    return oracle.spins(4, *four_spin_couplings(*groups), **options)


def random_network(seed, n=9, m=3, law="glauber"):
    """A random tree with about n further edges, and random rates, forces and temperature."""
    rng = np.random.default_rng(seed)
    pairs = {(int(rng.integers(y)), y) for y in range(1, n)}
    pairs |= {tuple(sorted(map(int, rng.choice(n, 2, replace=False)))) for _ in range(n)}
    edges = [pair[:: rng.choice([1, -1])] for pair in sorted(pairs)]
    return oracle.Network(
        energies=rng.normal(size=n),
        forces=rng.normal(size=(n, m)),
        edges=edges,
        attempts=np.exp(rng.normal(size=len(edges))),
        law=law,
        sharing=rng.uniform(size=len(edges)),
        beta=rng.uniform(0.5, 1.5),
    )


def double_well(barrier, n=30, law="glauber"):
    """A chain with two unequal wells. The controls are a tilt and a lopsided bump."""
    x = np.linspace(-1.2, 1.2, n)
    forces = np.stack([x, np.exp(-4 * (x - 0.3) ** 2)], axis=1)
    edges = [(i, i + 1) for i in range(n - 1)]
    return oracle.Network(barrier * (x**2 - 1) ** 2 + 0.7 * x, forces, edges, law=law)


def model_of(network, **options):
    """The jump model of an oracle Network, with controls u0, u1, ..."""
    return lw.jump_model(
        network.energies,
        network.edges,
        {f"u{k}": force for k, force in enumerate(network.forces.T)},
        attempt_rates=network.attempts,
        rates=network.law,
        load_sharing=network.sharing if network.law == "arrhenius" else None,
        beta=network.beta,
        **options,
    )
