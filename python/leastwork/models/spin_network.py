"""Ising spins as the Monte Carlo engine takes them, and the model that is only that."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leastwork import _core
from leastwork._checks import Array
from leastwork._immutable import Immutable, cached_property
from leastwork.errors import InputError
from leastwork.models.base import Ability, StateModel
from leastwork.models.clusters import ClusterTable
from leastwork.models.redundancy import idle_combination

MOST_SAMPLED_SPINS = 1 << 27  # the sites of all the bonds must have 32-bit indices
_BYTES_PER_SPIN = 500  # at the peak of building a cubic lattice


@dataclass(frozen=True, eq=False, repr=False)
class SpinNetwork(Immutable):
    """beta V = -sum_c (couplings[c] @ x) * product of the spins in cluster c.

    The reduced couplings are x = beta u, followed by beta itself if some couplings are fixed.
    `beta` is None where it is 1/T, for a last control T. `sizes` and `sites` are as in
    ClusterTable. `sides` and `wraps` are those of `ising_lattice`, and otherwise empty.
    """

    n_spins: int
    sizes: NDArray[np.int32]
    sites: NDArray[np.int32]
    couplings: Array
    has_fixed: bool
    beta: float | None
    rates: str
    sides: tuple[int, ...] = ()
    wraps: tuple[bool, ...] = ()

    @classmethod
    def of(cls, n_spins: int, table: ClusterTable, **rest: Any) -> SpinNetwork:
        """From a table with a column per control, and a last one for the fixed couplings."""
        has_fixed = bool(table.values[:, -1].any())
        couplings = np.ascontiguousarray(table.values if has_fixed else table.values[:, :-1])
        return cls(n_spins, table.sizes, table.sites, couplings, has_fixed, **rest)

    def reduced(self, u: Array) -> Array:
        """x, of shape (..., b), for control points of shape (..., m)."""
        u, beta = (u[..., :-1], 1 / u[..., -1:]) if self.beta is None else (u, self.beta)
        ones = np.ones((*u.shape[:-1], int(self.has_fixed)))
        return np.asarray(beta * np.concatenate([u, ones], axis=-1))

    def jacobian(self, u: Array) -> Array:
        """dx/du, of shape (..., b, m)."""
        x = self.reduced(u)
        jacobian = np.zeros((*x.shape, u.shape[-1])) + np.eye(x.shape[-1], u.shape[-1])
        if self.beta is not None:
            return jacobian * self.beta
        jacobian[..., -1] = -x
        return jacobian / u[..., -1:, None]

    @cached_property
    def native(self) -> _core.SpinNetwork:
        law = _core.RateLaw.__members__[self.rates]
        return _core.SpinNetwork(self.n_spins, self.sizes, self.sites, self.couplings, law)


@dataclass(frozen=True, eq=False, repr=False)
class SampledSpinModel(StateModel):
    """Spins whose states are never listed."""

    network: SpinNetwork

    @property
    def abilities(self) -> frozenset[Ability]:
        return frozenset({"sampling"})

    @property
    def n_spins(self) -> int:
        return self.network.n_spins

    @property
    def n_states(self) -> int:
        return 1 << self.n_spins

    @property
    def spin_network(self) -> SpinNetwork:
        return self.network

    def redundant_direction(self, u: Array) -> Array | None:
        return idle_combination(self.network.couplings[:, : len(self.controls)])

    def __repr__(self) -> str:
        return f"<Model: {self.n_spins} sampled spins, controls {', '.join(self.controls)}>"


def require_room_to_sample(n_spins: int) -> None:
    if n_spins > MOST_SAMPLED_SPINS:
        raise InputError(
            f"{n_spins} spins are too many to hold in memory; use at most {MOST_SAMPLED_SPINS}"
        )
    remedy = "use fewer spins; away from a critical point, the cost per spin hardly changes"
    _core.require_memory(_BYTES_PER_SPIN * n_spins, f"a model of {n_spins} spins", remedy)
