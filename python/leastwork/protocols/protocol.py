"""A curve in control space, with its cost."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from leastwork import _checks, _core
from leastwork._checks import Array, Point
from leastwork._immutable import Immutable
from leastwork._output import FilePath, csv_text, write_atomically
from leastwork.errors import ConvergenceError, InputError
from leastwork.models.base import Model, require_model
from leastwork.protocols import storage
from leastwork.protocols.problem import Problem, bounds_of, limits_of
from leastwork.runtime import Progress, Watching

_COST_RTOL = 1e-8  # on the difference of two quadrature rules, of which the better is reported


@dataclass(frozen=True, eq=False, repr=False)
class Protocol(Immutable):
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

    controls: tuple[str, ...]
    breaks: Array
    coefficients: Array
    cost: float
    error: float
    length: float
    _limits: Array | None = None

    def __call__(self, s: ArrayLike) -> Array:
        """The controls at `s`: shape (..., m) for s of shape (...)."""
        u = self._spline.evaluate(_scaled_times(s))
        return u if self._limits is None else np.clip(u, *self._limits)

    def velocity(self, s: ArrayLike) -> Array:
        """du/ds, of shape (..., m). Divide by the duration for du/dt."""
        return self._spline.evaluate(_scaled_times(s), velocity=True)

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The bounds under which the protocol was found."""
        return {} if self._limits is None else bounds_of(self._limits, self.controls)

    def excess_work(self, duration: ArrayLike) -> Any:
        """`cost / duration`, for one duration or an array. It holds for slow driving."""
        durations = _checks.finite_array(duration, "duration")
        if (durations <= 0).any():
            raise InputError(f"duration must be positive, not {durations.min():g}")
        return self.cost / (durations if durations.ndim else float(durations))

    @classmethod
    def from_points(cls, model: Model, points: Point, *, progress: Progress = None) -> Protocol:
        """The cubic spline through `points`, of shape (k, m) and evenly spaced in s.

        >>> model = lw.spin_model(1, {"h": [(0,)]})
        >>> lw.Protocol.from_points(model, [[0.0], [0.25], [1.0]])(0.1).round(6)
        array([0.01])
        """
        return _measured(model, spline_through(points, require_model(model), "points"), progress)

    def save(self, path: FilePath) -> None:
        """Writes the protocol as JSON, from which `load_protocol` restores it exactly."""
        write_atomically(path, storage.dumps(self._record()))

    def to_csv(self, path: FilePath, duration: float = 1.0, points: int = 1001) -> None:
        """Writes a table with the time t, from 0 to `duration`, and a column per control."""
        span = _checks.positive(duration, "duration")
        s = np.linspace(0, 1, _checks.integer(points, "points", 2, 10**7))
        time = "t"
        while time in self.controls:
            time += "_"
        rows = np.column_stack([span * s, self(s)]).tolist()
        write_atomically(path, csv_text([[time, *self.controls], *rows]))

    def __repr__(self) -> str:
        controls = ", ".join(self.controls)
        return f"<Protocol: controls {controls}, cost {self.cost:.8g}, error {self.error:.1e}>"

    @cached_property
    def _spline(self) -> _core.Spline:
        return _core.Spline(self.breaks, self.coefficients)

    def _record(self) -> dict[str, Any]:
        """The stored form, ready for JSON."""
        return storage.to_record(self.__getstate__())

    @classmethod
    def _from_record(cls, record: object, where: str) -> Protocol:
        return cls(**storage.from_record(record, where))


def linear_protocol(
    model: Model, start: Point, end: Point, *, progress: Progress = None
) -> Protocol:
    """The straight line from `start` to `end` at uniform speed: what to compare an optimum with.

    >>> round(lw.linear_protocol(lw.spin_model(1, {"h": [(0,)]}), -1, 1).cost, 6)  # 4 tanh(1)
    3.046377
    """
    problem = Problem(model, start, end)
    return Protocol.from_points(model, [problem.start, problem.end], progress=progress)


def load_protocol(path: FilePath) -> Protocol:
    """Reads what `Protocol.save` wrote.

    >>> lw.linear_protocol(lw.spin_model(1, {"h": [(0,)]}), -1, 1).save("ramp.json")
    >>> lw.load_protocol("ramp.json").controls
    ('h',)
    """
    return Protocol._from_record(storage.read(path), str(path))


def require_protocol(protocol: object, model: Model, name: str = "the protocol") -> Protocol:
    """The protocol, with its controls in the model's order. They must be the model's own."""
    if not isinstance(protocol, Protocol):
        raise InputError(f"{name} must be a Protocol, not {protocol!r:.60}")
    if protocol.controls == require_model(model).controls:
        return protocol
    if set(protocol.controls) != set(model.controls):
        raise InputError(
            f"{name} drives {_checks.listing(protocol.controls, 20)}, but the model's controls are "
            f"{_checks.listing(model.controls, 20)}; express it in those with Protocol.from_points"
        )
    order = [protocol.controls.index(control) for control in model.controls]
    changes: dict[str, Any] = {
        "controls": model.controls,
        "coefficients": protocol.coefficients[:, order],
        "_limits": limits_of(protocol.bounds, model.controls) if protocol.bounds else None,
    }
    return Protocol(**protocol.__getstate__() | changes)


def spline_through(points: Point, model: Model, name: str) -> _core.Spline:
    if len(model.controls) == 1 and not hasattr(points, "items"):
        values = _checks.finite_array(points, name)
        points = values[:, None] if values.ndim == 1 else values
    table = _checks.points(points, model.controls, name)
    if table.ndim != 2 or len(table) < 2:
        raise InputError(
            f"{name} has shape {table.shape}; it needs two or more rows, one per point"
        )
    return _core.Spline.through(np.linspace(0, 1, len(table)), table)


def _measured(model: Model, curve: _core.Spline, progress: Progress) -> Protocol:
    model._inspect(curve.evaluate(np.linspace(0, 1, 17)))
    with Watching(progress) as watcher:
        cost, error, length = _core.integrate_cost(model._metric, curve, _COST_RTOL, watcher)
    if not math.isfinite(cost):
        raise InputError(
            "the friction is not finite somewhere along this protocol: it leaves the region where "
            "the model is defined, or meets a barrier of about 700 kT or more"
        )
    error = error / cost if cost else 0.0
    protocol = Protocol(model.controls, curve.breaks, curve.coefficients, cost, error, length)
    if error > 100 * _COST_RTOL:
        raise ConvergenceError(
            f"the cost of this protocol is known only to {error:.1e}: the friction is not "
            "continuous along it",
            protocol,
        )
    return protocol


def _scaled_times(s: ArrayLike) -> Array:
    values = _checks.finite_array(s, "s")
    outside = np.abs(values - 0.5) > 0.5 + 1e-9  # a time divided by the duration may round past 1
    if outside.any():
        raise InputError(
            f"s is the scaled time t / duration, from 0 to 1; it cannot be {values[outside][0]:g}"
        )
    return np.clip(values, 0.0, 1.0)
