"""The score of the Ising task in protocol-benchmarks/NESTbench25, in NumPy alone.

A 32x32 torus with J = 1 starts with every spin down, at h = -1 and T = 0.7, and ends at h = 1. Each
of 100 Glauber sweeps visits the even sites and then the odd ones. The score is the mean entropy
production. This shares no code with the engine that it checks.
"""

import numpy as np

SIDE, SWEEPS = 32, 100
START, END = (-1.0, 0.7), (1.0, 0.7)


def rows_of(protocol):
    """(h, T) in the middle of each half sweep."""
    return protocol((np.arange(2 * SWEEPS) + 0.5) / (2 * SWEEPS))


def score(rows, replicas, seed):
    """The mean, and its standard error. As the two ends have the same free energy, it is the sum
    of what each change of the controls adds to energy / T."""
    random = np.random.default_rng(seed)
    spins = np.full((SIDE, SIDE, replicas), -1, np.int8)
    colour = np.add.outer(np.arange(SIDE), np.arange(SIDE)) % 2
    h, temperature = np.vstack([START, rows, END]).T
    field, coupling = h / temperature, 1 / temperature
    entropy = np.zeros(replicas)
    for k in range(1, len(h)):
        around = sum(np.roll(spins, step, axis) for step in (1, -1) for axis in (0, 1))
        entropy -= (field[k] - field[k - 1]) * spins.sum((0, 1), np.int32)
        entropy -= (coupling[k] - coupling[k - 1]) * (spins * around).sum((0, 1), np.int32) / 2
        chosen = colour == (k - 1) % 2
        chance = (1 + np.tanh(field[k] + coupling[k] * np.arange(-4, 5))) / 2
        up = random.random((SIDE * SIDE // 2, replicas)) < chance[around[chosen] + 4]
        spins[chosen] = 2 * up.astype(np.int8) - 1
    return entropy.mean(), entropy.std(ddof=1) / np.sqrt(replicas)
