"""A model with the end points and bounds of its protocol."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from leastwork import _checks
from leastwork._checks import Array, Point
from leastwork._immutable import Immutable, added_field
from leastwork.errors import InputError
from leastwork.models.base import Model, require_model

Bounds: TypeAlias = Mapping[str, Sequence[float | None]]


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Problem(Immutable):
    """The task of driving `model` from `start` to `end`, for `search`.

    `start` and `end` are kept as arrays of shape (m,). `bounds` maps a control's name to
    (low, high), where None is no bound. With a `duration`, the task is the least exact work in that
    time, and its answer a `Schedule`; without one, it is the geodesic.

    >>> problem = lw.Problem(lw.spin_model(1, {"h": [(0,)]}), -1, 1, bounds={"h": (None, 2)})
    >>> problem.end, problem.bounds
    (array([1.]), {'h': (-inf, 2.0)})
    """

    model: Model
    start: Array
    end: Array
    _limits: Array
    duration: float | None = added_field(None)

    def __init__(
        self,
        model: Model,
        start: Point,
        end: Point,
        bounds: Bounds | None = None,
        duration: float | None = None,
    ) -> None:
        controls = require_model(model).controls
        ends = {
            "start": _checks.frozen(_checks.point(start, controls, "start")),
            "end": _checks.frozen(_checks.point(end, controls, "end")),
        }
        limits = limits_of(bounds, controls)
        for name, u in ends.items() if bounds is not None else ():
            for control, value, low, high in zip(controls, u, *limits, strict=True):
                if not low <= value <= high:
                    raise InputError(
                        f"{name} has {control} = {value:g}, outside its bounds "
                        f"({low:g}, {high:g}); move the point or widen the bounds"
                    )
        if duration is not None:
            duration = _checks.positive(duration, "duration")
            model.require("dynamics", "the least work at a given duration")
        self.__setstate__({"model": model, "_limits": limits, "duration": duration, **ends})

    @property
    def ends(self) -> Array:
        """`start` and `end`, of shape (2, m)."""
        return np.array([self.start, self.end])

    @property
    def limits(self) -> Array:
        """The lower and upper bounds, of shape (2, m), infinite where there is none."""
        return self._limits

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The bounded controls, with infinity on an open side."""
        return bounds_of(self._limits, self.model.controls)

    def __repr__(self) -> str:
        options = f", bounds={self.bounds}" if self.bounds else ""
        options += f", duration={self.duration:g}" if self.duration else ""
        return f"Problem({self.model}, {self.start.tolist()}, {self.end.tolist()}{options})"


def limits_of(bounds: Any, controls: Sequence[str]) -> Array:
    """The lower and upper bound of every control, of shape (2, m)."""
    limits = np.array([[-math.inf] * len(controls), [math.inf] * len(controls)])
    if bounds is None:
        return limits
    for name, pair in _checks.intervals(bounds, controls, "bounds").items():
        limits[:, controls.index(name)] = pair
    return limits


def bounds_of(limits: Array, controls: Sequence[str]) -> dict[str, tuple[float, float]]:
    pairs = zip(controls, *limits.tolist(), strict=True)
    return {name: (low, high) for name, low, high in pairs if (low, high) != (-math.inf, math.inf)}
