"""A model made from frictions at points."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from leastwork import _checks, _core
from leastwork._checks import Array, Point
from leastwork._immutable import cached_property
from leastwork.errors import ConvergenceError, InputError, SamplingWarning
from leastwork.estimate import Estimate
from leastwork.measured import tensors
from leastwork.measured.confinement import confined_geodesic
from leastwork.measured.interpolants import RadialFunctions, Splines, interpolate
from leastwork.measured.layout import SAME, Layout
from leastwork.measured.noisy_table import MOST_SEGMENTS, NoisyFit, error_covariances, fit_noisy
from leastwork.measured.table_input import checked_table, describe
from leastwork.models.base import Model
from leastwork.paths.problem import Problem, bounds_of, limits_of
from leastwork.paths.protocol import Protocol

_Fit = TypeVar("_Fit")

_RTOL, _TIGHTEST = 1e-6, 1e-12  # those of `geodesic`
_CHECKED = 129  # points of a geodesic, enough to find any gap in a table that it crosses
_OVERSHOOT = 1e-3  # of the table's size; a spline through points on the edge passes it a little
_DRAWS, _DRAW_RTOL, _DRAW_WALL = 4, 1e-4, 1e-3  # an error need only be known roughly
_WIDE_RANGE = 3.0  # a positive control that varies by this factor may suit a logarithmic scale
_CLEARLY_SMOOTHER = math.log(1.5)  # the gain in an interpolant's score that justifies one
_CLEARLY_LIKELIER = 4.0  # the same in -2 log(likelihood)
_MOST_RADIAL = 3000  # scattered points; a dense fit to more would take minutes
_TRUSTED = 1e-3  # the relative error that is assumed of a larger table without errors
_REMOTE = 2.0  # in units of the spacing; random points leave no gap so wide


@dataclass(frozen=True, eq=False, repr=False)
class TabulatedModel(Model):
    """zeta_ij = scale_i scale_j exp(L)_ij, where L is the `interpolant`.

    `noise` is None for a table without errors. Where `wall_width` is set, the friction rises
    beyond the faces of the table's hull, and has doubled at that distance.
    """

    layout: Layout
    scale: Array
    interpolant: Splines | RadialFunctions
    noise: NoisyFit | None
    wall_width: float | None = None

    @cached_property
    def native_metric(self) -> _core.Metric:
        walls = np.empty(0) if self.wall_width is None else self.layout.faces / self.wall_width
        return self.interpolant.native(self.layout.native_axes(self.scale), walls)

    @property
    def domain(self) -> Array:
        return self.layout.box

    def is_defined(self, u: Array) -> NDArray[np.bool_]:
        within_box = ~self.layout.beyond_box(u).any(axis=-1)
        return within_box & (self.layout.beyond_faces(u) <= SAME)

    def steer_geodesic(
        self, problem: Problem, solve: Callable[..., Protocol], rtol: float | None, **_: Any
    ) -> Protocol:
        self._require_inside(np.array([problem.start, problem.end]), SAME)
        tolerance = _RTOL if rtol is None else rtol
        asked = limits_of(problem.bounds, self.controls)
        box = np.vstack([self.layout.box, problem.start, problem.end])  # ends may round past it
        limits = np.clip(asked, box.min(axis=0), box.max(axis=0))
        bounds = bounds_of(limits, self.controls)

        def search(table: Model, accuracy: float, initial: Protocol | None) -> Protocol:
            task = Problem(table, problem.start, problem.end, bounds)
            return solve(task, rtol=accuracy, initial=initial)

        def behind_walls(width: float, initial: Protocol | None) -> Protocol:
            accuracy = max(tolerance / 2, min(tolerance, _TIGHTEST))
            return search(replace(self, wall_width=width, noise=None), accuracy, initial)

        found = confined_geodesic(self, self.layout.faces, limits, tolerance, behind_walls)
        self.check_points(found(np.linspace(0, 1, _CHECKED)))
        errors = found.error, self.cost_error(found.native_spline), self._regret(found, search)
        return replace(found, error=math.hypot(*errors))

    def _regret(self, found: Protocol, search: Callable[..., Protocol]) -> float:
        """By how much a better curve lowers the cost, on tables that the errors allow as well."""
        noise = self.noise
        if noise is None or not noise.follows_points or len(self.controls) == 1 or not found.cost:
            return 0.0
        gains, rng = [], np.random.default_rng(0)
        for _ in range(_DRAWS):
            other = replace(self, interpolant=noise.draw(rng), noise=None, wall_width=_DRAW_WALL)
            before = _core.integrate_cost(
                other.native_metric, found.native_spline, _DRAW_RTOL, None
            )
            try:
                better = search(other, _DRAW_RTOL, found)
            except ConvergenceError as error:
                better = error.protocol or found
            gains.append(max(1 - better.cost / before[0], 0))
        return float(np.mean(gains))

    def check_points(self, u: Array) -> None:
        points = u.reshape(-1, u.shape[-1])
        if self.wall_width is not None or not len(points):
            return
        self._require_inside(points, _OVERSHOOT)
        if self.layout.grid is None:
            remoteness = self.layout.remoteness(points)
            if remoteness.max() > _REMOTE:
                place = describe(points[remoteness.argmax()], self.controls, 4)
                warnings.warn(
                    f"the table has a gap at {place}, "
                    "so the friction there is a guess; add points there, or keep away with bounds",
                    SamplingWarning,
                    stacklevel=4,
                )

    def _require_inside(self, points: Array, slack: float) -> None:
        low, high = self.layout.box
        outside = self.layout.beyond_box(points, slack)
        if outside.any():
            row, a = np.argwhere(outside)[0]
            raise InputError(
                f"the point {describe(points[row], self.controls)} lies outside the table, where "
                f"{self.controls[a]} runs from {low[a]:.10g} to {high[a]:.10g}; move it inside, or "
                "extend the table"
            )
        beyond = self.layout.beyond_faces(points) > slack
        if beyond.any():
            point, table = points[beyond][0], self.layout.points
            distances = np.square(self.layout.unit(table) - self.layout.unit(point)).sum(axis=1)
            raise InputError(
                f"the point {describe(point, self.controls)} lies outside the table, whose points "
                f"do not surround it; move it towards the nearest of them, "
                f"{describe(table[distances.argmin()], self.controls)}, or extend the table"
            )

    def cost_error(self, curve: _core.Spline) -> float:
        if self.noise is None:
            return 0.0
        return math.sqrt(self.noise.variance(self._cost_gradient(self.noise, curve)))

    def best_measurements(
        self, curve: _core.Spline, candidates: Array, count: int
    ) -> tuple[list[int], Array] | None:
        if self.noise is None:
            return None
        gradient = self._cost_gradient(self.noise, curve)
        return self.noise.best_measurements(gradient, self.layout.unit(candidates), count)

    def _cost_gradient(self, noise: NoisyFit, curve: _core.Spline) -> Array:
        """The derivatives of a curve's log(cost) by the coefficients of the smoothed table."""
        count = 8 * max(32, *noise.basis.segments)
        s = (np.arange(count) + 0.5) / count
        velocity = curve.evaluate(s, velocity=True) * self.scale
        if not velocity.any():
            return np.zeros_like(noise.coefficients)
        return noise.power_gradient(self.layout.unit(curve.evaluate(s)), velocity)

    def __repr__(self) -> str:
        size = len(self.layout.points)
        return f"<Model: a table of {size} points, controls {', '.join(self.controls)}>"


