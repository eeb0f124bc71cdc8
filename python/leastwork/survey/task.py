"""One solve: what a worker is given, what it does, and what it returns."""

from __future__ import annotations

import copy
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from leastwork._checks import Array
from leastwork.errors import ConvergenceError, InputError
from leastwork.geometry import friction
from leastwork.models.base import Model, StateModel
from leastwork.protocols.protocol import Protocol
from leastwork.protocols.solve import geodesic
from leastwork.runtime import Progress
from leastwork.survey.dimension import extents
from leastwork.survey.spaces import irregular

_WITNESS_SITES = np.linspace(0, 1, 9)


class Task:
    """The arguments of `geodesic` but for the model, which travels separately.

    `key` is the digest of all that determines the answer, or None if that cannot be known.
    `witnessed` says that the model holds Python functions.
    """

    __slots__ = ("arguments", "index", "key", "witnessed")

    def __init__(
        self, index: int, key: str | None, witnessed: bool, arguments: dict[str, Any]
    ) -> None:
        self.index, self.key, self.witnessed, self.arguments = index, key, witnessed, arguments


class Solution(NamedTuple):
    """A protocol, with what the functions `extents` and `witness` say of it."""

    protocol: Protocol
    extents: tuple[float, ...]
    witness: tuple[float, ...]


Outcome: TypeAlias = Solution | Exception


def solve(model: Model, task: Task, progress: Progress) -> Outcome:
    try:
        protocol = geodesic(model, **task.arguments, progress=progress)
        seen = witness(model, protocol(_WITNESS_SITES)) if task.witnessed else ()
        # The copy leaves behind the native spline, which would add to a sweep's memory.
        return Solution(copy.copy(protocol), extents(model, protocol, progress), seen)
    except (InputError, ConvergenceError) as error:
        return error.with_traceback(None)
    except Exception as error:
        return error


def witness(model: Model, points: Array) -> tuple[float, ...]:
    """A number for each of the (k, m) points that changes if the model's functions do."""
    if isinstance(model, StateModel):
        energies = model.beta * model.energies(points)
        values = np.arcsinh(energies - energies.min(axis=1, keepdims=True))
    else:
        tensors = friction(model, points, progress=False)
        scale = np.sqrt(tensors.diagonal(axis1=1, axis2=2))
        shape = tensors / (scale[:, :, None] * scale[:, None, :])
        values = np.hstack([np.log(scale), shape.reshape(len(points), -1)])
    weights = irregular(values.shape[1])
    return tuple((values @ (weights / np.linalg.norm(weights))).tolist())


def vouches(model: Model, solution: Solution) -> bool:
    """Whether the model gives, along the protocol, what it gave to whoever solved it."""
    if not solution.witness:
        return True
    try:
        now = witness(model, solution.protocol(_WITNESS_SITES))
    except Exception:
        return False
    return bool(np.allclose(now, solution.witness, rtol=0, atol=1e-9))
