"""The protocol of least work."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from leastwork import _checks, _core
from leastwork._checks import Array, Point
from leastwork._output import FilePath
from leastwork.errors import ConvergenceError, InputError
from leastwork.models.base import Model, require_independent_controls
from leastwork.optimize.sampled import sampled_geodesic
from leastwork.paths.problem import Bounds, Problem, limits_of
from leastwork.paths.protocol import Protocol, require_protocol, spline_through
from leastwork.runtime import Progress, Watching

Initial: TypeAlias = Protocol | Sequence[Protocol] | Callable[[float], Point] | Point

_DEFAULT_ITERATIONS = {"newton": 1000, "relaxation": 100_000}
_DEFAULT_RTOL = 1e-6
_TIGHTEST = 1e-12
_MOST_STARTS = 10_000
# A looser tolerance is advised only if a failed solve came this near, and with this margin.
_USEFUL_ERROR = 0.01
_SAFE_FACTOR = 4


def geodesic(
    model: Model,
    start: Point,
    end: Point,
    *,
    method: str = "newton",
    rtol: float | None = None,
    initial: Initial | None = None,
    bounds: Bounds | None = None,
    starts: int | Literal["auto"] = "auto",
    seed: int = 0,
    max_iterations: int | None = None,
    samples: FilePath | None = None,
    max_seconds: float = 600.0,
    progress: Progress = None,
) -> Protocol:
    """The protocol from `start` to `end` that wastes the least work under slow driving.

    The result is a local minimum, never a saddle, and its cost is within the relative `rtol` of
    that minimum's. Otherwise this raises ConvergenceError, with the best curve reached.

    method: "newton" on an adaptive spline, or the paper's "relaxation" on a grid.
    rtol: 1e-6 by default. For a sampled model it is 0.01, and `.error` is one standard error.
    initial: what to start from in place of the straight line: a Protocol, a list of them, points of
        shape (k, m), or a function of s. It is shifted to meet the two ends.
    bounds: maps a control's name to (low, high), where None is no bound.
    starts: "auto" looks for the lowest minimum, and lists those that it met in `.minima`; with
        `initial` or relaxation it means 1. A number asks for that many starts, of which all but
        the first are random bends of it. Either way `seed` decides the random choices.
    max_iterations: the most Newton steps, or relaxation sweeps, for each start.
    samples, max_seconds: for a sampled model, a folder that keeps the samples, so that a second
        run resumes, and the nominal time on one thread beyond which an `rtol` is refused.

    >>> chain = lw.spin_model(2, {"h": [(0,), (1,)], "J": [(0, 1)]})
    >>> best = lw.geodesic(chain, {"h": -1, "J": 1}, {"h": 1, "J": 1})
    >>> best.cost < lw.linear_protocol(chain, [-1, 1], [1, 1]).cost / 2
    True
    """
    problem = Problem(model, start, end, bounds)
    _checks.choice(method, "method", _DEFAULT_ITERATIONS)
    if method == "relaxation" and problem.bounds:
        raise InputError("relaxation takes no bounds; use method='newton'")
    if max_iterations is None:
        max_iterations = _DEFAULT_ITERATIONS[method]
    solver = _Solver(
        method,
        initial,
        checked_starts(starts),
        _checks.integer(seed, "seed", 0) % 2**64,
        min(_checks.integer(max_iterations, "max_iterations", 1), 2**62),
        progress,
    )
    rtol = None if rtol is None else checked_rtol(rtol)
    if not model.can("metric"):
        if method == "relaxation":
            raise InputError("relaxation needs an exact friction; use method='newton'")
        return sampled_geodesic(
            problem,
            [] if initial is None else _guesses(initial, model, problem.ends),
            rtol=rtol,
            starts=solver.starts,
            seed=solver.seed,
            max_iterations=solver.max_iterations,
            samples=samples,
            max_seconds=_checks.positive(max_seconds, "max_seconds"),
            progress=progress,
        )
    return model.steer_geodesic(
        problem,
        solver.solve,
        rtol,
        seed=solver.seed,
        progress=progress,
        method=method,
        initial=initial,
    )


@dataclass(slots=True)
class _Solver:
    """The user's checked options, for a model that may have to solve several problems."""

    method: str
    initial: Any
    starts: int | str
    seed: int
    max_iterations: int
    progress: Progress

    def solve(
        self,
        problem: Problem,
        *,
        rtol: float | None = None,
        initial: Protocol | None = None,
        starts: int | str | None = None,
    ) -> Protocol:
        """The geodesic of an exact friction. An `initial` curve replaces the user's starts."""
        model, ends = problem.model, problem.ends
        rtol = _DEFAULT_RTOL if rtol is None else max(rtol, _TIGHTEST)
        if initial is None:
            initial, starts = self.initial, starts or self.starts
        limits = problem.limits if problem.bounds else None
        model.check_points(ends)
        require_independent_controls(model, ends)
        guesses = _guesses(initial, model, ends)
        if (ends[0] == ends[1]).all():
            return Protocol(
                model.controls, np.array([0.0, 1.0]), ends[[0] * 4], 0.0, 0.0, 0.0, limits
            )

        relaxation = self.method == "relaxation"
        screen = starts == "auto" and initial is None
        with Watching(self.progress) as watcher:
            found = _core.geodesic(
                model.native_metric,
                guesses,
                relaxation=relaxation,
                rtol=rtol,
                max_iterations=self.max_iterations,
                limits=limits_of(None, model.controls) if relaxation else problem.limits,
                random_starts=starts - 1 if isinstance(starts, int) else 0,
                screen=screen and not (limits is None and model.has_single_minimum),
                seed=self.seed,
                watcher=watcher,
            )
        curve = found.curve
        protocol = Protocol(
            model.controls,
            curve.breaks,
            curve.coefficients,
            found.cost,
            found.error,
            found.length,
            limits,
            _higher_minima=tuple(found.higher_minima),
        )
        if found.outcome != _core.Outcome.converged:
            reason = _failure(found, model, self.method, rtol, self.max_iterations)
            raise ConvergenceError(reason, protocol if np.isfinite(found.cost) else None)
        model.check_points(curve.evaluate(curve.breaks[:: max(1, len(curve.breaks) // 16)]))
        return protocol


def saddle_index(model: Model, protocol: Protocol, *, progress: Progress = None) -> int:
    """In how many independent ways a geodesic can be bent to lower its cost: 0 at a minimum.

    It counts the directions of negative curvature, so it says little about a curve that is not a
    geodesic. Where the protocol rests on one of its bounds, it is held there.

    >>> model = lw.spin_model(1, {"h": [(0,)]})
    >>> lw.saddle_index(model, lw.geodesic(model, -1, 1))
    0
    """
    protocol = require_protocol(protocol, model)
    require_independent_controls(model, protocol([0, 1]))
    limits = limits_of(protocol.bounds, model.controls)
    with Watching(progress) as watcher:
        return _core.saddle_index(model.native_metric, protocol.native_spline, limits, watcher)


def checked_rtol(rtol: Any) -> float:
    value = _checks.positive(rtol, "rtol")
    if not _TIGHTEST <= value < 1:
        raise InputError(
            f"rtol must be below 1, and no less than {_TIGHTEST:g}, where rounding takes over; "
            f"it is {value:g}"
        )
    return value


def checked_starts(starts: Any) -> int | str:
    if isinstance(starts, str):
        return _checks.choice(starts, "starts, unless it is a number,", ["auto"])
    return _checks.integer(starts, "starts", 1, _MOST_STARTS)


def _guesses(initial: Any, model: Model, ends: Array) -> list[_core.Spline]:
    if initial is None:
        return [_core.Spline.through([0.0, 1.0], ends)]
    if isinstance(initial, Protocol):
        initial = [initial]
    if isinstance(initial, list | tuple) and any(isinstance(item, Protocol) for item in initial):
        curves = [require_protocol(item, model, "initial").native_spline for item in initial]
    else:
        if callable(initial):
            sites = np.linspace(0, 1, 101).tolist()
            initial = [_checks.point(initial(s), model.controls, f"initial({s:g})") for s in sites]
        curves = [spline_through(initial, model, "initial")]
    return [_with_ends(curve, ends) for curve in curves]


def _with_ends(curve: _core.Spline, ends: Array) -> _core.Spline:
    coefficients = curve.coefficients
    gap = ends - coefficients[[0, -1]]
    if not gap.any():
        return curve
    knots = np.concatenate([(0, 0), curve.breaks, (1, 1)])
    s = (knots[:-2] + knots[1:-1] + knots[2:])[:, None] / 3
    coefficients += (1 - s) * gap[0] + s * gap[1]
    coefficients[[0, -1]] = ends
    return _core.Spline(curve.breaks, coefficients)


def _failure(found: _core.Geodesic, model: Model, method: str, rtol: float, most: int) -> str:
    if found.outcome == _core.Outcome.runaway:
        name = model.controls[found.runaway_control]
        rising = found.runaway_sign > 0
        return (
            f"the optimum runs away to infinite field: the cost keeps falling, to about "
            f"{found.cost:.6g}, as {name!r} goes to {'+' if rising else '-'}infinity; "
            f"limit it with bounds={{{name!r}: {'(None, high)' if rising else '(low, None)'}}}"
        )
    if found.outcome == _core.Outcome.singular:
        return (
            "the friction is singular to working precision along the curve: one slow process "
            "swamps the others, or a control has no effect there; drop a control, or set bounds"
        )
    if found.outcome == _core.Outcome.iteration_limit:
        cause = f"within {most} iteration{'s' * (most > 1)}"
        remedy = "raise max_iterations, or start from this error's .protocol"
    else:
        cause = f"and stalled at an estimated error of {found.error:.1e}"
        remedy = "bounds that keep the curve away from the strongest fields may help"
    if found.error < _USEFUL_ERROR:
        looser = f"loosen rtol to {_SAFE_FACTOR * found.error:.0e}"
        remedy = looser if found.outcome == _core.Outcome.stalled else f"{looser}, {remedy}"
    if method == "relaxation":
        remedy = f"use method='newton'; or {remedy}"
    if model.has_kinks:
        remedy = f"metropolis rates put kinks in the friction, which slow it down; {remedy}"
    return f"{method} did not converge to rtol {rtol:g} {cause} (cost {found.cost:.8g}); {remedy}"
