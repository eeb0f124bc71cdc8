"""A model with the end points and bounds of its protocol."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from leastwork import _checks
from leastwork._checks import Array, Point
from leastwork._immutable import Immutable
from leastwork.errors import InputError
from leastwork.models.base import Model, require_model

Bounds: TypeAlias = Mapping[str, Sequence[float | None]]


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Problem(Immutable):
    """The task of driving `model` from `start` to `end`, for `search`.

    `start` and `end` are kept as arrays of shape (m,). `bounds` maps a control's name to
    (low, high), where None is no bound.

    >>> problem = lw.Problem(lw.spin_model(1, {"h": [(0,)]}), -1, 1, bounds={"h": (None, 2)})
    >>> problem.end, problem.bounds
    (array([1.]), {'h': (-inf, 2.0)})
    """

    model: Model
    start: Array
    end: Array
    _limits: Array

    def __init__(
        self, model: Model, start: Point, end: Point, bounds: Bounds | None = None
    ) -> None:
        controls = require_model(model).controls
        ends = {
            "start": _checks.frozen(_checks.point(start, controls, "start")),
            "end": _checks.frozen(_checks.point(end, controls, "end")),
        }
        limits = limits_of(bounds, controls)
        for name, u in ends.items() if bounds else ():
            for control, value, low, high in zip(controls, u, *limits, strict=True):
                if not low <= value <= high:
                    raise InputError(
                        f"{name} has {control} = {value:g}, outside its bounds "
                        f"({low:g}, {high:g}); move the point or widen the bounds"
                    )
        self.__setstate__({"model": model, "_limits": limits, **ends})

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The bounded controls, with infinity on an open side."""
        return bounds_of(self._limits, self.model.controls)

    def __repr__(self) -> str:
        bounds = f", bounds={self.bounds}" if self.bounds else ""
        return f"Problem({self.model}, {self.start.tolist()}, {self.end.tolist()}{bounds})"


def limits_of(bounds: Any, controls: Sequence[str]) -> Array:
    """The lower and upper bound of every control, of shape (2, m)."""
    limits = np.array([[-math.inf] * len(controls), [math.inf] * len(controls)])
    if bounds is None:
        return limits
    if not isinstance(bounds, Mapping):
        raise InputError("bounds must map a control's name to (low, high), as in {'h': (-2, 2)}")
    for name, pair in bounds.items():
        k = _checks.control_index(name, controls, "bounds")
        place = f"bounds[{name!r}]"
        try:
            low, high = pair
        except (TypeError, ValueError):
            raise InputError(f"{place} must be a pair (low, high), not {pair!r:.60}") from None
        sides = [-math.inf if low is None else low, math.inf if high is None else high]
        values = _checks.real_array(sides, place)
        if values.shape != (2,) or not values[0] <= values[1]:
            raise InputError(f"{place} must be two numbers with low <= high, not {pair!r:.60}")
        limits[:, k] = values
    return limits


def bounds_of(limits: Array, controls: Sequence[str]) -> dict[str, tuple[float, float]]:
    pairs = zip(controls, *limits.tolist(), strict=True)
    return {name: (low, high) for name, low, high in pairs if (low, high) != (-math.inf, math.inf)}
