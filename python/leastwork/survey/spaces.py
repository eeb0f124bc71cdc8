"""Common coordinates for the energies of models that share their states and rates."""

from __future__ import annotations

import functools
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from leastwork._checks import Array, frozen
from leastwork.models.base import Model
from leastwork.models.jump import JumpModel
from leastwork.models.landscape import LinearLandscape
from leastwork.models.spins import Cluster, SpinModel
from leastwork.survey.fingerprint import digest
from leastwork.survey.symmetry import Symmetry, Terms, identity, labels, symmetries

MOST_SYMMETRIC_STATES = 512


class Action(NamedTuple):
    """Symmetry g sends coordinate c to `place[g, c]`, times `sign[g, c]`. The identity is first.

    `size` counts the coordinates, which include any that only the images use.
    """

    place: NDArray[np.intp]
    sign: Array
    reverses: NDArray[np.bool_]
    size: int

    @property
    def every(self) -> NDArray[np.intp]:
        return np.arange(len(self.place))

    def apply(self, which: NDArray[np.intp], curves: Array) -> Array:
        """The (j, k, size) images, under j symmetries, of one (k, size) curve or of j curves."""
        known = self.place.shape[1]
        images = np.zeros((len(which), self.size, curves.shape[-2]))
        images[np.arange(len(which))[:, None], self.place[which]] = (
            self.sign[which, :, None] * curves.swapaxes(-1, -2)[..., :known, :]
        )
        backward = self.reverses[which]
        images[backward] = images[backward, :, ::-1]
        return images.swapaxes(1, 2)


@dataclass(frozen=True, eq=False)
class Chart:
    """The map from a model's controls to coordinates in which its energies can be compared.

    Models with the same `dynamics` differ in their energies alone. Unless `weights` is None the
    map is `offset + weights @ u`. This base class serves models without states, whose coordinates
    are their controls.
    """

    model: Model
    dynamics: str
    offset: Array
    weights: Array | None

    def __call__(self, u: Array) -> Array:
        assert self.weights is not None
        return self.offset + u @ self.weights.T

    def jacobian(self, u: Array) -> Array:
        assert self.weights is not None
        return np.broadcast_to(self.weights, u.shape[:-1] + self.weights.shape)

    @property
    def axes(self) -> Sequence[Cluster] | None:
        """The names of the coordinates, where they differ between models."""
        return None

    @cached_property
    def probe(self) -> Array:
        """An irregular direction that is the same for all models with these dynamics."""
        return irregular(len(self.offset))

    def action(self, axes: Sequence[Cluster], ends: Array, tolerance: float) -> Action:
        """The symmetries that keep or exchange the two (2, d) ends."""
        return _permuting([identity(ends.shape[1])])


@dataclass(frozen=True, eq=False)
class _SpinChart(Chart):
    """The couplings of the clusters, so that nothing is stored per state."""

    model: SpinModel

    @property
    def axes(self) -> Sequence[Cluster]:
        return self.model.clusters

    @cached_property
    def probe(self) -> Array:
        return np.array([_cluster_probe(cluster) for cluster in self.axes])

    def action(self, axes: Sequence[Cluster], ends: Array, tolerance: float) -> Action:
        pattern = tuple(map(tuple, labels(ends.T, tolerance).tolist()))
        return _spin_action(self.model.n_spins, tuple(axes), pattern)


@dataclass(frozen=True, eq=False)
class _StateChart(Chart):
    """The energies of the states, less their mean."""

    model: JumpModel

    def __call__(self, u: Array) -> Array:
        if self.weights is not None:
            return super().__call__(u)
        return _centred(self.model.landscape.energies(u), -1)

    def jacobian(self, u: Array) -> Array:
        return -_centred(self.model.landscape.forces(u), -2)

    def action(self, axes: Sequence[Cluster], ends: Array, tolerance: float) -> Action:
        n = self.model.n_states
        if n > MOST_SYMMETRIC_STATES or len(self.model.edges) > 16 * MOST_SYMMETRIC_STATES:
            return super().action(axes, ends, tolerance)
        edges, attempts, sharing = _canonical_edges(self.model)
        rate = labels(np.log(attempts), 1e-12).tolist()
        lean = labels(sharing - 0.5, 1e-12).tolist()
        terms: Terms = {}
        for (x, y), a, b in zip(edges.tolist(), rate, lean, strict=True):
            terms[x, y], terms[y, x] = (a, b), (a, -b)
        exchanged = dict(terms)
        for x, (a, b) in enumerate(labels(ends.T, tolerance).tolist()):
            terms[x,], exchanged[x,] = (a, b), (b, a)
        return _permuting(symmetries(n, terms, exchanged, spins=False))


def chart_of(model: Model) -> Chart:
    if isinstance(model, SpinModel):
        dynamics = digest(model.n_spins, model.rates, model.beta)
        return _SpinChart(model, dynamics, model.fixed, model.weights)
    if isinstance(model, JumpModel):
        dynamics = digest(model.n_states, model.rates, model.beta, _canonical_edges(model))
        landscape = model.landscape
        if not isinstance(landscape, LinearLandscape):
            return _StateChart(model, dynamics, np.zeros(model.n_states), None)
        return _StateChart(
            model, dynamics, _centred(landscape.energy, 0), -_centred(landscape.force, 0)
        )
    m = len(model.controls)
    return Chart(model, str(id(model)), np.zeros(m), np.eye(m))


@functools.lru_cache(maxsize=16)
def irregular(*shape: int) -> Array:
    """Fixed numbers in [-1, 1) that obey no simple relation."""
    return frozen(np.random.default_rng(0).uniform(-1, 1, shape))


@functools.lru_cache(maxsize=4096)
def _cluster_probe(cluster: Cluster) -> float:
    return float(np.sin(zlib.crc32(repr(cluster).encode())))


def _centred(values: Array, axis: int) -> Array:
    shifted = values - values.min(axis=axis, keepdims=True)
    return shifted - shifted.mean(axis=axis, keepdims=True)


def _canonical_edges(model: JumpModel) -> tuple[NDArray[np.int64], Array, Array]:
    """Edges, attempt rates and load sharing, however the edges were ordered and directed."""
    edges = np.sort(model.edges, axis=1).astype(np.int64)
    sharing = np.where(edges[:, 0] == model.edges[:, 0], model.load_sharing, 1 - model.load_sharing)
    order = np.lexsort(edges.T)
    return edges[order], model.attempt_rates[order], sharing[order].round(14)


def _permuting(group: Sequence[Symmetry]) -> Action:
    index = np.array([g.image for g in group])
    return Action(index, np.ones(index.shape), np.array([g.reverses for g in group]), len(index.T))


@functools.lru_cache(maxsize=32)
def _spin_action(
    n_spins: int, clusters: tuple[Cluster, ...], pattern: tuple[tuple[int, int], ...]
) -> Action:
    terms = {c: label for c, label in zip(clusters, pattern, strict=True) if any(label)}
    exchanged = {c: (b, a) for c, (a, b) in terms.items()}
    group = symmetries(n_spins, terms, exchanged, spins=True)
    place = {cluster: c for c, cluster in enumerate(clusters)}
    index = [
        [place.setdefault(tuple(sorted([g.image[i] for i in c])), len(place)) for c in clusters]
        for g in group
    ]
    flips = np.array([g.sign for g in group], float)
    sign = np.stack([flips[:, list(cluster)].prod(axis=1) for cluster in clusters], axis=1)
    return Action(np.array(index), sign, np.array([g.reverses for g in group]), len(place))
