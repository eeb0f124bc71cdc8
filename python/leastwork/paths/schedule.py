"""A protocol of a given duration, with its jumps and its exact work."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from leastwork import _checks, _core
from leastwork._checks import Array, Point
from leastwork._immutable import cached_property
from leastwork.errors import InputError
from leastwork.models.base import Model
from leastwork.paths import storage
from leastwork.paths.path import ControlPath, check_along
from leastwork.paths.problem import Problem
from leastwork.runtime import Progress, Watching

_VERSION = 1
_TIME_RTOL = 1e-9  # times that users add up may miss the duration by rounding


@dataclass(frozen=True, eq=False, repr=False)
class Schedule(ControlPath):
    """The controls over a given `duration`, with a jump from `start` and another to `end`.

    `schedule(s)` takes the scaled time s = t / duration; at 0 and 1 it gives the values just inside
    the jumps. `excess_work` is the exact mean work of this very schedule, less the change of free
    energy. `error` is its estimated relative error: from `optimal_protocol`, its distance from the
    minimum; otherwise, the error of the integration. Between each two of the `breaks`, of shape
    (k + 1,), the schedule is a cubic whose Bezier points are in `coefficients`, of shape (k, 4, m).

    >>> stairs = lw.Schedule.from_steps(lw.quantum_dot(), -2, 2, [-0.5, 0.5], duration=4)
    >>> stairs([0, 1]).ravel(), stairs.end, round(stairs.excess_work, 5)
    (array([-0.5,  0.5]), array([2.]), 0.52156)
    """

    _ends: Array
    duration: float
    _work: float | None  # None where the model is too large to integrate
    error: float
    _limits: Array | None = None

    @property
    def excess_work(self) -> float:
        """The exact mean work, less the change of free energy, in the model's unit of energy."""
        if self._work is None:
            raise InputError(
                "this schedule was made for a sampled model, so it has no exact work; "
                "use simulate(model, schedule)"
            )
        return self._work

    @property
    def ends(self) -> Array:
        return self._ends

    @property
    def jumps(self) -> tuple[Array, Array, Array]:
        before = np.vstack([self.start, self.coefficients[:, -1]])
        after = np.vstack([self.coefficients[:, 0], self.end])
        moves = (before != after).any(axis=1)
        return self.breaks[moves], before[moves], after[moves]

    def duration_or(self, duration: Any, default: float | None = None) -> float:
        return super().duration_or(duration, self.duration)

    @classmethod
    def from_steps(
        cls,
        model: Model,
        start: Point,
        end: Point,
        values: Point,
        duration: float,
        *,
        times: ArrayLike | None = None,
        rtol: float = 1e-8,
        progress: Progress = None,
    ) -> Schedule:
        """The staircase that holds each row of `values`, of shape (k, m), with its exact work.

        The rows are held for equal times, unless `times` says otherwise, in the unit of `duration`.
        It lists the k - 1 times at which one row gives way to the next, and may also list 0 before
        them and the duration after them. Or it lists k waiting times that add up to the duration.
        On a sampled model the staircase has no `excess_work`, and is for `simulate`.

        >>> lw.Schedule.from_steps(lw.quantum_dot(), -2, 2, [-0.5, 0.5], 4, times=[1]).breaks
        array([0.  , 0.25, 1.  ])
        """
        problem = Problem(model, start, end)
        if not model.can("sampling"):
            model.require("dynamics", "the work of a staircase")
        span = _checks.positive(duration, "duration")
        own_times, table = _checks.curve(values, model.controls, "values")
        if not len(table):
            raise InputError("values is empty; a staircase needs at least one step")
        if times is not None and own_times is not None:
            raise InputError("values has times of its own; drop them, or drop times=")
        breaks = step_breaks(own_times if times is None else times, len(table), span)
        shape = (model.controls, breaks, np.repeat(table[:, None], 4, axis=1), problem.ends, span)
        stairs = cls(*shape, None, np.inf)
        check_along(model, stairs)
        tolerance = dynamics_rtol(rtol)
        if not model.can("dynamics"):
            return stairs
        with Watching(progress) as watcher:
            work = _core.excess_work(
                model.native_dynamics, stairs.native_path, [span], tolerance, watcher
            )
        return cls(*shape, float(work[0]), tolerance)

    def with_curve(self, problem: Problem, breaks: Array, coefficients: Array) -> Schedule:
        """This work on an equivalent curve, such as a symmetric copy, that solves `problem`."""
        return replace(
            self,
            controls=problem.model.controls,
            breaks=breaks,
            coefficients=coefficients,
            _ends=problem.ends,
            _limits=problem.limits if problem.bounds else None,
        )

    def __repr__(self) -> str:
        text = f"Schedule: controls {', '.join(self.controls)}, duration {self.duration:g}"
        if self._work is not None:
            text += f", excess work {self._work:.8g}, error {self.error:.1e}"
        return f"<{text}>"

    @cached_property
    def native_path(self) -> _core.Path:
        return _core.Path(self.ends, self.breaks, self.coefficients)

    def to_record(self) -> dict[str, Any]:
        return {
            "format": storage.SCHEDULE_FORMAT,
            "version": _VERSION,
            "controls": list(self.controls),
            "duration": self.duration,
            "excess_work": self._work,
            "error": storage.finite_or_none(self.error),
            "bounds": storage.bounds_entry(self.limits, self.controls),
            "start": self.start.tolist(),
            "end": self.end.tolist(),
            "breaks": self.breaks.tolist(),
            "coefficients": self.coefficients.tolist(),
        }

    @classmethod
    def from_record(cls, record: object, where: str) -> Schedule:
        return cls(**storage.parse(record, where, storage.SCHEDULE_FORMAT, _VERSION, _fields))


def dynamics_rtol(rtol: Any) -> float:
    """A tolerance that the integration of the dynamics can meet."""
    value = _checks.number(rtol, "rtol")
    if not 1e-10 <= value <= 0.1:
        raise InputError(f"rtol must lie between 1e-10 and 0.1, not {value:g}")
    return value


def step_breaks(times: ArrayLike | None, count: int, duration: float) -> Array:
    """The scaled times (count + 1,) between which the steps are held; see `from_steps`."""
    if times is None:
        return np.arange(count + 1) / count
    s = np.atleast_1d(_checks.finite_array(times, "times")) / duration
    if s.shape == (count,) and s[0] > 0 and abs(s.sum() - 1) < _TIME_RTOL:
        s = np.cumsum(s)
    if s.ndim == 1 and len(s) >= count and s[0] == 0:
        s = s[1:]
    if s.ndim == 1 and len(s) >= count and abs(s[-1] - 1) < _TIME_RTOL:
        s = s[:-1]
    if s.shape != (count - 1,):
        raise InputError(
            f"times must list the {count - 1} switches between {count} steps, with or without 0 "
            f"and the duration {duration:g}, or {count} waiting times that add up to the duration"
        )
    breaks = np.r_[0.0, s, 1.0]
    if (np.diff(breaks) <= 0).any():
        raise InputError(f"times must rise, between 0 and the duration {duration:g}")
    return breaks


def _fields(record: dict[str, Any]) -> dict[str, Any]:
    fields = storage.shared_fields(record)
    pieces, m = len(fields["breaks"]) - 1, len(fields["controls"])
    work = record["excess_work"]
    return fields | {
        "coefficients": storage.array_entry(record, "coefficients", (pieces, 4, m)),
        "_ends": np.array([storage.array_entry(record, name, (m,)) for name in ("start", "end")]),
        "duration": _checks.positive(record["duration"], "duration"),
        "_work": None if work is None else _checks.number(work, "excess_work"),
    }
