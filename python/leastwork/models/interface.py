"""What any model can be asked.

Callers never test a model's class. They ask `can`, or call `require`, which gives the one error
for a model that cannot:

    "metric"    `native_metric` gives the friction without sampling
    "states"    the states can be listed: `energies`, `rate_matrix`, and all of StateModel
    "modes"     relaxation modes, from the states or from `closed_forms`
    "dynamics"  `native_dynamics` and `sudden_work` give the exact work at any speed
    "sampling"  trajectories can be drawn, by Monte Carlo
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NoReturn, TypeAlias

import numpy as np
from numpy.typing import NDArray

from leastwork import _core
from leastwork._checks import Array, Point
from leastwork._immutable import Immutable, cached_property
from leastwork.errors import InputError

if TYPE_CHECKING:
    from scipy.sparse import csc_array

    from leastwork.models.descriptions import ClosedForms, SpinCouplings
    from leastwork.models.spin_network import SpinNetwork

Ability: TypeAlias = Literal["metric", "states", "modes", "dynamics", "sampling"]

_SAMPLED_CALLS = {"metric": "sample_friction", "dynamics": "simulate or tune_protocol"}


@dataclass(frozen=True, eq=False, repr=False)
class Model(Immutable):
    """A thermal system and its controls. It is immutable and picklable.

    Build one with `spin_model`, `jump_model` or another of the model functions. `controls` holds
    the m names, in the order of a control point; `beta` is 1/kT in the model's energy unit.

    >>> model = lw.spin_model(1, {"h": [(0,)]})
    >>> model.controls, model.n_states
    (('h',), 2)
    >>> model.energies(0.5)
    array([ 0.5, -0.5])
    """

    controls: tuple[str, ...]
    beta: float

    @property
    def abilities(self) -> frozenset[Ability]:
        """What this model can do, of "metric", "states", "modes", "dynamics" and "sampling"."""
        return frozenset({"metric"})

    def can(self, ability: Ability) -> bool:
        """Whether `ability` is among the model's `abilities`."""
        return ability in self.abilities

    def require(self, ability: Ability, what: str) -> None:
        """Raises InputError unless the model has the ability, which the result `what` needs."""
        if not self.can(ability):
            self.refuse(ability, what)

    def refuse(self, ability: Ability, what: str) -> NoReturn:
        """Says why the model lacks the ability, and what to use instead."""
        if not self.can("metric"):
            cause = "is sampled, and its states are not listed"
            call = _SAMPLED_CALLS.get(ability, "sample_friction or simulate")
            remedy = f"use {call}, or a model that is small enough to solve exactly"
        elif ability == "dynamics":
            cause = "is a friction tensor alone, which does not determine the dynamics"
            remedy = (
                "use protocol.excess_work(duration), or build the system with jump_model or "
                "diffusion_model"
            )
        else:
            cause = "has no discrete states"
            remedy = "put the system on a grid with diffusion_model, or use jump_model"
        raise InputError(f"this model {cause}, so it cannot give {what}; {remedy}")

    @property
    def n_states(self) -> int | None:
        """The number of states n, or None for a model that has no discrete states."""
        return None

    def energies(self, u: Point) -> Array:
        """The energy of each state: shape (..., n) for control points of shape (..., m)."""
        self.refuse("states", "state energies")

    def equilibrium(self, u: Point) -> Array:
        """The Boltzmann distribution: shape (..., n) for control points of shape (..., m)."""
        energy = self.energies(u)
        weight = np.exp(-self.beta * (energy - energy.min(axis=-1, keepdims=True)))
        return weight / weight.sum(axis=-1, keepdims=True)

    def rate_matrix(self, u: Point) -> csc_array:
        """The sparse (n, n) matrix whose entry [y, x] is the rate from x to y."""
        self.refuse("states", "a rate matrix")

    def __repr__(self) -> str:
        states = f"{self.n_states} states, " if self.can("states") else ""
        return f"<Model: {states}controls {', '.join(self.controls)}>"

    @cached_property
    def native_metric(self) -> _core.Metric:
        """The friction, in the form that the core's solvers take."""
        self.refuse("metric", "an exact friction")

    @cached_property
    def native_dynamics(self) -> _core.Dynamics:
        """The equation of motion, in the form that the core's integrators take."""
        self.refuse("dynamics", "the work at a finite speed")

    def sudden_work(self, start: Array, end: Array) -> float:
        """The excess work of one jump between two (m,) points, from equilibrium at the first."""
        self.refuse("dynamics", "the work of a jump")

    @property
    def closed_forms(self) -> ClosedForms | None:
        """The exact modes and fluctuations of a continuous system."""
        return None

    @property
    def spin_couplings(self) -> SpinCouplings | None:
        """The couplings, if the model is Ising spins whose energy is linear in the controls."""
        return None

    @property
    def spin_network(self) -> SpinNetwork | None:
        """The couplings as the Monte Carlo engine takes them, if the model is Ising spins."""
        return None

    @property
    def takes_temperature(self) -> bool:
        """Whether the rates depend on temperature only through energy differences over T."""
        return False

    @property
    def has_kinks(self) -> bool:
        """Whether the slope of the friction jumps where two connected states are level."""
        return False

    @property
    def has_single_minimum(self) -> bool:
        """Whether the cost without bounds has one local minimum, so that one start is enough."""
        return False

    @property
    def domain(self) -> Array | None:
        """The low and high corner (2, m) of a box that protocols must not leave, if any."""
        return None

    def is_defined(self, u: Array) -> NDArray[np.bool_]:
        """Which of the (..., m) points within `domain` the model covers."""
        return np.ones(u.shape[:-1], bool)

    def cost_error(self, curve: _core.Spline) -> float:
        """The relative standard error that the model's own data leave in a curve's cost."""
        return 0.0

    def best_measurements(
        self, curve: _core.Spline, candidates: Array, count: int
    ) -> tuple[list[int], Array] | None:
        """The rows of the (k, m) candidates at which more data would lower `cost_error` most, and
        its square before and after each. None if the model has no errors."""
        return None

    def steer_geodesic(
        self, problem: Any, solve: Callable[..., Any], rtol: float | None, **options: Any
    ) -> Any:
        """The geodesic of a Problem on this model, given the plain solver for any exact metric.

        `solve(problem, rtol=, initial=, starts=)` carries the user's other options. A model that
        must first be sampled, or that has a domain or errors of its own, adds those here.
        """
        return solve(problem, rtol=rtol)

    def redundant_direction(self, u: Array) -> Array | None:
        """A direction in control space that changes nothing at any of the (k, m) points."""
        return None

    def check_points(self, u: Array) -> None:
        """Raises or warns if the model is unsound at any of the (..., m) points."""
