"""Vectors in general position, whose products with data serve as short summaries of it."""

from __future__ import annotations

import functools

import numpy as np

from leastwork._checks import Array, frozen


@functools.lru_cache(maxsize=16)
def generic_numbers(*shape: int) -> Array:
    """Fixed numbers in [-1, 1) that obey no simple relation."""
    return frozen(np.random.default_rng(0).uniform(-1, 1, shape))