def tabulated_metric(
    points: Point,
    friction: ArrayLike | Estimate | Sequence[Estimate],
    controls: Sequence[str],
    *,
    errors: ArrayLike | None = None,
    periodic: bool | float | Sequence[bool | float] | Mapping[str, bool | float] = False,
) -> Model:
    """A model from the friction at k points, in m = 1 to 3 controls. It has no states.

    points: shape (k,) or (k, m), on a grid or scattered, in any order.
    friction: shape (k,) or (k, m, m), in energy * time / (u_i * u_j); or Estimates, with errors.
        Labelled rows are matched to those of `points`, or to the points themselves.
    errors: standard errors, shaped like `friction`. With them the table is smoothed, and they carry
        into `protocol.error`. Without them the model passes through every point.
    periodic: for all controls or each, in order or by name: False, True, or the period. True takes
        the period from the points, which should then be evenly spaced.

    Protocols stay within the convex hull of the points.

    >>> h = np.linspace(-2, 2, 21)
    >>> table = lw.tabulated_metric(h, 1 / np.cosh(h) ** 2, ["h"])
    >>> round(lw.geodesic(table, -1, 1).cost, 4)
    2.9982
    """
    names = _checks.control_names(controls)
    layout, zeta, sigma = checked_table(points, friction, names, errors, periodic)
    # With this scale the logarithm does not depend on the units of the controls.
    scale = np.exp(np.log(zeta.diagonal(axis1=1, axis2=2)).mean(axis=0) / 2)
    units = np.outer(scale, scale)
    logarithms = tensors.logarithm(zeta / units)
    can_interpolate = layout.grid is not None or len(zeta) <= _MOST_RADIAL
    if sigma is None and can_interpolate:
        layout, exact = _best_scales(
            layout, lambda at: interpolate(at, logarithms), _CLEARLY_SMOOTHER
        )
        return TabulatedModel(names, 1.0, layout, scale, exact, None)

    assumed = _TRUSTED * tensors.diagonal_products(zeta) if sigma is None else sigma
    covariances = error_covariances(zeta / units, assumed / units)

    def smooth(at: Layout) -> tuple[NoisyFit, float]:
        for most in MOST_SEGMENTS[len(names)]:
            fits = [fit_noisy(at, logarithms, covariance, most) for covariance in covariances]
            best = min(fits, key=lambda fit: fit.score)
            if best.follows_points or max(best.basis.segments) < most:
                break
        return best, best.score

    layout, noise = _best_scales(layout, smooth, _CLEARLY_LIKELIER)
    interpolant: Splines | RadialFunctions = noise.basis.splines(noise.coefficients)
    if can_interpolate and not noise.follows_points:  # the errors are finer than these splines
        interpolant = interpolate(layout, logarithms)[0]
    return TabulatedModel(names, 1.0, layout, scale, interpolant, None if sigma is None else noise)


def _best_scales(
    layout: Layout, fit: Callable[[Layout], tuple[_Fit, float]], margin: float
) -> tuple[Layout, _Fit]:
    """Gives a control a logarithmic scale where that lowers the fit's score by the margin."""
    best, score = fit(layout)
    for axis, (low, high) in enumerate(layout.box.T):
        if low > 0 and high >= _WIDE_RANGE * low:
            trial = layout.with_logarithm(axis)
            other, other_score = fit(trial)
            if other_score < score - margin:
                layout, best, score = trial, other, other_score
    return layout, best
