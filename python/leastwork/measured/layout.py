"""Where the points of a table lie: on a grid or scattered, in what region, and how far apart."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from leastwork._checks import Array
from leastwork._immutable import Immutable, cached_property

SAME = 1e-9  # values this close, as a fraction of their range, differ only by rounding


def levels(values: Array) -> tuple[Array, NDArray[np.intp]]:
    """The distinct values in rising order, and the index of each value among them."""
    distinct, index = np.unique(values, return_inverse=True)
    is_new = np.r_[True, np.diff(distinct) > SAME * np.ptp(distinct)]
    return distinct[is_new], (np.cumsum(is_new) - 1)[index]


@dataclass(frozen=True, eq=False, repr=False)
class Layout(Immutable):
    """The (k, m) distinct `points`, with a period for each control, or 0 where it has none.

    Interpolation is done in unit coordinates t, which run from 0 to 1 across the table or a period.
    They are linear in a control, or in its logarithm where `logarithmic` says so.
    """

    points: Array
    periods: tuple[float, ...]
    logarithmic: tuple[bool, ...]

    @property
    def periodic(self) -> NDArray[np.bool_]:
        return np.array(self.periods) > 0

    def with_logarithm(self, axis: int) -> Layout:
        flags = tuple(flag or a == axis for a, flag in enumerate(self.logarithmic))
        return replace(self, logarithmic=flags)

    @cached_property
    def origin_and_span(self) -> tuple[Array, Array]:
        warped = self._warped(self.points)
        return warped.min(axis=0), np.where(self.periodic, self.periods, np.ptp(warped, axis=0))

    def unit(self, u: Array) -> Array:
        """The unit coordinates of (..., m) points."""
        origin, span = self.origin_and_span
        t = (self._warped(u) - origin) / span
        return np.where(self.periodic, t % 1, t)

    def embedded(self, u: Array) -> Array:
        """Unit coordinates, with each periodic one turned into a point on a circle of length 1."""
        columns: list[Array] = []
        for t, periodic in zip(self.unit(u).T, self.periodic, strict=True):
            angle = math.tau * t
            columns += [np.cos(angle) / math.tau, np.sin(angle) / math.tau] if periodic else [t]
        return np.column_stack(columns)

    def native_axes(self, scale: Array) -> Array:
        return np.column_stack([*self.origin_and_span, scale, self.logarithmic, self.periodic])

    @cached_property
    def grid(self) -> tuple[list[Array], NDArray[np.intp]] | None:
        """For a full grid, its unit coordinates by axis, and the row that stands at each node."""
        by_axis = [levels(column) for column in self.points.T]
        shape = [len(values) for values, _ in by_axis]
        if math.prod(shape) != len(self.points):
            return None
        rows = np.empty(shape, np.intp)
        rows[tuple(index for _, index in by_axis)] = np.arange(len(self.points))
        t = self.unit(self.points)
        return [
            t[np.moveaxis(rows, a, 0).reshape(n, -1)[:, 0], a] for a, n in enumerate(shape)
        ], rows

    @cached_property
    def box(self) -> Array:
        """The least and greatest value of each control, (2, m); infinite if it is periodic."""
        extent = np.array([self.points.min(axis=0), self.points.max(axis=0)])
        return np.where(self.periodic, [[-np.inf], [np.inf]], extent)

    @cached_property
    def faces(self) -> Array:
        """The faces of the convex hull that cut into the box, as rows (n, b) of m + 1 numbers.

        n . u + b is the distance beyond a face, with each control in units of its range.
        """
        walled = np.flatnonzero(~self.periodic)
        m = len(self.periods)
        if len(walled) < 2 or self.grid is not None:
            return np.empty((0, m + 1))
        from scipy.spatial import ConvexHull

        low, high = self.box[:, walled]
        planes = ConvexHull((self.points[:, walled] - low) / (high - low)).equations
        planes = planes[np.unique(planes.round(10), axis=0, return_index=True)[1]]
        planes = planes[np.abs(planes[:, :-1]).max(axis=1) < 1 - SAME**1.5]
        faces = np.zeros((len(planes), m + 1))
        faces[:, walled] = planes[:, :-1] / (high - low)
        faces[:, -1] = planes[:, -1] - faces[:, walled] @ low
        return faces

    def beyond_box(self, u: Array, slack: float = SAME) -> NDArray[np.bool_]:
        """Flags the entries of (..., m) points that lie outside the box by `slack` of its size."""
        low, high = self.box
        return (u < low - slack * (high - low)) | (u > high + slack * (high - low))

    def beyond_faces(self, u: Array) -> Array:
        """How far each of the (..., m) points lies beyond the hull's slanted faces, or 0."""
        return (u @ self.faces[:, :-1].T + self.faces[:, -1]).max(axis=-1, initial=0)

    def remoteness(self, u: Array) -> Array:
        """The distance from (k, m) points to the table's nearest, in units of the spacing there."""
        from scipy.spatial import KDTree

        sites = self.embedded(self.points)
        tree = KDTree(sites)
        distance, nearest = tree.query(self.embedded(u))
        # In a grid with unequal spacings, the first few neighbours all lie along the finest axis.
        neighbours = min(4 * len(self.periods) + 1, len(sites))
        typical = np.median(tree.query(sites, [neighbours])[0])
        return distance / np.maximum(tree.query(sites[nearest], [neighbours])[0][:, 0], typical)

    def _warped(self, u: Array) -> Array:
        return np.log(u, out=np.array(u), where=self.logarithmic)
