"""The friction of a spin model as a SciPy user would get it: CSR assembly and Jacobi-scaled cg.

Run as a script, it prints the reference values of test_large.py. That takes minutes and 4 GB.
"""

from itertools import combinations

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, cg


def random_bonds(n_spins, seed=0):
    """Gaussian couplings between all pairs, which leave no symmetry."""
    pairs = list(combinations(range(n_spins), 2))
    strengths = np.random.default_rng(seed).normal(size=len(pairs)) / np.sqrt(n_spins)
    return dict(zip(pairs, strengths, strict=True))


def _forces(n_spins, bonds):
    """The magnetisation and the bond sum of every state, by doubling the table once per spin."""
    magnetisation, bond_sum = np.zeros(1), np.zeros(1)
    for j in range(n_spins):
        field = np.zeros(1)
        for i in range(j):
            field = np.concatenate([field - bonds[i, j], field + bonds[i, j]])
        magnetisation = np.concatenate([magnetisation - 1, magnetisation + 1])
        bond_sum = np.concatenate([bond_sum - field, bond_sum + field])
    return np.stack([magnetisation, bond_sum])


def friction(n_spins, bonds, u, rtol):
    """For Glauber rates and the controls (h, J). `rtol` is cg's, on the residual."""
    forces = _forces(n_spins, bonds)
    exponent = np.asarray(u) @ forces
    pi = np.exp(exponent - exponent.max())
    pi /= pi.sum()
    n = len(pi)

    flips = np.array([0] + [1 << i for i in range(n_spins)], np.int32)
    columns = np.arange(n, dtype=np.int32)[:, None] ^ flips
    values = -1 / (1 / pi[:, None] + (1 / pi)[columns])
    scale = 1 / np.sqrt(-values[:, 1:].sum(axis=1))
    values *= scale[:, None]
    values *= scale[columns]
    values[:, 0] = 1
    starts = np.arange(0, values.size + 1, len(flips), dtype=np.int32)
    laplacian = csr_array((values.ravel(), columns.ravel(), starts), shape=(n, n))

    sources = scale * pi * (forces - (forces @ pi)[:, None])
    solutions = np.array([cg(laplacian, source, rtol=rtol)[0] for source in sources])
    overlap = sources @ solutions.T
    return overlap + overlap.T - solutions @ (laplacian @ solutions.T)


def friction_in_less_memory(n_spins, bonds, u, rtol):
    """The same with one array of conductances per spin, for sizes at which CSR does not fit."""
    forces = _forces(n_spins, bonds)
    pi = np.exp(np.asarray(u) @ forces)
    pi /= pi.sum()
    n = len(pi)

    def sides(values, i):
        return values.reshape(-1, 2, 2**i).swapaxes(0, 1)

    conductances = [1 / (1 / sides(pi, i)).sum(axis=0) for i in range(n_spins)]
    diagonal = np.zeros(n)
    for i, conductance in enumerate(conductances):
        sides(diagonal, i)[...] += conductance

    def laplacian(phi):
        out = np.zeros(n)
        for i, conductance in enumerate(conductances):
            flux = np.subtract(*sides(phi, i))
            flux *= conductance
            sides(out, i)[0] += flux
            sides(out, i)[1] -= flux
        return out

    matrix, jacobi = (
        LinearOperator((n, n), f, dtype=float) for f in (laplacian, lambda r: r / diagonal)
    )
    sources = pi * (forces - (forces @ pi)[:, None])
    solutions = np.array([cg(matrix, source, rtol=rtol, M=jacobi)[0] for source in sources])
    overlap = sources @ solutions.T
    return overlap + overlap.T - solutions @ np.array([laplacian(phi) for phi in solutions]).T


if __name__ == "__main__":
    for size in (18, 20, 22, 24):
        zeta = friction_in_less_memory(size, random_bonds(size), (0.1, 0.8), 1e-5)
        print(f"{size}: {zeta[np.triu_indices(2)].tolist()},", flush=True)
