"""The curves that a finite-duration solve starts from, and must do no worse than."""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from leastwork import _checks, _core
from leastwork._checks import Array
from leastwork.errors import ConvergenceError, InputError
from leastwork.optimize.geodesic import geodesic
from leastwork.paths.path import ControlPath, require_path
from leastwork.paths.problem import Problem
from leastwork.paths.protocol import Protocol, linear_protocol, spline_through
from leastwork.runtime import Progress

_SAMPLES = 101  # of a function of s
_ROUGH_RTOL = 1e-3  # of a geodesic that is only a start
_SLOW = 0.1  # its work over that of a jump, below which it comes close to the optimum


class Guess(NamedTuple):
    """Cubic pieces as in a Schedule. They are joined to the problem's ends by jumps."""

    breaks: Array
    points: Array
    finite: bool = True  # False for a geodesic that failed, and may have run away

    def native(self, problem: Problem) -> _core.Path:
        return _core.Path(problem.ends, self.breaks, np.clip(self.points, *problem.limits))

    def is_admissible(self, stairs: Array | None) -> bool:
        """Whether it may be the answer, where that must be a staircase with these breaks."""
        if stairs is None:
            return self.finite
        return np.array_equal(self.breaks, stairs) and not np.ptp(self.points, axis=1).any()


def constant(u: Array, stairs: Array | None = None) -> Guess:
    breaks = np.array([0.0, 1.0]) if stairs is None else stairs
    return Guess(breaks, np.tile(u, (len(breaks) - 1, 4, 1)))


def standard(
    problem: Problem, longest: float, thorough: bool, seed: int, progress: Progress
) -> list[Guess]:
    """The geodesic for long durations, a constant for short ones, and the ramp between."""
    ramp = Guess(np.array([0.0, 1.0]), np.linspace(problem.start, problem.end, 4)[None])
    others = [ramp, constant(problem.ends.mean(axis=0))]
    model, start, end = problem.model, problem.start, problem.end
    solve = partial(geodesic, model, start, end, bounds=problem.bounds, progress=progress)
    try:
        slow = solve(rtol=_ROUGH_RTOL, starts="auto" if thorough else 1, seed=seed)
        if slow.cost < _SLOW * longest * model.sudden_work(start, end):
            slow = solve(initial=slow)
    except ConvergenceError as error:
        if error.protocol is None:
            return others
        return [_from_spline(error.protocol.native_spline)._replace(finite=False), *others]
    except InputError:
        return others  # a friction that overflows is no obstacle at a finite duration
    return [_from_spline(slow.native_spline), *others]


def slow_protocols(
    problem: Problem, seed: int = 0, progress: Progress = None
) -> dict[str, Protocol]:
    """The "geodesic" and the "ramp", to compare an optimum with. One that fails is a warning."""
    task = (problem.model, problem.start, problem.end)
    solvers = {
        "geodesic": partial(geodesic, bounds=problem.bounds, seed=seed),
        "ramp": partial(linear_protocol),
    }
    found = {}
    for name, solve in solvers.items():
        try:
            found[name] = solve(*task, progress=progress)
        except (InputError, ConvergenceError) as error:
            warnings.warn(f"there is no {name} to compare with: {error}", stacklevel=3)
    return found


def given(problem: Problem, initial: Any) -> list[Guess]:
    """What the user passed as `initial`."""
    model = problem.model
    if isinstance(initial, ControlPath):
        initial = [initial]
    if isinstance(initial, list | tuple) and any(isinstance(x, ControlPath) for x in initial):
        paths = [require_path(item, model, "initial") for item in initial]
        return [
            _from_spline(path.native_spline)
            if isinstance(path, Protocol)
            else Guess(path.breaks, path.coefficients)
            for path in paths
        ]
    if callable(initial):
        sites = np.linspace(0, 1, _SAMPLES).tolist()
        initial = [_checks.point(initial(s), model.controls, f"initial({s:g})") for s in sites]
    return [_from_spline(spline_through(initial, model, "initial"))]


def _from_spline(curve: _core.Spline) -> Guess:
    u, v = curve.evaluate(curve.breaks), curve.evaluate(curve.breaks, velocity=True)
    third = np.diff(curve.breaks)[:, None] / 3
    points = [u[:-1], u[:-1] + third * v[:-1], u[1:] - third * v[1:], u[1:]]
    return Guess(curve.breaks, np.stack(points, axis=1))
