"""The protocol of least work at a given duration."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, overload

import numpy as np

from leastwork import _checks, _core
from leastwork._checks import Array, Point
from leastwork.errors import ConvergenceError, InputError
from leastwork.models.base import Model, require_independent_controls, require_model
from leastwork.optimize import guesses
from leastwork.optimize.geodesic import Initial, checked_starts
from leastwork.paths.path import check_along
from leastwork.paths.problem import Bounds, Problem
from leastwork.paths.protocol import checked_durations
from leastwork.paths.schedule import Schedule, step_breaks
from leastwork.runtime import Progress, Watching

_TIGHTEST = 1e-9  # the result is scored by an integration to a tenth of this
_LOOSEST = 0.1
_SETTLED = 0.01  # with a larger error, a curve at a far field proves no runaway
_MOST_STEPS = 10_000


@overload
def optimal_protocol(
    model: Model, start: Point, end: Point, duration: float, **options: Any
) -> Schedule: ...
@overload
def optimal_protocol(
    model: Model, start: Point, end: Point, duration: Sequence[float] | Array, **options: Any
) -> list[Schedule]: ...
def optimal_protocol(  # type: ignore[misc]
    model: Model,
    start: Point,
    end: Point,
    duration: float | Sequence[float] | Array,
    *,
    rtol: float = 1e-5,
    initial: Initial | Schedule | Sequence[Schedule] | None = None,
    bounds: Bounds | None = None,
    starts: int | Literal["auto"] = "auto",
    seed: int = 0,
    steps: int | None = None,
    progress: Progress = None,
) -> Schedule | list[Schedule]:
    """The schedule from `start` to `end` that wastes the least work in the time `duration`.

    Nothing is assumed about the speed. The result jumps at both ends, and its `excess_work` is
    exact. That is within the relative `rtol` of a local minimum, and no more than the work of the
    geodesic, the linear ramp or a single jump. Otherwise this raises ConvergenceError, with the
    best schedule reached. A list of durations gives a list of schedules in the same order.

    initial: what to start from: a Schedule or a Protocol, a list of them, points of shape (k, m),
        or a function of s.
    bounds: maps a control's name to (low, high), where None is no bound.
    starts: "auto" looks for the lowest minimum; with `initial` it means one start from each curve.
        A number takes the best guesses first, and then random curves, drawn from `seed`.
    steps: asks for the best staircase of that many values, held for equal times.

    >>> best = lw.optimal_protocol(lw.harmonic_trap(), [0, 1], [3, 1], duration=1)
    >>> round(best.excess_work, 4), best([0, 1])[:, 0].round(2)
    (3.0, array([1., 2.]))
    """
    require_model(model).require("dynamics", "the least work at a given duration")
    problem = Problem(model, start, end, bounds)
    durations = checked_durations(duration)
    if durations.ndim > 1:
        raise InputError(f"duration must be a number or a list, not of shape {durations.shape}")
    rtol = _checks.positive(rtol, "rtol")
    if not _TIGHTEST <= rtol <= _LOOSEST:
        raise InputError(f"rtol must lie between {_TIGHTEST:g} and {_LOOSEST:g}, not {rtol:g}")
    count = checked_starts(starts)
    seed = _checks.integer(seed, "seed", 0) % 2**64
    stairs = None
    if steps is not None:
        stairs = step_breaks(None, _checks.integer(steps, "steps", 1, _MOST_STEPS), 1.0)
    model.check_points(problem.ends)
    require_independent_controls(model, problem.ends)
    if not durations.size:
        return []

    given = [] if initial is None else guesses.given(problem, initial)
    if given and count == "auto":
        count = len(given)
    known = guesses.standard(problem, durations.max(), count == "auto", seed, progress)
    solver = _Solver(problem, rtol, count if isinstance(count, int) else 0, seed, stairs, progress)
    found: dict[float, Schedule] = {}
    neighbour: list[guesses.Guess] = []
    for span in np.unique(durations)[::-1].tolist():  # the geodesic suits the longest
        found[span] = solver.solve(span, [*neighbour, *given], known, only_first=bool(given))
        neighbour = [guesses.Guess(found[span].breaks, found[span].coefficients)]
    schedules = [found[span] for span in durations.ravel().tolist()]
    return schedules if durations.ndim else schedules[0]


@dataclass(frozen=True)
class _Solver:
    """The checked options, which all the durations share."""

    problem: Problem
    rtol: float
    starts: int  # 0 for as many as it takes
    seed: int
    stairs: Array | None  # the breaks of the steps
    progress: Progress

    def solve(
        self,
        duration: float,
        first: list[guesses.Guess],
        standard: list[guesses.Guess],
        only_first: bool,
    ) -> Schedule:
        """With `only_first`, a standard guess becomes a start only if it beats the result."""
        problem, model = self.problem, self.problem.model
        jump = guesses.constant(problem.start, self.stairs)
        roles = [(guess, True) for guess in first] + [(guess, not only_first) for guess in standard]
        paths = [
            (guess.native(problem), is_start, guess.is_admissible(self.stairs))
            for guess, is_start in [*roles, (jump, False)]
        ]
        with Watching(self.progress) as watcher:
            breaks, points, work, error, runaway, sign = _core.optimal_schedule(
                model.native_dynamics,
                paths,
                problem.limits,
                () if self.stairs is None else self.stairs,
                duration,
                self.rtol,
                self.starts,
                self.seed,
                watcher,
            )
        limits = problem.limits if problem.bounds else None
        error = math.inf if math.isnan(error) else error
        points = np.clip(points, *problem.limits)
        best = Schedule(model.controls, breaks, points, problem.ends, duration, work, error, limits)
        if runaway >= 0:
            name = model.controls[runaway]
            side, pair = ("+", "(None, high)") if sign > 0 else ("-", "(low, None)")
            verdict = "runs away" if error <= _SETTLED else "did not converge, and may run away"
            raise ConvergenceError(
                f"the optimum at duration {duration:g} {verdict} to infinite field: the work "
                f"falls to about {work:.6g} as {name!r} goes towards {side}infinity; "
                f"limit it with bounds={{{name!r}: {pair}}}",
                best,
            )
        if error > self.rtol:
            cause = "metropolis rates have kinks, which slow it down; " if model.has_kinks else ""
            raise ConvergenceError(
                f"the optimum at duration {duration:g} did not converge to rtol {self.rtol:g}, and "
                f"stalled at an estimated error of {error:.1e} (excess work {work:.8g}); {cause}"
                "loosen rtol, set bounds, or start from this error's .protocol",
                best,
            )
        check_along(model, best)
        return best
