"""Ising spins with any many-body couplings, under single flips."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from leastwork import _checks, _core
from leastwork._checks import Array
from leastwork._immutable import cached_property
from leastwork.errors import InputError
from leastwork.models.base import Model, StateModel, model_options
from leastwork.models.clusters import checked_couplings, checked_table, merged, table_of
from leastwork.models.descriptions import Cluster, SpinCouplings
from leastwork.models.landscape import LinearLandscape
from leastwork.models.redundancy import idle_combination
from leastwork.models.spin_network import SampledSpinModel, SpinNetwork, require_room_to_sample

Couplings: TypeAlias = Iterable[Sequence[int]] | Mapping[Cluster, float]

_MOST_LISTED_SPINS = 30  # a state is a 32-bit integer
_MATRIX_FREE_FROM = {"auto": 13, "iterative": 4}  # spins; an LU of 2^13 states takes seconds
# From this many spins on, an LU is refused unless they lump to this few states.
_TOO_MANY_FOR_LU, _FEW_STATES = 20, 4096
_LEAST_GAIN_OF_LUMPING = 6  # a state with stored edges costs about this many matrix-free ones
_LU_BYTES_PER_ENTRY = {"dense": 26, "sparse": 4}  # of the whole matrix of spin flips
_REMEDY = 'use solver="sampled", fewer spins, or couplings that have more symmetry'


@dataclass(frozen=True, eq=False, repr=False)
class SpinModel(StateModel):
    """V = -sum_c (fixed[c] + weights[c] @ u) * product of the spins in clusters[c].

    This is only a description. The states are listed, or lumped, when a result first needs them.
    """

    n_spins: int
    clusters: tuple[Cluster, ...]
    fixed: Array
    weights: Array
    symmetry: bool

    @property
    def n_states(self) -> int:
        return 1 << self.n_spins

    @property
    def spin_couplings(self) -> SpinCouplings:
        return SpinCouplings(self.n_spins, self.clusters, self.fixed, self.weights)

    @cached_property
    def spin_network(self) -> SpinNetwork:
        table = table_of(self.clusters, np.column_stack([self.weights, self.fixed]))
        return SpinNetwork.of(self.n_spins, table, beta=self.beta, rates=self.rates)

    @cached_property
    def state_landscape(self) -> LinearLandscape:
        self._require_memory(8 * (1 + len(self.controls)), "a table of the energies and forces")
        return LinearLandscape(*self._spins(1.0).tables())

    @cached_property
    def native_graph(self) -> _core.Graph:
        # Whatever asks for the graph also keeps rates on its edges.
        self._require_memory(40 * self.n_spins, "a list of the transitions")
        return _core.hypercube(self.n_spins, _core.RateLaw.__members__[self.rates])

    @cached_property
    def reduced_system(self) -> _core.System:
        if self._lumping is None:
            return self.native_system
        _core.require_memory(self._lumping.bytes, f"lumping {self.n_spins} spins", _REMEDY)
        return self._lumping.system()

    @cached_property
    def native_metric(self) -> _core.Metric:
        if self.matrix_free:
            return self._spins(self.beta).flip_metric()
        return super().native_metric

    def redundant_direction(self, u: Array) -> Array | None:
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
    def matrix_free(self) -> bool:
        if self.n_spins < _MATRIX_FREE_FROM.get(self.solver, np.inf):
            return False
        return self.n_states < _LEAST_GAIN_OF_LUMPING * self._fewest_states

    def _require_memory(self, bytes_per_state: int, what: str) -> None:
        _core.require_memory(
            bytes_per_state * self.n_states,
            f"{what} of all {self.n_states} states",
            "friction and geodesic need no such thing; for this, use fewer spins",
        )

    def _require_room_to_solve(self) -> None:
        spins, states = self.n_spins, self._fewest_states
        if self.matrix_free:
            need: float = _matrix_free_bytes_per_state(len(self.controls)) * self.n_states
            _core.require_memory(need, f"the friction of {spins} spins", _REMEDY)
        elif self.solver in _LU_BYTES_PER_ENTRY:
            need = _LU_BYTES_PER_ENTRY[self.solver] * states**2
            what = f'solver="{self.solver}" on {spins} spins'
            remedy = 'use solver="auto" or "iterative", or fewer spins'
            _core.require_memory(need, what, remedy)
            if spins >= _TOO_MANY_FOR_LU and states > _FEW_STATES:
                raise InputError(
                    f"{what} needs about {need / 1e9:.3g} GB of memory, and an LU of over "
                    f"{states:,.0f} states at every point, even after lumping; {remedy}"
                )
        elif self._lumping is not None:
            bytes_per_state = 20 * spins + 200  # its edges, and the solver's vectors
            need = self._lumping.bytes + states * bytes_per_state
            _core.require_memory(need, f"the friction of {spins} spins", _REMEDY)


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
    exactly as it is. That changes no result, only the time and memory that it takes.

    Up to 30 spins are solved exactly, if memory allows. More are sampled, as is any number with
    `solver="sampled"`: see `sample_friction` and `simulate`.

    >>> model = lw.spin_model(2, {"h": [(0,), (1,)]}, fixed={(0, 1): 1.0})
    >>> model.energies(0.25)
    array([-0.5,  1. ,  1. , -1.5])
    """
    n_spins = _checks.integer(n_spins, "n_spins", 1)
    sampled = is_sampled(n_spins, solver)
    options = (
        sampled_options(n_spins, rates, beta) if sampled else model_options(rates, beta, solver)
    )
    controls = _checks.as_mapping(controls, "controls")
    fixed = {} if fixed is None else _checks.as_mapping(fixed, "fixed")
    if not isinstance(controls, Mapping):
        raise InputError("controls must map each name to its clusters, as in {'h': [(0,), (1,)]}")
    if not isinstance(fixed, Mapping):
        raise InputError("fixed must map each cluster to its coupling, as in {(0, 1): 1.0}")
    names = _checks.control_names(controls)
    terms = {**{f"controls[{name!r}]": controls[name] for name in names}, "fixed": fixed}
    if sampled:
        tables = [checked_table(value, where, n_spins) for where, value in terms.items()]
        _require_clusters(names, [len(table.sizes) for table in tables])
        network = SpinNetwork.of(n_spins, merged(tables), beta=options["beta"], rates=rates)
        return SampledSpinModel(controls=names, network=network, **options)

    *columns, constant = (checked_couplings(v, where, n_spins) for where, v in terms.items())
    _require_clusters(names, [len(column) for column in columns])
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
    if n_spins >= _MATRIX_FREE_FROM["auto"]:
        model._require_room_to_solve()
    return model


