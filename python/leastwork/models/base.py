"""The base of models with discrete states, and the checks of a model that a call is given."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeGuard, cast

import numpy as np

from leastwork import _checks, _core
from leastwork._checks import Array, Point
from leastwork._immutable import cached_property
from leastwork.errors import InputError
from leastwork.models.interface import Ability as Ability
from leastwork.models.interface import Model as Model

if TYPE_CHECKING:
    from scipy.sparse import csc_array

    from leastwork.models.descriptions import Transitions
    from leastwork.models.landscape import Landscape


@dataclass(frozen=True, eq=False, repr=False)
class StateModel(Model):
    """A jump process that obeys detailed balance.

    One that is too large to list keeps "sampling" as its only ability.
    """

    rates: str
    solver: str

    @property
    def abilities(self) -> frozenset[Ability]:
        return frozenset({"metric", "states", "modes", "dynamics", "sampling"})

    @property
    def n_states(self) -> int:
        raise NotImplementedError

    def energies(self, u: Point) -> Array:
        self.require("states", "state energies")
        return self.state_landscape.energies(_checks.points(u, self.controls))

    def rate_matrix(self, u: Point) -> csc_array:
        from scipy.sparse import csc_array

        self.require("states", "a rate matrix")
        at = _checks.point(u, self.controls)
        energy = self.energies(at)
        parts = self.graph_at(at).rate_matrix(self.beta * (energy - energy.min()))
        return csc_array(parts, shape=(self.n_states, self.n_states))

    def sudden_work(self, start: Array, end: Array) -> float:
        from scipy.special import log_softmax

        before, after = log_softmax(-self.beta * self.energies([start, end]), axis=1)
        return max(float(np.exp(before) @ (before - after)) / self.beta, 0.0)

    @property
    def takes_temperature(self) -> bool:
        return True

    @property
    def has_kinks(self) -> bool:
        return self.rates == "metropolis"

    @property
    def has_single_minimum(self) -> bool:
        """So it is where independent, linear controls set all energies, perhaps after lumping."""
        if not self.can("metric") or self.matrix_free or not self.is_linear:
            return False
        return len(self.controls) == _core.state_count(self.reduced_system) - 1

    @property
    def is_linear(self) -> bool:
        """Whether the energies are linear in the controls."""
        return bool(self.spin_couplings or self.state_landscape.linear_form)

    @property
    def transitions(self) -> Transitions | None:
        """The edges and their attempt rates, or None where those depend on the controls."""
        return None if self.spin_couplings is None else self.spin_couplings.transitions()

    @property
    def state_landscape(self) -> Landscape:
        """The energies and forces of the full system."""
        raise NotImplementedError

    @cached_property
    def native_graph(self) -> _core.Graph:
        """The transitions of the full system."""
        raise NotImplementedError

    def graph_at(self, u: Array) -> _core.Graph:
        """The transitions at one (m,) point. Only attempt rates that depend on it need this."""
        return self.native_graph

    @cached_property
    def native_system(self) -> _core.System:
        """The full system, for results per state."""
        return _core.System(self.native_graph, self.state_landscape.native(self.beta), self.beta)

    @property
    def reduced_system(self) -> _core.System:
        """The smallest system with the same friction and the same work."""
        return self.native_system

    @cached_property
    def native_metric(self) -> _core.Metric:
        self.require("metric", "an exact friction")
        return _core.system_metric(self.reduced_system, self.native_solver)

    @cached_property
    def native_dynamics(self) -> _core.Dynamics:
        self.require("dynamics", "the exact work")
        return _core.Dynamics.master_equation(self.reduced_system, self.native_solver)

    @property
    def native_solver(self) -> _core.Solver:
        return _core.Solver.__members__[self.solver]

    @property
    def matrix_free(self) -> bool:
        """Whether the metric does without `reduced_system`, which would be too large."""
        return False

    def redundant_direction(self, u: Array) -> Array | None:
        return self.state_landscape.idle_combination(u)


def model_options(rates: Any, beta: Any, solver: Any) -> dict[str, Any]:
    """The checked keyword arguments that every StateModel takes."""
    return {
        "rates": _checks.choice(rates, "rates", _core.RateLaw.__members__),
        "beta": _checks.positive(beta, "beta"),
        "solver": _checks.choice(solver, "solver", _core.Solver.__members__),
    }


def require_model(model: object) -> Model:
    if not isinstance(model, Model):
        raise InputError(
            f"the model must be built by spin_model, jump_model or the like, not {model!r:.60}"
        )
    return model


def has_states(model: Model) -> TypeGuard[StateModel]:
    """`model.can("states")`, in a form that a type checker follows."""
    return model.can("states")


def require_states(model: object, what: str) -> StateModel:
    """The model, if it can list the states that `what` needs."""
    require_model(model).require("states", what)
    return cast("StateModel", model)


def require_independent_controls(model: Model, u: Array) -> None:
    """Raises if some combination of the controls does nothing at the (k, m) points."""
    idle = model.redundant_direction(u)
    if idle is None:
        return
    terms = [(name, weight) for name, weight in zip(model.controls, idle, strict=True) if weight]
    if len(terms) == 1:
        raise InputError(
            f"the control {terms[0][0]!r} is redundant: it changes no energy difference, "
            "so the friction is singular; drop it"
        )
    changes = _checks.listing((f"{name} by {w / terms[0][1]:.6g}" for name, w in terms), 20)
    raise InputError(
        f"the controls are redundant: changing {changes} together does nothing, "
        "so the friction is singular; drop one of them"
    )
