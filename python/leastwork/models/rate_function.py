"""Models whose rates are any function of the controls that keeps detailed balance.

The core's rate laws make a rate depend on energies alone. So each edge from x to y gets a
transition state z, which is left for either side at one enormous rate A, and is entered from x at
A exp(-beta (V[z] - V[x])). Half of those entries go on to y, so

    beta V[z] = beta V[x] + log(A / (2 k))

gives the rate k from x to y, whatever its dependence on the controls. The transition states hold
about k / A of the probability, which is far below rounding, so no friction or work changes.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NoReturn

import numpy as np

from leastwork import _core
from leastwork._checks import Array
from leastwork._immutable import cached_property
from leastwork.errors import InputError
from leastwork.models.base import Ability, StateModel
from leastwork.models.function_landscape import FunctionLandscape
from leastwork.models.gaps import sample
from leastwork.models.landscape import Landscape
from leastwork.models.rate_scheme import RateScheme

_ESCAPE_RATE = 1e40  # A; molecular rates in SI units stay below 1e15
_FASTEST = 1e-16 * _ESCAPE_RATE


@dataclass(frozen=True, eq=False, repr=False)
class RateFunctionModel(StateModel):
    scheme: RateScheme

    @property
    def abilities(self) -> frozenset[Ability]:
        return frozenset({"metric", "states", "modes", "dynamics"})

    def refuse(self, ability: Ability, what: str) -> NoReturn:
        raise InputError(
            f"this model's rates are a function, so it cannot give {what}; use evolve or "
            "exact_excess_work, or build it from energies with jump_model"
        )

    @property
    def takes_temperature(self) -> bool:
        return False

    @property
    def n_states(self) -> int:
        return self.scheme.n_states

    @property
    def state_names(self) -> tuple[str, ...] | None:
        return self.scheme.labels

    @cached_property
    def state_landscape(self) -> Landscape:
        return self._landscape(self.n_states)

    @cached_property
    def native_graph(self) -> _core.Graph:
        """The connections alone, at unit attempt rates. `graph_at` gives the rates."""
        edges = self.scheme.edges
        return _arrhenius(self.n_states, edges, np.ones(len(edges)), 0.5)

    def graph_at(self, u: Array) -> _core.Graph:
        self.scheme.check(u)
        (energy,), (log_rate,) = self.scheme.balance(u[None])
        edges = self.scheme.edges
        attempts = np.exp(log_rate + (energy[edges[:, 1]] - energy[edges[:, 0]]) / 2)
        return _arrhenius(self.n_states, edges, attempts, 0.5)

    @cached_property
    def native_system(self) -> _core.System:
        """The states, followed by the transition state of each edge."""
        n, edges = self.n_states, self.scheme.edges
        middle = np.repeat(np.arange(n, n + len(edges), dtype=np.int32), 2)
        halves = np.stack([edges.ravel(), middle], axis=1)
        graph = _arrhenius(n + len(edges), halves, np.full(len(halves), _ESCAPE_RATE), 1.0)
        return _core.System(graph, self._landscape(n + len(edges)).native(self.beta), self.beta)

    def check_points(self, u: Array) -> None:
        points = sample(u)
        for point in points:
            self.scheme.check(point)
        if len(points) and self.scheme.balance(points)[1].max() > np.log(_FASTEST):
            raise InputError(f"some rates exceed {_FASTEST:g}; use a shorter unit of time")

    def _landscape(self, count: int) -> FunctionLandscape:
        # The core keeps what it is given, and a reference to this model would keep it for ever.
        function: Callable[..., Any] = partial(_energies, self.scheme, self.beta, count)
        return FunctionLandscape(function, None, self.controls, (count,), (), self.beta)


def _energies(scheme: RateScheme, beta: float, count: int, /, **controls: Any) -> Array:
    """The first `count` energies of the states and transition states, for columns of controls."""
    energy, log_rate = scheme.balance(np.column_stack([controls[c] for c in scheme.controls]))
    barrier = energy[:, scheme.edges[:, 0]] + np.log(_ESCAPE_RATE / 2) - log_rate
    return np.hstack([energy, barrier])[:, :count] / beta


def _arrhenius(n: int, edges: Any, attempts: Array, sharing: float) -> _core.Graph:
    law = _core.RateLaw.__members__["arrhenius"]
    return _core.Graph(n, law, edges, attempts, attempts, np.full(len(edges), sharing))
