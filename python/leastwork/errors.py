"""The errors and warnings of leastwork. The compiled core raises these same classes."""

from __future__ import annotations

from typing import Any


class InputError(ValueError):
    """The request cannot be met as posed. The message names the cause, place and remedy."""


class ConvergenceError(RuntimeError):
    """A computation did not reach its tolerance.

    `protocol` is the best Protocol or Schedule reached, or None where there is none.
    """

    def __init__(self, message: str, protocol: Any = None) -> None:
        super().__init__(message)
        self.protocol = protocol


class GridWarning(UserWarning):
    """A diffusion model's grid is too coarse or too small, or has the wrong period."""


class SamplingWarning(UserWarning):
    """The samples do not resolve the answer. The message says why, and what would."""
