"""A tabulated free energy in a harmonic trap, as a potential for `diffusion_model`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from leastwork._checks import Array
from leastwork._immutable import Immutable

TRAP_CONTROLS = ("center", "stiffness")

# The square of an angle, as a series in sin^2(angle / 2). Cut off, it is right to 1e-6 within a
# quarter turn, and rounds the cusp at half a turn, where a solver could take no derivatives.
_ANGLE_SQUARED = np.polynomial.Polynomial(
    [0, *(2 * 4**n / (n * n * math.comb(2 * n, n)) for n in range(1, 17))]
)


@dataclass(frozen=True, eq=False, repr=False)
class Trap(Immutable):
    """energy + stiffness (x - center)^2 / 2, where x is the coordinate `along`.

    `energy` lies on the even grid `axes`, and repeats beyond it. On a periodic coordinate,
    x - center is taken the short way round. `fixed` holds what is not a control.
    """

    energy: Array
    axes: tuple[Array, ...]
    along: int
    periodic: bool
    fixed: dict[str, float]

    def __call__(self, *position: Array, **controls: Any) -> Array:
        index = tuple(
            np.rint((x - axis[0]) / _spacing(axis)).astype(np.intp) % len(axis)
            for x, axis in zip(position, self.axes, strict=True)
        )
        square, _, stiffness = self._spring(position, controls)
        return self.energy[index] + stiffness * square / 2

    def forces(self, *position: Array, **controls: Any) -> dict[str, Array]:
        square, slope, stiffness = self._spring(position, controls)
        both = {"center": stiffness * slope / 2, "stiffness": -square / 2}
        return {name: both[name] for name in controls}

    def _spring(self, position: tuple[Array, ...], controls: dict[str, Any]) -> tuple[Any, ...]:
        """(x - center)^2, its derivative by x, and the stiffness."""
        values = self.fixed | controls
        stretch = position[self.along] - values["center"]
        if not self.periodic:
            return stretch**2, 2 * stretch, values["stiffness"]
        axis = self.axes[self.along]
        radius = len(axis) * _spacing(axis) / math.tau
        s = np.sin(stretch / radius / 2) ** 2
        slope = radius * _ANGLE_SQUARED.deriv()(s) * np.sin(stretch / radius) / 2
        return radius**2 * _ANGLE_SQUARED(s), slope, values["stiffness"]


def _spacing(axis: Array) -> float:
    return float(axis[-1] - axis[0]) / (len(axis) - 1)
