"""A smooth curve in control space, with its cost under slow driving."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from leastwork import _checks, _core
from leastwork._checks import Array, Point
from leastwork._immutable import added_field, cached_property
from leastwork._output import FilePath
from leastwork.errors import ConvergenceError, InputError
from leastwork.models.base import Model, require_model
from leastwork.paths import arc_length, storage
from leastwork.paths.path import ControlPath
from leastwork.paths.problem import Problem
from leastwork.paths.schedule import Schedule
from leastwork.runtime import Progress, Watching
from leastwork.sampling.pricing import price_curve

_VERSION = 1
_COST_RTOL = 1e-8  # on the difference of two quadrature rules, of which the better is reported
_WORST_COST_ERROR = 1e-6  # beyond it the quadrature has given up
_MOST_STATIONS = 10**6


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Protocol(ControlPath):
    """The controls as a function of the scaled time s = t / duration, from 0 to 1.

    `cost` is the duration times the linear-response excess work (energy * time), for this very
    curve. `error` is the estimated relative error of the cost: from `geodesic`, its distance from
    the minimum's; otherwise, the error of the integral. The curve is a clamped cubic B-spline with
    `breaks` of shape (k,) and `coefficients` of shape (k + 2, m).

    >>> protocol = lw.geodesic(lw.spin_model(1, {"h": [(0,)]}), -1, 1)
    >>> protocol([0, 1])
    array([[-1.],
           [ 1.]])
    >>> round(protocol.cost, 4), round(protocol.excess_work(duration=100), 6)
    (2.9982, 0.029982)
    """

    cost: float
    error: float
    length: float
    _limits: Array | None = None
    _higher_minima: tuple[float, ...] = added_field(())
    _speed: Array | None = added_field(None)  # noqa: RUF009

    @property
    def ends(self) -> Array:
        return self.coefficients[[0, -1]]

    @property
    def minima(self) -> tuple[float, ...]:
        """The costs of the distinct local minima that `geodesic` met, lowest first."""
        return (self.cost, *self._higher_minima)

    def excess_work(self, duration: ArrayLike) -> Any:
        """`cost / duration`, for one duration or an array. It holds for slow driving."""
        durations = checked_durations(duration)
        return self.cost / (durations if durations.ndim else float(durations))

    def stations(self, k: int, *, model: Model | None = None, progress: Progress = None) -> Array:
        """`k` points at equal thermodynamic length, both ends included, of shape (k, m).

        These are the best places for umbrella windows, or for the steps of a slow staircase. Those
        of a geodesic are right to about the square root of its `error`. With a `model` the length
        is measured anew in that model's friction, to about 1e-7.

        >>> ramp = lw.linear_protocol(lw.spin_model(1, {"h": [(0,)]}), 0, 4)
        >>> ramp.stations(3).round(4).ravel()
        array([0.    , 0.8557, 4.    ])
        """
        s = np.linspace(0, 1, _checks.integer(k, "the number of stations", 2, _MOST_STATIONS))
        speed = self._speed
        if model is not None:
            require_model(model).require("metric", "the length along a curve")
            speed = _measured(model, self.for_model(model).native_spline, progress)._speed
        if speed is not None:
            return self(arc_length.times_at(speed, s))
        # The cost exceeds the squared length by the variance of the speed.
        if self.length**2 < self.cost * (1 - max(2 * self.error, _WORST_COST_ERROR)):
            raise InputError(
                "this protocol does not move at constant speed, and holds no record of its speed; "
                "call stations(k, model=...) with its model"
            )
        return self(s)

    @classmethod
    def from_points(cls, model: Model, points: Point, *, progress: Progress = None) -> Protocol:
        """The cubic spline through `points`, of shape (k, m).

        They are evenly spaced in s, unless they are a table with a column t, s or time.

        >>> model = lw.spin_model(1, {"h": [(0,)]})
        >>> lw.Protocol.from_points(model, [[0.0], [0.25], [1.0]])(0.1).round(6)
        array([0.01])
        """
        return _measured(model, spline_through(points, require_model(model), "points"), progress)

    def to_csv(self, path: FilePath, duration: float | None = 1.0, points: int = 1001) -> None:
        """Writes a table with the time t, from 0 to `duration`, and a column per control."""
        super().to_csv(path, duration, points)

    def with_curve(self, problem: Problem, breaks: Array, coefficients: Array) -> Protocol:
        """This cost on an equivalent curve, such as a symmetric copy, that solves `problem`."""
        return dataclasses.replace(
            self,
            controls=problem.model.controls,
            breaks=breaks,
            coefficients=coefficients,
            _limits=problem.limits if problem.bounds else None,
        )

    def __repr__(self) -> str:
        controls = ", ".join(self.controls)
        return f"<Protocol: controls {controls}, cost {self.cost:.8g}, error {self.error:.1e}>"

    @cached_property
    def native_spline(self) -> _core.Spline:
        return _core.Spline(self.breaks, self.coefficients)

    @cached_property
    def native_path(self) -> _core.Path:
        return _core.Path.smooth(self.native_spline)

    def to_record(self) -> dict[str, Any]:
        record = {
            "format": storage.PROTOCOL_FORMAT,
            "version": _VERSION,
            "controls": list(self.controls),
            "cost": self.cost,
            "error": storage.finite_or_none(self.error),
            "length": self.length,
            "bounds": storage.bounds_entry(self.limits, self.controls),
            "breaks": self.breaks.tolist(),
            "coefficients": self.coefficients.tolist(),
        }
        if self._higher_minima:
            record["higher_minima"] = list(self._higher_minima)
        if self._speed is not None:
            record["speed"] = self._speed.tolist()
        return record

    @classmethod
    def from_record(cls, record: object, where: str) -> Protocol:
        return cls(**storage.parse(record, where, storage.PROTOCOL_FORMAT, _VERSION, _fields))


def linear_protocol(
    model: Model, start: Point, end: Point, *, progress: Progress = None
) -> Protocol:
    """The straight line from `start` to `end` at uniform speed: what to compare an optimum with.

    >>> round(lw.linear_protocol(lw.spin_model(1, {"h": [(0,)]}), -1, 1).cost, 6)  # 4 tanh(1)
    3.046377
    """
    problem = Problem(model, start, end)
    return Protocol.from_points(model, [problem.start, problem.end], progress=progress)


def load_protocol(path: FilePath) -> Protocol | Schedule:
    """Reads what `Protocol.save` or `Schedule.save` wrote.

    >>> lw.linear_protocol(lw.spin_model(1, {"h": [(0,)]}), -1, 1).save("ramp.json")
    >>> lw.load_protocol("ramp.json").controls
    ('h',)
    """
    return path_from_record(storage.read(path), str(path))


def path_from_record(record: object, where: str) -> Protocol | Schedule:
    """The inverse of `to_record`. Messages name the record by `where`."""
    if isinstance(record, dict) and record.get("format") == storage.SCHEDULE_FORMAT:
        return Schedule.from_record(record, where)
    return Protocol.from_record(record, where)


def require_protocol(protocol: object, model: Model, name: str = "the protocol") -> Protocol:
    """The protocol, with its controls in the model's order. They must be the model's own."""
    if not isinstance(protocol, Protocol):
        raise InputError(f"{name} must be a Protocol, not {protocol!r:.60}")
    return protocol.for_model(model, name)


def checked_durations(duration: ArrayLike) -> Array:
    """One duration, or an array of them."""
    durations = _checks.finite_array(duration, "duration")
    if (durations <= 0).any():
        raise InputError(f"duration must be positive, not {durations.min():g}")
    return durations


def spline_through(points: Point, model: Model, name: str) -> _core.Spline:
    """The curve through the points: at their own times if they have any, else evenly spaced."""
    times, table = _checks.curve(points, model.controls, name)
    if len(table) < 2:
        raise InputError(
            f"{name} has shape {table.shape}; it needs two or more rows, one per point"
        )
    if times is None:
        return _core.Spline.through(np.linspace(0, 1, len(table)), table)
    sites = (times - times[0]) / (times[-1] - times[0])
    return _core.Spline.through(storage.checked_breaks(sites, f"the time in {name}"), table)


def _measured(model: Model, curve: _core.Spline, progress: Progress) -> Protocol:
    model.check_points(curve.evaluate(np.linspace(0, 1, 17)))
    if not model.can("metric"):
        priced = price_curve(model, curve, progress=progress)
        return Protocol(model.controls, curve.breaks, curve.coefficients, *priced)
    with Watching(progress) as watcher:
        measures = _core.measure_curve(model.native_metric, curve, _COST_RTOL, watcher)
    cost, error, length, beginnings, nodes, powers = measures
    if not math.isfinite(cost):
        raise InputError(
            "the friction is not finite somewhere along this protocol: it leaves the region where "
            "the model is defined, or meets a barrier of about 700 kT or more"
        )
    error = error / cost if cost else 0.0
    speed = arc_length.speed_table(beginnings, nodes, powers)
    protocol = Protocol(
        model.controls, curve.breaks, curve.coefficients, cost, error, length, _speed=speed
    )
    if error > _WORST_COST_ERROR:
        raise ConvergenceError(
            f"the cost of this protocol is known only to {error:.1e}: the friction is not "
            "continuous along it",
            protocol,
        )
    return dataclasses.replace(protocol, error=math.hypot(error, model.cost_error(curve)))


def _fields(record: dict[str, Any]) -> dict[str, Any]:
    fields = storage.shared_fields(record)
    shape = (len(fields["breaks"]) + 2, len(fields["controls"]))
    fields["coefficients"] = storage.array_entry(record, "coefficients", shape)
    for name in ("cost", "length"):
        fields[name] = _checks.number(record[name], name)
        if fields[name] < 0:
            raise InputError(f"{name} must not be negative")
    minima = _checks.finite_array(record.get("higher_minima", []), "higher_minima")
    if minima.ndim != 1:
        raise InputError("higher_minima must be a list of costs")
    if "speed" in record:
        fields["_speed"] = arc_length.checked_speed_table(record["speed"])
    return fields | {"_higher_minima": tuple(minima.tolist())}
