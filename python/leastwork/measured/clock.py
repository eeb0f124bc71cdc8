"""Checks that the samples of a trace are evenly spaced in time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from leastwork._checks import Array
from leastwork.errors import InputError

SAME_STEP = 0.01  # the steps of two runs may differ by this fraction, which is far within any error
_JITTER = 0.02  # of a step; it changes a friction by far less


def even_step(times: Array, place: Callable[[int], str], rounding: float = 0.0) -> float:
    """The step between two or more `times`, each known to `rounding`. `place` names a row."""
    steps = np.diff(times)
    usual = float(np.median(steps[:1000]))
    require_step(times, usual, place, rounding)
    return float(times[-1] - times[0]) / len(steps)


def require_step(times: Array, step: float, place: Callable[[int], str], rounding: float) -> None:
    steps = np.diff(times)
    uneven = ~(np.abs(steps - step) <= _JITTER * step + rounding) | (step <= 0)
    if uneven.any():
        k = int(uneven.argmax())
        raise InputError(
            f"{place(k + 1)}: the time steps are uneven: the time goes from {times[k]:.12g} to "
            f"{times[k + 1]:.12g}, where the usual step is {step:.6g}; split the trace into "
            "runs at its gaps, or resample it at even steps"
        )
