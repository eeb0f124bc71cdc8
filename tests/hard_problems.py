"""Problems with several local minima or a stiff friction, as (network, start, end, bounds)."""

import itertools
import json
from pathlib import Path

import numpy as np

import leastwork as lw
import oracle
from systems import double_well

LAWS = ("glauber", "arrhenius", "metropolis")

# Each case has the lowest cost that many starts have found.
CORPUS = json.loads((Path(__file__).parent / "data" / "minima.json").read_text(encoding="utf-8"))


def corpus_problem(case):
    if "n_spins" in case:
        controls = {name: [tuple(c) for c in group] for name, group in case["controls"].items()}
        model = lw.spin_model(case["n_spins"], controls, {tuple(c): j for c, j in case["fixed"]})
    else:
        model = lw.jump_model(case["energies"], case["edges"], case["controls"])
    return {
        "model": model,
        "start": case["start"],
        "end": case["end"],
        "bounds": case.get("bounds"),
    }


def grouped_spins(seed, law="glauber"):
    """Three to six spins with random bonds, whose fields reverse in two to five groups."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 7))
    m = int(rng.integers(2, min(n, 5) + 1))
    group = rng.permutation(np.r_[np.arange(m), rng.integers(m, size=n - m)])
    controls = {k: [(i,) for i in np.flatnonzero(group == k)] for k in range(m)}
    bonds = {
        pair: rng.uniform(0.4, 1.2) * rng.choice([1, -1], p=[0.8, 0.2])
        for pair in itertools.combinations(range(n), 2)
        if rng.uniform() < 0.65
    }
    field = np.full(m, rng.uniform(0.6, 1.5))
    return oracle.spins(n, controls, bonds, law=law), -field, field, None


def steep_network(seed, law="glauber", span=20, loops=0):
    """A tree of eight states with further edges, energies within `span` kT, and two controls."""
    rng = np.random.default_rng(seed)
    edges = {(int(rng.integers(y)), y) for y in range(1, 8)}
    edges |= {tuple(sorted(map(int, rng.choice(8, 2, replace=False)))) for _ in range(loops)}
    network = oracle.Network(
        rng.uniform(0, span, 8), rng.normal(size=(8, 2)), sorted(edges), law=law
    )
    return network, *rng.uniform(-3, 3, (2, 2)), {"u0": (-4, 4), "u1": (-4, 4)}


def steep_well(barrier, law="glauber"):
    return double_well(barrier, law=law), [-3, 0], [3, 0], {"u0": (-8, 8), "u1": (-8, 8)}