def is_sampled(n_spins: int, solver: Any) -> bool:
    """Whether a spin model of this size is sampled, and not solved exactly."""
    if _checks.choice(solver, "solver", [*_core.Solver.__members__, "sampled"]) == "sampled":
        return True
    if n_spins > _MOST_LISTED_SPINS and solver != "auto":
        raise InputError(
            f'solver="{solver}" lists every state, and {n_spins} spins have 2^{n_spins}, too many '
            f'to hold in memory; use solver="sampled", or at most {_MOST_LISTED_SPINS} spins'
        )
    return n_spins > _MOST_LISTED_SPINS


def sampled_options(n_spins: int, rates: Any, beta: Any) -> dict[str, Any]:
    """The checked keyword arguments of a SampledSpinModel that fits in memory."""
    require_room_to_sample(n_spins)
    return model_options(rates, beta, "auto") | {"solver": "sampled"}


def _require_clusters(names: Sequence[str], counts: Sequence[int]) -> None:
    for name, count in zip(names, counts, strict=False):
        if not count:
            raise InputError(f"controls[{name!r}] has no clusters; give it one or drop it")


def _matrix_free_bytes_per_state(m: int) -> int:
    """What the matrix-free friction of m controls holds."""
    return 44 + 16 * m + 24 * (4 if m > 2 else m)
