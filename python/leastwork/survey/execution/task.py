"""One solve: what a worker is given, what it does, and what it returns."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from leastwork._checks import Array
from leastwork.errors import ConvergenceError, InputError
from leastwork.geometry import friction
from leastwork.models.base import Model
from leastwork.optimize.finite_time import optimal_protocol
from leastwork.optimize.geodesic import geodesic
from leastwork.runtime import Progress
from leastwork.survey.execution.dimension import extents
from leastwork.survey.generic import generic_numbers
from leastwork.survey.optimum import Optimum, cost_of

_PROBED_TIMES = np.linspace(0, 1, 9)
_SAME_PROBE = 1e-9  # another machine may round the same function differently


@dataclass(eq=False, slots=True)
class Task:
    """The arguments of `geodesic`, or with a duration of `optimal_protocol`, but for the model.

    `key` is the digest of all that determines the answer, or None if that cannot be known.
    `has_functions` says that the model holds Python functions. `former_key` is the key under which
    an earlier version stored its answer to the same question.
    """

    index: int
    key: str | None
    has_functions: bool
    arguments: dict[str, Any]
    former_key: str | None = None


class Solution(NamedTuple):
    """A protocol, with its spread along its principal axes and, for a model that holds functions,
    the values of `probe_model` along it."""

    protocol: Optimum
    extents: tuple[float, ...]
    probes: tuple[float, ...]

    @property
    def cost(self) -> float:
        return cost_of(self.protocol)


Outcome: TypeAlias = Solution | Exception


def solve(model: Model, task: Task, progress: Progress) -> Outcome:
    try:
        timed = "duration" in task.arguments
        solver: Callable[..., Optimum] = optimal_protocol if timed else geodesic
        protocol = solver(model, **task.arguments, progress=progress)
        seen = probe_model(model, protocol(_PROBED_TIMES)) if task.has_functions else ()
        # The copy leaves behind the native curve, which would add to a sweep's memory.
        return Solution(copy.copy(protocol), extents(model, protocol, progress), seen)
    except (InputError, ConvergenceError) as error:
        return error.with_traceback(None)
    except Exception as error:
        return error


def probe_model(model: Model, points: Array) -> tuple[float, ...]:
    """A number for each of the (k, m) points that changes if the model's functions do."""
    if model.can("states"):
        energies = model.beta * model.energies(points)
        values = np.arcsinh(energies - energies.min(axis=1, keepdims=True))
    else:
        tensors = friction(model, points, progress=False)
        scale = np.sqrt(tensors.diagonal(axis1=1, axis2=2))
        shape = tensors / (scale[:, :, None] * scale[:, None, :])
        values = np.hstack([np.log(scale), shape.reshape(len(points), -1)])
    weights = generic_numbers(values.shape[1])
    return tuple((values @ (weights / np.linalg.norm(weights))).tolist())


def matches_model(model: Model, solution: Solution) -> bool:
    """Whether the model gives, along the protocol, what it gave to whoever solved it."""
    if not solution.probes:
        return True
    try:
        now = probe_model(model, solution.protocol(_PROBED_TIMES))
    except Exception:
        return False
    return bool(np.allclose(now, solution.probes, rtol=0, atol=_SAME_PROBE))
