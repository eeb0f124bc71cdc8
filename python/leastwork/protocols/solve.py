"""The protocol of least work."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias, TypeGuard

import numpy as np

from leastwork import _checks, _core
from leastwork._checks import Array, Point
from leastwork.errors import ConvergenceError, InputError
from leastwork.models.base import Model, StateModel, require_independent_controls
from leastwork.protocols.kinks import rounded_geodesic
from leastwork.protocols.problem import Bounds, Problem, limits_of
from leastwork.protocols.protocol import Protocol, require_protocol, spline_through
from leastwork.runtime import Progress, Watching

Initial: TypeAlias = Protocol | Sequence[Protocol] | Callable[[float], Point] | Point

_DEFAULT_ITERATIONS = {"newton": 1000, "relaxation": 100_000}
_TIGHTEST = 1e-12


def geodesic(
    model: Model,
    start: Point,
    end: Point,
    *,
    method: str = "newton",
    rtol: float = 1e-6,
    initial: Initial | None = None,
    bounds: Bounds | None = None,
    starts: int = 1,
    seed: int = 0,
    max_iterations: int | None = None,
    progress: Progress = None,
) -> Protocol:
    """The protocol from `start` to `end` that wastes the least work under slow driving.

    The result is a local minimum, never a saddle, and its cost is within the relative `rtol` of
    that minimum's. Otherwise this raises ConvergenceError, with the best curve reached.

    method: "newton" on an adaptive spline, or the paper's "relaxation" on a grid.
    initial: what to start from in place of the straight line: a Protocol, a list of them, points of
        shape (k, m), or a function of s. It is shifted to meet the two ends.
    bounds: maps a control's name to (low, high), where None is no bound.
    starts: the number of starts. Those after the first are random bends of it, drawn from `seed`.
    max_iterations: the most Newton steps, or relaxation sweeps, for each start.

    >>> chain = lw.spin_model(2, {"h": [(0,), (1,)], "J": [(0, 1)]})
    >>> best = lw.geodesic(chain, {"h": -1, "J": 1}, {"h": 1, "J": 1})
    >>> best.cost < lw.linear_protocol(chain, [-1, 1], [1, 1]).cost / 2
    True
    """
    problem = Problem(model, start, end, bounds)
    _checks.choice(method, "method", _DEFAULT_ITERATIONS)
    rtol = checked_rtol(rtol)
    starts = _checks.integer(starts, "starts", 1, 10**9)
    seed = _checks.integer(seed, "seed", 0) % 2**64
    if max_iterations is None:
        max_iterations = _DEFAULT_ITERATIONS[method]
    max_iterations = min(_checks.integer(max_iterations, "max_iterations", 1), 2**62)
    limits = problem._limits if problem.bounds else None
    if method == "relaxation" and limits is not None:
        raise InputError("relaxation takes no bounds; use method='newton'")

    ends = np.array([problem.start, problem.end])
    model._inspect(ends)
    require_independent_controls(model, ends)
    guesses = _guesses(initial, model, ends)
    if (ends[0] == ends[1]).all():
        return Protocol(model.controls, np.array([0.0, 1.0]), ends[[0] * 4], 0.0, 0.0, 0.0, limits)

    solve: Callable[..., _core.Geodesic] = _core.geodesic
    if method == "newton" and _has_roundable_kinks(model):
        solve = partial(rounded_geodesic, model._reduced_system, model._native_solver)
    with Watching(progress) as watcher:
        found = solve(
            model._metric,
            guesses,
            relaxation=method == "relaxation",
            rtol=rtol,
            max_iterations=max_iterations,
            limits=problem._limits,
            random_starts=starts - 1,
            seed=seed,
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
    )
    if found.outcome != _core.Outcome.converged:
        reason = _failure(found, model, method, rtol, max_iterations)
        raise ConvergenceError(reason, protocol if np.isfinite(found.cost) else None)
    model._inspect(curve.evaluate(curve.breaks[:: max(1, len(curve.breaks) // 16)]))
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
        return _core.saddle_index(model._metric, protocol._spline, limits, watcher)


def checked_rtol(rtol: Any) -> float:
    value = _checks.positive(rtol, "rtol")
    if not _TIGHTEST <= value < 1:
        raise InputError(
            f"rtol must be below 1, and no less than {_TIGHTEST:g}, where rounding takes over; "
            f"it is {value:g}"
        )
    return value


def _has_roundable_kinks(model: Model) -> TypeGuard[StateModel]:
    return isinstance(model, StateModel) and model.rates == "metropolis" and not model._matrix_free


def _guesses(initial: Any, model: Model, ends: Array) -> list[_core.Spline]:
    if initial is None:
        return [_core.Spline.through([0.0, 1.0], ends)]
    if isinstance(initial, Protocol):
        initial = [initial]
    if isinstance(initial, Sequence) and any(isinstance(item, Protocol) for item in initial):
        curves = [require_protocol(item, model, "initial")._spline for item in initial]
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
    knots = np.r_[0, 0, curve.breaks, 1, 1]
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
        remedy = "raise max_iterations, loosen rtol, or start from this error's .protocol"
    else:
        cause = f"and stalled at an estimated error of {found.error:.1e}"
        remedy = "loosen rtol"
    if method == "relaxation":
        remedy = f"use method='newton'; or {remedy}"
    if getattr(model, "rates", None) == "metropolis":
        remedy = f"metropolis rates put kinks in the friction, which slow it down; {remedy}"
    return f"{method} did not converge to rtol {rtol:g} {cause} (cost {found.cost:.8g}); {remedy}"
