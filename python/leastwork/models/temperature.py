"""Temperature as one more control."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import cast

import numpy as np

from leastwork import _core
from leastwork._checks import Array
from leastwork._immutable import cached_property
from leastwork.errors import InputError
from leastwork.models.base import Ability, Model, StateModel, require_model
from leastwork.models.descriptions import Transitions
from leastwork.models.landscape import Landscape
from leastwork.models.redundancy import idle_combination, idle_everywhere
from leastwork.models.spin_network import SpinNetwork


def with_temperature(model: Model) -> Model:
    """The spin or jump model with one more control, "T", after its own.

    T is k_B times the temperature, in the model's energy unit, and replaces its `beta`. The attempt
    rates stay as they are. Energies become V / T, so excess work is entropy production in k_B, and
    a cost is that times the duration. Infinite temperature is only a finite distance away, so a
    geodesic usually needs an upper bound on T.

    >>> spins = lw.with_temperature(lw.ising_lattice((3, 3), controls="h"))
    >>> spins.controls
    ('h', 'T')
    >>> abs(lw.friction(spins, {"h": 0.0, "T": 4.0})).round(3)
    array([[9.865, 0.   ],
           [0.   , 0.229]])
    """
    if not require_model(model).takes_temperature:
        raise InputError(
            "with_temperature needs a spin or jump model whose rates depend on temperature only "
            "through energy differences over T. That is not so of diffusion, of a friction that "
            "was given, or of a model that has a temperature control already"
        )
    if "T" in model.controls:
        raise InputError("the model has a control named 'T' already; rename that one")
    inner = cast("StateModel", model)
    return TemperatureModel((*model.controls, "T"), 1.0, inner.rates, inner.solver, inner)


@dataclass(frozen=True, eq=False, repr=False)
class TemperatureModel(StateModel):
    """The jumps of `inner` at beta = 1, with the energies V(u) / T."""

    inner: StateModel

    @property
    def abilities(self) -> frozenset[Ability]:
        return self.inner.abilities

    @property
    def n_states(self) -> int:
        return self.inner.n_states

    @property
    def takes_temperature(self) -> bool:
        return False

    @property
    def is_linear(self) -> bool:
        return False

    @property
    def transitions(self) -> Transitions | None:
        return self.inner.transitions

    @cached_property
    def spin_network(self) -> SpinNetwork | None:
        network = self.inner.spin_network
        return None if network is None else dataclasses.replace(network, beta=None)

    @cached_property
    def state_landscape(self) -> Landscape:
        return TemperatureLandscape(self.inner.state_landscape)

    @cached_property
    def native_graph(self) -> _core.Graph:
        return self.inner.native_graph

    @cached_property
    def reduced_system(self) -> _core.System:
        return _core.with_temperature(self.inner.reduced_system)

    def redundant_direction(self, u: Array) -> Array | None:
        network = self.spin_network
        if network is None:
            return super().redundant_direction(u)
        # The fixed couplings give T its own effect, unless the controls could stand in for them.
        return idle_combination(network.couplings @ network.jacobian(u[0]))

    def check_points(self, u: Array) -> None:
        require_positive_temperature(u)
        self.inner.check_points(u[..., :-1])

    def __repr__(self) -> str:
        return f"{repr(self.inner).removesuffix('>')}, T>"


@dataclass(frozen=True, eq=False, repr=False)
class TemperatureLandscape(Landscape):
    """V(u) / T, where T is the last control."""

    inner: Landscape

    @property
    def n_states(self) -> int:
        return self.inner.n_states

    def energies(self, u: Array) -> Array:
        require_positive_temperature(u)
        return self.inner.energies(u[..., :-1]) / u[..., -1:]

    def forces(self, u: Array) -> Array:
        forces = [self.inner.forces(u[..., :-1]), self.energies(u)[..., None]]
        return np.concatenate(forces, axis=-1) / u[..., -1:, None]

    def native(self, beta: float) -> _core.Landscape:
        return _core.heated_landscape(self.inner.native(beta))

    def idle_combination(self, u: Array) -> Array | None:
        return idle_everywhere(lambda at: np.diff(self.forces(at), axis=1), u)


def require_positive_temperature(u: Array) -> None:
    if (u[..., -1] <= 0).any():
        raise InputError(f"the temperature T must be positive, not {u[..., -1].min():g}")
