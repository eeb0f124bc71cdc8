"""The paper's two systems with closed forms."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from leastwork import _checks, _core
from leastwork._checks import Array
from leastwork.errors import InputError
from leastwork.models.base import Model
from leastwork.models.jump import jump_model


def quantum_dot(rate: float = 1.0, *, beta: float = 1.0, solver: str = "auto") -> Model:
    """A single level that exchanges an electron with a metallic lead.

    The control `delta` is the level's energy above the chemical potential. `rate` (1/time) is the
    tunnelling rate in either direction at delta = 0. State 0 is empty and state 1 is filled.

    >>> lw.friction(lw.quantum_dot(), 0.0)
    array([[0.125]])
    """
    return jump_model(
        [0.0, 0.0],
        [(0, 1)],
        {"delta": [0.0, -1.0]},
        attempt_rates=2 * _checks.positive(rate, "rate"),
        state_names=("empty", "filled"),
        beta=beta,
        solver=solver,
    )


@dataclass(frozen=True, eq=False, repr=False)
class HarmonicTrap(Model):
    gamma: float

    @cached_property
    def _metric(self) -> _core.Metric:
        return _core.tensor_metric(2, partial(_trap_tables, self.gamma, self.beta))

    def _inspect(self, u: Array) -> None:
        if (u[..., 1] <= 0).any():
            raise InputError(f"a trap's stiffness must be positive, not {u[..., 1].min():g}")


def harmonic_trap(gamma: float = 1.0, *, beta: float = 1.0) -> Model:
    """An overdamped bead in the potential `stiffness * (x - center)**2 / 2`, exactly, with no grid.

    The controls are `center` and `stiffness`; `gamma` is the bead's drag coefficient.

    >>> lw.friction(lw.harmonic_trap(gamma=2.0), {"center": 0.0, "stiffness": 1.0})
    array([[2. , 0. ],
           [0. , 0.5]])
    """
    return HarmonicTrap(
        ("center", "stiffness"), _checks.positive(beta, "beta"), _checks.positive(gamma, "gamma")
    )


def _trap_tables(gamma: float, beta: float, u: Array, order: int) -> list[Array]:
    """zeta = diag(gamma, gamma / (4 beta k^3)), and its derivatives."""
    k = np.where(u[:, 1] > 0, u[:, 1], np.nan)
    tables = [np.zeros((len(u),) + (2,) * (2 + i)) for i in range(order + 1)]
    tables[0][:, 0, 0] = gamma
    with np.errstate(all="ignore"):
        entry = gamma / (4 * beta * k**3)
        for i, table in enumerate(tables):
            table.reshape(len(u), -1)[:, -1] = entry
            entry = -(3 + i) * entry / k
    return tables
