"""State energies as a function of the controls, in the user's units."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from leastwork import _core
from leastwork._checks import Array
from leastwork._immutable import Immutable, cached_property
from leastwork.models.redundancy import idle_combination


@dataclass(frozen=True, eq=False, repr=False)
class Landscape(Immutable):
    """Methods take checked control points of shape (..., m)."""

    @property
    def n_states(self) -> int:
        raise NotImplementedError

    @property
    def linear_form(self) -> tuple[Array, Array] | None:
        """(energy, force) where V(u) = energy - force @ u, and otherwise None."""
        return None

    def energies(self, u: Array) -> Array:
        """V, of shape (..., n)."""
        raise NotImplementedError

    def forces(self, u: Array) -> Array:
        """-dV/du, of shape (..., n, m)."""
        raise NotImplementedError

    def native(self, beta: float) -> _core.Landscape:
        """The core's form, in units of kT."""
        raise NotImplementedError

    def idle_combination(self, u: Array) -> Array | None:
        """A direction that changes no energy difference at any of the (k, m) points."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False, repr=False)
class LinearLandscape(Landscape):
    """V(u) = energy - force @ u, with shapes (n,) and (n, m)."""

    energy: Array
    force: Array

    @property
    def n_states(self) -> int:
        return len(self.energy)

    @property
    def linear_form(self) -> tuple[Array, Array]:
        return self.energy, self.force

    def energies(self, u: Array) -> Array:
        return self.energy - u @ self.force.T

    def forces(self, u: Array) -> Array:
        return np.broadcast_to(self.force, u.shape[:-1] + self.force.shape)

    def native(self, beta: float) -> _core.Landscape:
        # Only differences matter. Removing the offsets first keeps their rounding out of the core.
        lowest = np.argmin(self.energy)
        return _core.Landscape.linear(
            beta * (self.energy - self.energy[lowest]), beta * (self.force - self.force[lowest])
        )

    def idle_combination(self, u: Array) -> Array | None:
        return self._idle

    @cached_property
    def _idle(self) -> Array | None:
        return idle_combination(self.force - self.force[0])
