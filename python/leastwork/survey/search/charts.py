"""Common coordinates for the energies of models that share their states and rates."""

from __future__ import annotations

import functools
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import NDArray

from leastwork._checks import Array
from leastwork._immutable import cached_property
from leastwork.models.base import Model, StateModel, has_states
from leastwork.models.descriptions import Cluster, SpinCouplings, Transitions
from leastwork.survey.generic import generic_numbers
from leastwork.survey.search.symmetry import Symmetry, Terms, identity, labels, symmetries
from leastwork.survey.store.fingerprint import digest

# Beyond these sizes, looking for symmetries would take longer than the solves that it saves.
MOST_SYMMETRIC_STATES = 512
_MOST_SYMMETRIC_EDGES = 8192
_SAME_RATE = 1e-12  # relative; the rounding in rates that were computed in different ways


@dataclass(frozen=True, eq=False)
class Action:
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

    def forward_only(self) -> Action:
        """The symmetries that keep the direction of time."""
        keep = ~self.reverses
        return Action(self.place[keep], self.sign[keep], self.reverses[keep], self.size)

    def apply(self, which: NDArray[np.intp], curves: Array) -> Array:
        """The (j, k, size) images, under j symmetries, of one (k, size) curve or of j curves."""
        if curves.ndim == 2:
            both = np.concatenate([curves, curves[::-1]], axis=1).T
            rows = self._source[which] + curves.shape[1] * self.reverses[which, None]
            return np.asarray(both[rows] * self._factor[which, :, None]).swapaxes(1, 2)
        images = curves.swapaxes(1, 2)[np.arange(len(which))[:, None], self._source[which]]
        images *= self._factor[which, :, None]
        backward = self.reverses[which]
        images[backward] = images[backward, :, ::-1]
        return images.swapaxes(1, 2)

    @cached_property
    def _source(self) -> NDArray[np.intp]:
        """The inverse of `place`, by symmetry."""
        source = np.zeros((len(self.place), self.size), np.intp)
        np.put_along_axis(source, self.place, np.arange(self.place.shape[1]), axis=1)
        return source

    @cached_property
    def _factor(self) -> Array:
        """The sign that each coordinate of an image gets, or 0 if nothing maps to it."""
        factor = np.zeros((len(self.place), self.size))
        np.put_along_axis(factor, self.place, self.sign, axis=1)
        return factor


@dataclass(frozen=True, eq=False)
class Chart:
    """The map from a model's controls to coordinates in which its energies can be compared.

    Models with the same `dynamics` differ in their energies alone. Unless `weights` is None the
    map is `offset + weights @ u`. This base class serves models without states, whose coordinates
    are their controls.
    """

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
        """A generic direction that is the same for all models with these dynamics."""
        return generic_numbers(len(self.offset))

    def action(self, axes: Sequence[Cluster], ends: Array, tolerance: float) -> Action:
        """The symmetries that keep or exchange the two (2, d) ends."""
        return _permuting([identity(ends.shape[1])])


@dataclass(frozen=True, eq=False)
class _SpinChart(Chart):
    """The couplings of the clusters, so that nothing is stored per state."""

    spins: SpinCouplings

    @property
    def axes(self) -> Sequence[Cluster]:
        return self.spins.clusters

    @cached_property
    def probe(self) -> Array:
        return np.array([_cluster_probe(cluster) for cluster in self.axes])

    def action(self, axes: Sequence[Cluster], ends: Array, tolerance: float) -> Action:
        pattern = tuple(map(tuple, labels(ends.T, tolerance).tolist()))
        return _spin_action(self.spins.n_spins, tuple(axes), pattern)


@dataclass(frozen=True, eq=False)
class _StateChart(Chart):
    """The energies of the states, less their mean."""

    model: StateModel
    transitions: Transitions

    def __call__(self, u: Array) -> Array:
        if self.weights is not None:
            return super().__call__(u)
        return _centred(self.model.state_landscape.energies(u), -1)

    def jacobian(self, u: Array) -> Array:
        return -_centred(self.model.state_landscape.forces(u), -2)

    def action(self, axes: Sequence[Cluster], ends: Array, tolerance: float) -> Action:
        n = self.model.n_states
        if n > MOST_SYMMETRIC_STATES or len(self.transitions.edges) > _MOST_SYMMETRIC_EDGES:
            return super().action(axes, ends, tolerance)
        edges, attempts, sharing = _canonical_edges(self.transitions)
        rate = labels(np.log(attempts), _SAME_RATE).tolist()
        lean = labels(sharing - 0.5, _SAME_RATE).tolist()
        terms: Terms = {}
        for (x, y), a, b in zip(edges.tolist(), rate, lean, strict=True):
            terms[x, y], terms[y, x] = (a, b), (a, -b)
        exchanged = dict(terms)
        for x, (a, b) in enumerate(labels(ends.T, tolerance).tolist()):
            terms[x,], exchanged[x,] = (a, b), (b, a)
        return _permuting(symmetries(n, terms, exchanged, spins=False))


def chart_of(model: Model) -> Chart:
    if spins := model.spin_couplings:
        law = cast("StateModel", model).rates
        return _SpinChart(digest(spins.n_spins, law, model.beta), spins.fixed, spins.weights, spins)
    if has_states(model) and (jumps := model.transitions):
        dynamics = digest(model.n_states, model.rates, model.beta, _canonical_edges(jumps))
        if linear := model.state_landscape.linear_form:
            energy, force = (_centred(table, 0) for table in linear)
            return _StateChart(dynamics, energy, -force, model, jumps)
        return _StateChart(dynamics, np.zeros(model.n_states), None, model, jumps)
    m = len(model.controls)
    return Chart(str(id(model)), np.zeros(m), np.eye(m))


@functools.lru_cache(maxsize=4096)
def _cluster_probe(cluster: Cluster) -> float:
    return float(np.sin(zlib.crc32(repr(cluster).encode())))


def _centred(values: Array, axis: int) -> Array:
    shifted = values - values.min(axis=axis, keepdims=True)
    return shifted - shifted.mean(axis=axis, keepdims=True)


def _canonical_edges(jumps: Transitions) -> tuple[NDArray[np.int64], Array, Array]:
    """Edges, attempt rates and load sharing, however the edges were ordered and directed."""
    edges = np.sort(jumps.edges, axis=1).astype(np.int64)
    sharing = np.where(edges[:, 0] == jumps.edges[:, 0], jumps.load_sharing, 1 - jumps.load_sharing)
    order = np.lexsort(edges.T)
    return edges[order], jumps.attempt_rates[order], sharing[order].round(14)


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
