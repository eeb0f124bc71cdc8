"""Where more measurements would lower the error of a protocol's cost the most."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from leastwork import _checks
from leastwork._checks import Array
from leastwork._immutable import Immutable
from leastwork.errors import InputError
from leastwork.measured.table_input import describe
from leastwork.models.base import Model
from leastwork.paths.protocol import Protocol, require_protocol

_CANDIDATES = 101  # along the protocol, which is finer than any table of measurements


@dataclass(frozen=True, eq=False, repr=False)
class Advice(Immutable):
    """The (count, m) `points` to measure next, the most useful first.

    `errors[i]` is the relative error that is expected of the cost after the first i of them, so it
    has count + 1 entries and starts with the error now.
    """

    controls: tuple[str, ...]
    points: Array
    errors: Array

    def __repr__(self) -> str:
        lines = [f"The cost is known to {self.errors[0]:.2%}. Measure next at"]
        for point, error in zip(self.points, self.errors[1:], strict=True):
            lines.append(f"  {describe(point, self.controls, 4)}, for {error:.2%}")
        return "\n".join(lines)


def where_to_measure(model: Model, protocol: Protocol, count: int = 5) -> Advice:
    """Where more data would help most, for a table with errors and a protocol on it.

    Each new measurement is taken to have the table's median relative error. A point may be named
    more than once, which means a longer run there.

    >>> u = np.linspace(0, 1, 11)
    >>> errors = np.where(u > 0.65, 0.5, 0.02)
    >>> table = lw.tabulated_metric(u, np.ones(11), ["u"], errors=errors)
    >>> advice = lw.where_to_measure(table, lw.geodesic(table, 0, 1), count=1)
    >>> bool(advice.points[0, 0] > 0.65), bool(advice.errors[1] < advice.errors[0])
    (True, True)
    """
    protocol = require_protocol(protocol, model)
    count = _checks.integer(count, "count", 1, 1000)
    points = protocol(np.linspace(0, 1, _CANDIDATES))
    model.check_points(points)
    chosen = model.best_measurements(protocol.native_spline, points, count)
    if chosen is None:
        raise InputError(
            "this model has no statistical errors, so more data would not change it; "
            "build it with tabulated_metric(..., errors=...)"
        )
    rows, variances = chosen
    return Advice(model.controls, points[rows], np.sqrt(variances))
