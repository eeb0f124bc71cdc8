"""Coordinates y on the control space in which the energy is linear and all steps are alike.

They are the reduced couplings that the controls can change, each scaled so that a unit step changes
the local field on a spin by about kT. The same step sizes then suit every model and every unit.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from leastwork._checks import Array
from leastwork.models.spin_network import SpinNetwork

_ROUNDING = 1e-9


class Chart:
    """`limits` is (2, m), as in Problem. Points y have d entries, and points u have m."""

    def __init__(self, network: SpinNetwork, limits: Array | None = None) -> None:
        self.network, self.limits = network, limits
        terms = network.couplings.shape[1]
        self.dimension = terms - (network.has_fixed and network.beta is not None)
        self.scales = np.ones(terms)
        for k, column in enumerate(network.couplings.T[: self.dimension]):
            squares = np.bincount(network.sites, np.repeat(column**2, network.sizes))
            self.scales[k] = np.sqrt(squares[squares > 0].mean()) if squares.any() else 1.0
        self.jacobian = np.eye(terms, self.dimension) / self.scales[:, None]  # dx/dy

    def of(self, u: Array) -> Array:
        return (self.network.reduced(u) * self.scales)[..., : self.dimension]

    def velocity(self, u: Array, v: Array) -> Array:
        """dy/ds, from u and du/ds."""
        dx = np.einsum("...bm,...m->...b", self.network.jacobian(u), v)
        return np.asarray(dx * self.scales)[..., : self.dimension]

    def reduced(self, y: Array) -> Array:
        """The reduced couplings x."""
        x = y @ self.jacobian.T
        x[..., self.dimension :] = self.network.beta or 1.0
        return x

    def controls(self, y: Array) -> Array:
        """The nearest u within the limits. With temperature, it needs fixed couplings."""
        x = y / self.scales[: self.dimension]
        if self.network.beta is not None:
            u = x / self.network.beta
        else:
            assert self.limits is not None
            hottest = 1 / self.limits[1, -1]
            beta = np.clip(x[..., -1:], hottest, 1 / max(self.limits[0, -1], 1e-300))
            u = np.concatenate([x[..., :-1], np.ones_like(beta)], axis=-1) / beta
        return u if self.limits is None else np.clip(u, *self.limits)

    def clip(self, y: Array) -> Array:
        return self.of(self.controls(y))

    def outside(self, y: Array) -> NDArray[np.bool_]:
        """For each entry of y, whether the limits would change it."""
        return np.abs(self.clip(y) - y) > _ROUNDING * (1 + np.abs(y))

    def reach(self, y: Array, step: Array) -> Array:
        """The largest fraction of each step that stays within the limits, to a thousandth."""
        fraction = 1.0 - self.outside(y + step).any(axis=-1)
        for size in 0.5 ** np.arange(1, 11):
            trial = np.minimum(fraction + size, 1)
            outside = self.outside(y + trial[..., None] * step).any(axis=-1)
            fraction = np.where(outside, fraction, trial)
        return np.asarray(fraction)

    def without_interactions(self, y: Array) -> Array:
        """The nearest points at which the couplings between spins are as weak as they can be."""
        coupled = self.network.couplings[self.network.sizes > 1]
        effect = coupled @ self.jacobian
        inverse = np.linalg.pinv(effect.T @ effect, hermitian=True)
        return np.asarray(y - self.reduced(y) @ (coupled.T @ effect) @ inverse)


def arc_lengths(points: Array) -> Array:
    """The Euclidean distance along a polygon (k, d), from its first corner to each."""
    return np.r_[0.0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()]
