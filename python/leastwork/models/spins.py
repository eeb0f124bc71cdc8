"""Ising spins with any many-body couplings, under single flips."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from leastwork import _checks, _core
from leastwork._checks import Array
from leastwork.errors import InputError
from leastwork.models.base import Model, StateModel, model_options
from leastwork.models.landscape import LinearLandscape

Cluster: TypeAlias = tuple[int, ...]
Couplings: TypeAlias = Iterable[Sequence[int]] | Mapping[Cluster, float]


@dataclass(frozen=True, eq=False, repr=False)
class SpinModel(StateModel):
    """V = -sum_c (fixed[c] + weights[c] @ u) * product of the spins in clusters[c]."""

    n_spins: int
    clusters: tuple[Cluster, ...]
    fixed: Array
    weights: Array
    symmetry: bool

    @property
    def n_states(self) -> int:
        return 1 << self.n_spins

    @cached_property
    def _landscape(self) -> LinearLandscape:
        spins = 2.0 * ((np.arange(self.n_states)[:, None] >> np.arange(self.n_spins)) & 1) - 1
        products = np.stack([spins[:, list(c)].prod(axis=1) for c in self.clusters], axis=1)
        return LinearLandscape(-products @ self.fixed, products @ self.weights)

    @cached_property
    def _graph(self) -> _core.Graph:
        return _core.hypercube(self.n_spins, _core.RateLaw.__members__[self.rates])


def spin_model(
    n_spins: int,
    controls: Mapping[str, Couplings],
    fixed: Mapping[Cluster, float] | None = None,
    *,
    rates: str = "glauber",
    symmetry: bool = True,
    beta: float = 1.0,
    solver: str = "auto",
) -> Model:
    """Ising spins with `V = -sum(coupling * product of the spins in a cluster)`.

    Each control is the coupling of a list of clusters, or of a mapping from cluster to weight.
    `fixed` holds the couplings that are not controlled. In state x, spin i is +1 where bit i of x
    is set. Each spin attempts a flip at unit rate.

    >>> model = lw.spin_model(2, {"h": [(0,), (1,)]}, fixed={(0, 1): 1.0})
    >>> model.energies(0.25)
    array([-0.5,  1. ,  1. , -1.5])
    """
    options = model_options(rates, beta, solver)
    n_spins = _checks.integer(n_spins, "n_spins", 1)
    if not isinstance(controls, Mapping):
        raise InputError("controls must map each name to its clusters, as in {'h': [(0,), (1,)]}")
    if fixed is not None and not isinstance(fixed, Mapping):
        raise InputError("fixed must map each cluster to its coupling, as in {(0, 1): 1.0}")
    names = _checks.control_names(controls)
    columns = [_couplings(controls[name], f"controls[{name!r}]", n_spins) for name in names]
    for name, column in zip(names, columns, strict=True):
        if not column:
            raise InputError(f"controls[{name!r}] has no clusters; give it one or drop it")
    constant = _couplings(fixed or {}, "fixed", n_spins)
    clusters = tuple(sorted(set(constant).union(*columns)))
    return SpinModel(
        controls=names,
        n_spins=n_spins,
        clusters=clusters,
        fixed=np.array([constant.get(c, 0.0) for c in clusters]),
        weights=np.array([[column.get(c, 0.0) for column in columns] for c in clusters]),
        symmetry=bool(symmetry),
        **options,
    )


def _couplings(terms: Any, where: str, n_spins: int) -> dict[Cluster, float]:
    """Weights by sorted cluster. A cluster that is listed twice counts twice."""
    if isinstance(terms, str) or not isinstance(terms, Iterable):
        raise InputError(f"{where} must be a list of clusters such as [(0, 1)], not {terms!r:.60}")
    result: dict[Cluster, float] = {}
    for sites, weight in terms.items() if isinstance(terms, Mapping) else ((t, 1) for t in terms):
        if isinstance(sites, str) or not isinstance(sites, Iterable):
            raise InputError(
                f"{where} holds {sites!r:.60} where a cluster belongs; "
                "write one site as (0,) and a pair as (0, 1)"
            )
        place = f"the cluster {sites!r:.60} of {where}"
        cluster = sorted(_checks.integer(i, f"a site in {place}", 0, n_spins - 1) for i in sites)
        if not cluster or len(set(cluster)) < len(cluster):
            raise InputError(f"{place} must name one or more sites, each of them once")
        key = tuple(cluster)
        result[key] = result.get(key, 0.0) + _checks.number(weight, f"the coupling of {place}")
    return result
