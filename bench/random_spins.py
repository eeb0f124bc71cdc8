"""Seeded spin problems that are small enough to solve exactly, to check sampling against."""

import functools
from typing import NamedTuple

import numpy as np

import leastwork as lw

LAWS = ("glauber", "metropolis", "arrhenius")
SHAPES = [(5,), (9,), (3, 3), (2, 3), (2, 5), (3, 3), (2, 2, 2), (1, 7), (2, 1, 3)]


class Case(NamedTuple):
    label: str
    exact: lw.Model
    sampled: lw.Model
    start: np.ndarray
    end: np.ndarray
    bounds: dict


def case(seed):
    """A lattice or random clusters under any rate law, a third of them with temperature."""
    random = np.random.default_rng(seed)
    law, heated, beta = LAWS[seed % 3], random.random() < 1 / 3, random.choice([0.5, 1.0, 2.0])
    kt = 1.0 if heated else 1 / beta
    if random.random() < 0.5:
        shape = SHAPES[random.integers(len(SHAPES))]
        periodic = tuple(random.random(len(shape)) < 0.6)
        coupling = random.uniform(-0.5, 0.8)
        controls = "h" if heated or random.random() < 0.2 else ("h", "J")
        build = functools.partial(
            lw.ising_lattice, shape, periodic=periodic, controls=controls, J=coupling * kt
        )
        ends = np.column_stack([[-1, 1] * random.uniform(0.1, 1.2, 2), [coupling] * 2])
        ends, label = ends[:, : len(controls)], f"lattice {shape}, J = {coupling:.2f}"
    else:
        n = int(random.integers(3, 8))

        def clusters(count, sizes):
            drawn = [random.permutation(n)[: random.choice(sizes)] for _ in range(count)]
            return {tuple(sorted(sites.tolist())): random.normal(0.4, 0.5) for sites in drawn}

        controls = {"h": [(i,) for i in range(n)], "J": clusters(n, [2]), "K": clusters(3, [1, 3])}
        controls = dict(list(controls.items())[: random.integers(1, 4) - heated or 1])
        fixed = {sites: 0.7 * kt * value for sites, value in clusters(n, [2, 2, 3]).items()}
        build = functools.partial(lw.spin_model, n, controls, fixed)
        ends, label = random.normal(0, 0.6, (2, len(controls))), f"{n} spins"
    models = [build(rates=law, beta=beta, solver=solver) for solver in ("auto", "sampled")]
    ends = ends * kt
    bounds = dict.fromkeys(models[0].controls, (-4 * kt, 4 * kt))
    if heated:
        models = map(lw.with_temperature, models)
        ends, bounds["T"] = np.column_stack([ends, random.uniform(0.8, 2, 2)]), (0.4, 5)
    exact, sampled = models
    return Case(f"{label}, {law}, {' '.join(exact.controls)}", exact, sampled, *ends, bounds)
