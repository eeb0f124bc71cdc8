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
from leastwork.models.redundancy import idle_combination

Cluster: TypeAlias = tuple[int, ...]
Couplings: TypeAlias = Iterable[Sequence[int]] | Mapping[Cluster, float]

_MOST_SPINS = 30
_MANY_SPINS = 13  # from here on an LU of all the states takes seconds
_TOO_MANY_FOR_LU = 20  # spins, unless they lump to few states
_FEW_STATES = 4096
_GAIN_THAT_PAYS = 6  # a state with stored edges costs about this many matrix-free ones
_BYTES_PER_ENTRY = {"dense": 26, "sparse": 4}  # of the whole matrix, in an LU of spin flips
_FEWER = "use fewer spins, or couplings that have more symmetry"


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
        self._require_memory(8 * (1 + len(self.controls)), "a table of the energies and forces")
        return LinearLandscape(*self._spins(1.0).tables())

    @cached_property
    def _graph(self) -> _core.Graph:
        # Whatever asks for the graph also keeps rates on its edges.
        self._require_memory(40 * self.n_spins, "a list of the transitions")
        return _core.hypercube(self.n_spins, _core.RateLaw.__members__[self.rates])

    @cached_property
    def _reduced_system(self) -> _core.System:
        if self._lumping is None:
            return self._system
        _core.require_memory(self._lumping.bytes, f"lumping {self.n_spins} spins", _FEWER)
        return self._lumping.system()

    @cached_property
    def _metric(self) -> _core.Metric:
        if self._matrix_free:
            return self._spins(self.beta).flip_metric()
        return super()._metric

    def _idle_combination(self, u: Array) -> Array | None:
        return self._idle

    @cached_property
    def _idle(self) -> Array | None:
        # The products of distinct clusters are orthogonal, so no state needs to be visited.
        return idle_combination(self.weights)

    def _spins(self, beta: float) -> _core.SpinSystem:
        return _core.SpinSystem(
            self.n_spins,
            [sum(1 << i for i in cluster) for cluster in self.clusters],
            -beta * self.fixed,
            beta * self.weights,
            _core.RateLaw.__members__[self.rates],
            beta,
        )

    @cached_property
    def _lumping(self) -> _core.Lumping | None:
        """The symmetry of the couplings, if there is one and it may be used."""
        lumping = _core.Lumping(self._spins(self.beta)) if self.symmetry else None
        return lumping if lumping is not None and lumping.order > 1 else None

    @property
    def _fewest_states(self) -> float:
        return self.n_states if self._lumping is None else self._lumping.fewest_orbits

    @property
    def _matrix_free(self) -> bool:
        least = {"auto": _MANY_SPINS, "iterative": 4}.get(self.solver, _MOST_SPINS + 1)
        if self.n_spins < least:
            return False
        return self.n_states < _GAIN_THAT_PAYS * self._fewest_states

    def _require_memory(self, bytes_per_state: int, what: str) -> None:
        _core.require_memory(
            bytes_per_state * self.n_states,
            f"{what} of all {self.n_states} states",
            "friction and geodesic need no such thing; for this, use fewer spins",
        )

    def _require_room_to_solve(self) -> None:
        spins, states = self.n_spins, self._fewest_states
        if self._matrix_free:
            need: float = _bytes_per_state(len(self.controls)) * self.n_states
            _core.require_memory(need, f"the friction of {spins} spins", _FEWER)
        elif self.solver in _BYTES_PER_ENTRY:
            need = _BYTES_PER_ENTRY[self.solver] * states**2
            what = f'solver="{self.solver}" on {spins} spins'
            remedy = 'use solver="auto" or "iterative", or fewer spins'
            _core.require_memory(need, what, remedy)
            if spins >= _TOO_MANY_FOR_LU and states > _FEW_STATES:
                raise InputError(
                    f"{what} needs about {need / 1e9:.3g} GB of memory, and an LU of over "
                    f"{states:,.0f} states at every point, even after lumping; {remedy}"
                )
        elif self._lumping is not None:
            need = self._lumping.bytes + states * (20 * spins + 200)
            _core.require_memory(need, f"the friction of {spins} spins", _FEWER)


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

    With `symmetry`, states are merged wherever a permutation of the sites leaves every coupling
    exactly as it is. That changes no result, only the time and memory that it takes. There may be
    up to 30 spins, if memory allows.

    >>> model = lw.spin_model(2, {"h": [(0,), (1,)]}, fixed={(0, 1): 1.0})
    >>> model.energies(0.25)
    array([-0.5,  1. ,  1. , -1.5])
    """
    options = model_options(rates, beta, solver)
    n_spins = _checks.integer(n_spins, "n_spins", 1)
    require_few_spins(n_spins)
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
    model = SpinModel(
        controls=names,
        n_spins=n_spins,
        clusters=clusters,
        fixed=np.array([constant.get(c, 0.0) for c in clusters]),
        weights=np.array([[column.get(c, 0.0) for column in columns] for c in clusters]),
        symmetry=bool(symmetry),
        **options,
    )
    if n_spins >= _MANY_SPINS:
        model._require_room_to_solve()
    return model


def require_few_spins(n_spins: int) -> None:
    if n_spins <= _MOST_SPINS:
        return
    remedy = (
        f"use at most {_MOST_SPINS} spins, or write the lumped system as a jump_model, "
        "as for a magnetisation that changes in steps"
    )
    if n_spins <= 64:
        _core.require_memory(
            _bytes_per_state(1) * 2.0**n_spins, f"a model of {n_spins} spins", remedy
        )
    raise InputError(
        f"{n_spins} spins have 2^{n_spins} states, too many to hold in memory; {remedy}"
    )


def _bytes_per_state(m: int) -> int:
    """What the matrix-free friction of m controls holds."""
    return 44 + 16 * m + 24 * (4 if m > 2 else m)


def _couplings(terms: Any, where: str, n_spins: int) -> dict[Cluster, float]:
    """Weights by sorted cluster. A cluster that is listed twice counts twice."""
    if isinstance(terms, str) or not isinstance(terms, Iterable):
        raise InputError(f"{where} must be a list of clusters such as [(0, 1)], not {terms!r:.60}")
    result: dict[Cluster, float] = {}
    if not isinstance(terms, Mapping):
        for sites in terms:
            key = _cluster(sites, where, n_spins)
            result[key] = result.get(key, 0.0) + 1
        return result
    for sites, weight in terms.items():
        key = _cluster(sites, where, n_spins)
        place = f"the coupling of the cluster {sites!r:.60} of {where}"
        result[key] = result.get(key, 0.0) + _checks.number(weight, place)
    return result


def _cluster(sites: Any, where: str, n_spins: int) -> Cluster:
    if type(sites) is tuple and sites:
        # The usual form needs none of the messages, whose formatting shows in a small solve.
        last = -1
        for i in sites:
            if type(i) is not int or not last < i < n_spins:
                break
            last = i
        else:
            return sites
    if isinstance(sites, str) or not isinstance(sites, Iterable):
        raise InputError(
            f"{where} holds {sites!r:.60} where a cluster belongs; "
            "write one site as (0,) and a pair as (0, 1)"
        )
    place = f"the cluster {sites!r:.60} of {where}"
    cluster = sorted(_checks.integer(i, f"a site in {place}", 0, n_spins - 1) for i in sites)
    if not cluster or len(set(cluster)) < len(cluster):
        raise InputError(f"{place} must name one or more sites, each of them once")
    return tuple(cluster)
