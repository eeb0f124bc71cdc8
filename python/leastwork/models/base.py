"""What every model offers, and what a model with discrete states adds."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from leastwork import _checks, _core
from leastwork._checks import Array, Point
from leastwork._immutable import Immutable
from leastwork.errors import InputError

if TYPE_CHECKING:
    from scipy.sparse import csc_array

    from leastwork.models.landscape import Landscape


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
    def n_states(self) -> int | None:
        """The number of states n, or None for a model that has no discrete states."""
        return None

    def energies(self, u: Point) -> Array:
        """The energy of each state: shape (..., n) for control points of shape (..., m)."""
        self._refuse_states("state energies")

    def equilibrium(self, u: Point) -> Array:
        """The Boltzmann distribution: shape (..., n) for control points of shape (..., m)."""
        energy = self.energies(u)
        weight = np.exp(-self.beta * (energy - energy.min(axis=-1, keepdims=True)))
        return weight / weight.sum(axis=-1, keepdims=True)

    def rate_matrix(self, u: Point) -> csc_array:
        """The sparse (n, n) matrix whose entry [y, x] is the rate from x to y."""
        self._refuse_states("a rate matrix")

    def __repr__(self) -> str:
        states = "" if self.n_states is None else f"{self.n_states} states, "
        return f"<Model: {states}controls {', '.join(self.controls)}>"

    @cached_property
    def _metric(self) -> _core.Metric:
        raise NotImplementedError

    def _idle_combination(self, u: Array) -> Array | None:
        """A direction in control space that changes nothing at any of the (k, m) points."""
        return None

    def _inspect(self, u: Array) -> None:
        """Raises or warns if the model is unsound at any of the (..., m) points."""

    def _refuse_states(self, what: str) -> NoReturn:
        raise InputError(
            f"this model has no discrete states, so it cannot give {what}; "
            "put the system on a grid with diffusion_model, or use jump_model"
        )


@dataclass(frozen=True, eq=False, repr=False)
class StateModel(Model):
    """A jump process that obeys detailed balance."""

    rates: str
    solver: str

    @property
    def n_states(self) -> int:
        raise NotImplementedError

    def energies(self, u: Point) -> Array:
        return self._landscape.energies(_checks.points(u, self.controls))

    def rate_matrix(self, u: Point) -> csc_array:
        from scipy.sparse import csc_array

        energy = self.energies(_checks.point(u, self.controls))
        parts = self._graph.rate_matrix(self.beta * (energy - energy.min()))
        return csc_array(parts, shape=(self.n_states, self.n_states))

    @property
    def _landscape(self) -> Landscape:
        """The energies and forces of the full system."""
        raise NotImplementedError

    @cached_property
    def _graph(self) -> _core.Graph:
        """The transitions of the full system."""
        raise NotImplementedError

    @cached_property
    def _system(self) -> _core.System:
        """The full system, for results per state."""
        return _core.System(self._graph, self._landscape.native(self.beta), self.beta)

    @property
    def _reduced_system(self) -> _core.System:
        """The smallest system with the same friction and the same work."""
        return self._system

    @cached_property
    def _metric(self) -> _core.Metric:
        return _core.system_metric(self._reduced_system, self._native_solver)

    @property
    def _native_solver(self) -> _core.Solver:
        return _core.Solver.__members__[self.solver]

    @property
    def _matrix_free(self) -> bool:
        """Whether the metric does without `_reduced_system`, which would be too large."""
        return False

    def _idle_combination(self, u: Array) -> Array | None:
        return self._landscape.idle_combination(u)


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


def require_states(model: object, what: str) -> StateModel:
    """The model, if it has the discrete states that `what` needs."""
    if not isinstance(model, StateModel):
        require_model(model)._refuse_states(what)
    return model


def require_independent_controls(model: Model, u: Array) -> None:
    """Raises if some combination of the controls does nothing at the (k, m) points."""
    idle = model._idle_combination(u)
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
