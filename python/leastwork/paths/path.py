"""The controls against time, apart from what they cost."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from leastwork import _checks, _core
from leastwork._checks import Array
from leastwork._immutable import Immutable
from leastwork._output import FilePath, csv_text, write_atomically
from leastwork.errors import InputError
from leastwork.models.base import Model, require_model
from leastwork.paths import storage
from leastwork.paths.problem import bounds_of, limits_of

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_ROWS = 10**7  # such a table takes some gigabytes while it is written
_ROUNDING_OF_TIME = 1e-9  # a time divided by the duration may round past 1


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ControlPath(Immutable):
    """The controls as a function of the scaled time s = t / duration, from 0 to 1.

    They are cubic between `breaks`, and may jump at a break. This is all that it takes to
    simulate, draw or tabulate a protocol. A `Protocol` adds its cost under slow driving, and a
    `Schedule` its duration and its exact work.
    """

    controls: tuple[str, ...]
    breaks: Array
    coefficients: Array

    if TYPE_CHECKING:

        @property
        def _limits(self) -> Array | None: ...

        @property
        def native_path(self) -> _core.Path: ...

    def __call__(self, s: ArrayLike) -> Array:
        """The controls at `s`: shape (..., m) for s of shape (...).

        At a jump this is the value after it; at s = 1, the value before it.
        """
        u = self.native_path.evaluate(_scaled_times(s))
        return u if self._limits is None else np.clip(u, *self._limits)

    def velocity(self, s: ArrayLike) -> Array:
        """du/ds, of shape (..., m), apart from any jump. Divide by the duration for du/dt."""
        return self.native_path.evaluate(_scaled_times(s), velocity=True)

    @property
    def start(self) -> Array:
        """The controls (m,) in whose equilibrium the system begins, before any jump."""
        return self.ends[0]

    @property
    def end(self) -> Array:
        """The last controls (m,), after any jump."""
        return self.ends[1]

    @property
    def ends(self) -> Array:
        """`start` and `end`, of shape (2, m)."""
        raise NotImplementedError

    @property
    def jumps(self) -> tuple[Array, Array, Array]:
        """The scaled times (j,) of the jumps, and the controls (j, m) before and after each."""
        nothing = np.empty((0, len(self.controls)))
        return np.empty(0), nothing, nothing

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The bounds under which the protocol was found."""
        return bounds_of(self.limits, self.controls)

    @property
    def limits(self) -> Array:
        """The same as an array (2, m) of lower and upper bounds, infinite where there is none."""
        return limits_of(None, self.controls) if self._limits is None else self._limits

    def duration_or(self, duration: Any, default: float | None = None) -> float:
        """The checked `duration` if one is given, else the path's own, else the default."""
        if duration is not None:
            return _checks.positive(duration, "duration")
        if default is None:
            raise InputError("a Protocol has no duration of its own; give one")
        return default

    def trace(self, s: Array) -> tuple[Array, Array]:
        """Scaled times and controls at the rising `s`, with two rows for each jump."""
        at, before, after = self.jumps
        s = s[~np.isin(s, at)]
        times = np.concatenate([at, at, s])
        order = np.argsort(times, kind="stable")
        return times[order], np.concatenate([before, after, self(s)])[order]

    def save(self, path: FilePath) -> None:
        """Writes the protocol as JSON, from which `load_protocol` restores it exactly."""
        write_atomically(path, storage.dumps(self.to_record()))

    def to_csv(self, path: FilePath, duration: float | None = None, points: int = 1001) -> None:
        """Writes a table with the time t, at evenly spaced `points`, and a column per control.

        The time runs to `duration`: by default a schedule's own, and otherwise 1. A jump takes two
        rows with the same time.
        """
        header, rows = self._table(duration, points)
        write_atomically(path, csv_text([header, *rows.tolist()]))

    def to_dataframe(self, duration: float | None = None, points: int = 1001) -> DataFrame:
        """The table of `to_csv`, for pandas.

        >>> ramp = lw.linear_protocol(lw.spin_model(1, {"h": [(0,)]}), -1, 1)
        >>> ramp.to_dataframe(duration=10, points=3)
              t    h
        0   0.0 -1.0
        1   5.0  0.0
        2  10.0  1.0
        """
        try:
            import pandas
        except ImportError:
            raise ImportError("to_dataframe needs pandas; install it, or use to_csv") from None
        header, rows = self._table(duration, points)
        return pandas.DataFrame(rows, columns=header)

    def to_record(self) -> dict[str, Any]:
        """The stored form, ready for JSON."""
        raise NotImplementedError

    def for_model(self, model: Model, name: str = "the protocol") -> Self:
        """The same path, with its controls in the model's order. They must be the model's own."""
        controls = require_model(model).controls
        if self.controls == controls:
            return self
        if set(self.controls) != set(controls):
            raise InputError(
                f"{name} drives {_checks.listing(self.controls, 20)}, but the model's controls are "
                f"{_checks.listing(controls, 20)}; express it in those with Protocol.from_points"
            )
        order = [self.controls.index(control) for control in controls]
        state: dict[str, Any] = self.__getstate__() | {"controls": controls}
        for key in ("coefficients", "_ends", "_limits"):
            if state.get(key) is not None:
                state[key] = state[key][..., order]
        return type(self)(**state)

    def _table(self, duration: Any, points: Any) -> tuple[list[str], Array]:
        span = self.duration_or(duration, 1.0)
        if _checks.number(points, "points") > _MOST_ROWS:
            raise InputError(
                f"points must be at most {_MOST_ROWS}, not {points:g}: the table would not fit in "
                "memory; save() keeps the exact curve in a small file"
            )
        s, u = self.trace(np.linspace(0, 1, _checks.integer(points, "points", 2)))
        time = "t"
        while time in self.controls:
            time += "_"
        return [time, *self.controls], np.column_stack([span * s, u])


def require_path(path: object, model: Model, name: str = "the protocol") -> ControlPath:
    """A Protocol or Schedule, with its controls in the model's order."""
    if not isinstance(path, ControlPath):
        raise InputError(f"{name} must be a Protocol or a Schedule, not {path!r:.60}")
    return path.for_model(model, name)


def check_along(model: Model, path: ControlPath) -> None:
    """Raises or warns if the model is unsound at a sample of the path's points."""
    _, before, after = path.jumps
    stride = 1 + len(before) // 16
    model.check_points(np.vstack([path(np.linspace(0, 1, 17)), before[::stride], after[::-stride]]))


def _scaled_times(s: ArrayLike) -> Array:
    values = _checks.finite_array(s, "s")
    outside = np.abs(values - 0.5) > 0.5 + _ROUNDING_OF_TIME
    if outside.any():
        raise InputError(
            f"s is the scaled time t / duration, from 0 to 1; it cannot be {values[outside][0]:g}"
        )
    return np.clip(values, 0.0, 1.0)
