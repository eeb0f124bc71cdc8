"""Infers from the digits of numbers how coarsely they were printed."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from leastwork._checks import Array

_MOST_DIGITS = 6  # finer rounding is within what is allowed anyway
_SINGLE = 1.2e-7  # printed numbers may have been read back in single precision


def leading_unit(size: Array) -> Array:
    """The power of ten of the first digit of each positive number."""
    return 10.0 ** np.floor(np.log10(np.maximum(size, np.finfo(float).tiny)) + _SINGLE)


def last_decimal(size: Array) -> float:
    """The largest power of ten of which all the positive numbers are multiples, or else 0."""
    step = float(leading_unit(size.max()))
    for _ in range(_MOST_DIGITS):
        if _are_whole(size / step).all():
            return step
        step /= 10
    return 0.0


def last_digits(size: Array) -> tuple[int, Array]:
    """The significant digits that the positive numbers need, and the unit of the last in each.

    Both are 0 for numbers that were not rounded.
    """
    leading = leading_unit(size)
    for digits in range(1, _MOST_DIGITS):
        step = leading / 10.0 ** (digits - 1)
        if _are_whole(size / step).all():
            return digits, step
    return 0, np.zeros(len(size))


def looks_rounded(size: Array, step: Array | float) -> bool:
    """Whether half of the numbers use their last digit. Those chosen by hand mostly do not."""
    return bool(np.all(step)) and _are_whole(size / step / 10).mean() <= 0.5


@np.errstate(over="ignore", invalid="ignore")
def _are_whole(counts: Array) -> NDArray[np.bool_]:
    return (np.abs(counts - np.rint(counts)) <= _SINGLE * counts) & (counts > 0.5)
