"""Geodesics under Metropolis rates, whose friction has kinks.

The kinks are valleys, along which an optimum can slide and Newton's method cannot. So they are
rounded off, ever more narrowly, and each solve starts from the one before.
"""

from __future__ import annotations

import math
from typing import Any

from leastwork import _core

_FIRST_WIDTH = 0.125  # in kT
_CAUTION = 8  # a narrow valley is stiff, so Newton's method underrates what it could still gain


def rounded_geodesic(
    system: _core.System,
    solver: _core.Solver,
    metric: _core.Metric,
    guesses: list[_core.Spline],
    *,
    rtol: float,
    max_iterations: int,
    random_starts: int,
    **options: Any,
) -> _core.Geodesic:
    """`_core.geodesic` for `system`. The cost is that in its own `metric`, kinks and all."""
    width, before = _FIRST_WIDTH, math.inf
    while True:
        found = _core.geodesic(
            _core.system_metric(system.rounded(width), solver),
            guesses,
            rtol=max(rtol / 2, width**2 / 25) / _CAUTION,
            max_iterations=max_iterations,
            random_starts=random_starts,
            **options,
        )
        rounded = found.cost
        found.cost, _, found.length = _core.integrate_cost(
            metric, found.curve, rtol / 100, options["watcher"]
        )
        # Rounding raises no friction by more than width / 4. Mostly it does far less, which shows
        # in what it adds to this curve's cost, and in what the last narrowing gained.
        seen = abs(rounded / found.cost - 1) + abs(before / found.cost - 1)
        found.error = _CAUTION * found.error + min(seen, width / 4)
        if found.outcome != _core.Outcome.converged or found.error <= rtol:
            return found
        guesses, random_starts, before = [found.curve], 0, found.cost
        max_iterations -= found.iterations
        width /= 4
