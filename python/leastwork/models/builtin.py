"""The paper's two systems with closed forms."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from leastwork import _checks, _core
from leastwork._checks import Array
from leastwork._immutable import cached_property
from leastwork.errors import InputError
from leastwork.models.base import Ability, Model
from leastwork.models.descriptions import ClosedForms
from leastwork.models.jump import jump_model

_LARGEST_MODE = 1e150  # far in the tails, where one more factor of z must not overflow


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
    """The distribution stays Gaussian, and the modes are Hermite polynomials."""

    gamma: float

    driven_modes = 2  # the center drives the first, and the stiffness the second

    @property
    def abilities(self) -> frozenset[Ability]:
        return frozenset({"metric", "modes", "dynamics"})

    @property
    def has_single_minimum(self) -> bool:
        return True  # the metric is flat in the center and stiffness^(-1/2)

    @property
    def closed_forms(self) -> ClosedForms:
        return self

    @cached_property
    def native_dynamics(self) -> _core.Dynamics:
        return _core.Dynamics.trap(self.gamma, self.beta)

    @cached_property
    def native_metric(self) -> _core.Metric:
        return _core.tensor_metric(2, partial(_trap_tables, self.gamma, self.beta))

    def check_points(self, u: Array) -> None:
        if (u[..., 1] <= 0).any():
            raise InputError(f"a trap's stiffness must be positive, not {u[..., 1].min():g}")

    def sudden_work(self, start: Array, end: Array) -> float:
        shift, growth = end[0] - start[0], end[1] / start[1] - 1
        return float(end[1] * shift**2 + (growth - np.log1p(growth)) / self.beta) / 2

    def fisher_information(self, u: Array) -> Array:
        information = np.zeros((*u.shape, 2))
        information[..., 0, 0], information[..., 1, 1] = self.beta * u[..., 1], 0.5 / u[..., 1] ** 2
        return information

    def modes(self, u: Array, k: int) -> tuple[Array, Array]:
        stiffness = u[..., 1]
        conjugate = np.zeros((*stiffness.shape, 2, max(k, self.driven_modes)))
        conjugate[..., 0, 0] = np.sqrt(stiffness / self.beta)
        conjugate[..., 1, 1] = 1 / (np.sqrt(2) * self.beta * stiffness)
        return self.gamma / (stiffness[..., None] * np.arange(1, k + 1)), conjugate[..., :k]

    def eigenfunctions(self, u: Array, k: int, x: Array) -> tuple[Array, Array]:
        """He_a(z) / sqrt(a!), and that times the equilibrium density."""
        sharpness = np.sqrt(self.beta * u[1])
        z = (u[0] - x) * sharpness  # this sign makes the conjugate modes positive
        left = np.empty((*x.shape, k))
        before, now = np.ones_like(z), z
        for a in range(1, k + 1):
            left[..., a - 1] = now
            following = (z * now - np.sqrt(a) * before) / np.sqrt(a + 1)
            before, now = now, np.clip(following, -_LARGEST_MODE, _LARGEST_MODE)
        density = sharpness * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        return left, left * density[..., None]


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
