"""A sampled or measured tensor with its standard error."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from leastwork._checks import Array
from leastwork._immutable import Immutable


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Immutable):
    """`value` and its `error`, one standard error, both of shape (..., m, m)."""

    value: Array
    error: Array

    def __repr__(self) -> str:
        value = np.array2string(self.value, precision=5, threshold=36)
        error = np.array2string(self.error, precision=2, threshold=36)
        return " ".join(f"<Estimate: {value} +- {error}>".split())
