"""What the scheduling loop asks of a place that runs solves."""

from __future__ import annotations

import enum
import pickle
from collections.abc import Sequence
from typing import Any

from leastwork import _core
from leastwork.models.base import Model
from leastwork.runtime import Progress
from leastwork.survey.execution.task import Outcome, Task, solve


class Retry(enum.Enum):
    """A reply that says nothing about the problem, so that its task must be submitted again."""

    NOW = enum.auto()
    ALONE = enum.auto()  # its worker died, perhaps of another task: run it while no other runs


class Backend:
    """`capacity` is how many tasks may be under way or waiting."""

    capacity = 2048

    def submit(self, model: Model, task: Task) -> Any:
        """A future, with `add_done_callback`."""
        raise NotImplementedError

    def outcome(self, future: Any, task: Task, alone: bool) -> Outcome | Retry:
        """What a finished future holds. Raises BrokenExecutor if no other will finish either."""
        raise NotImplementedError

    def check(self) -> None:
        """Raises BrokenExecutor if waiting has become futile."""

    def cancel(self, futures: Sequence[Any]) -> None:
        raise NotImplementedError


def solve_on_one_thread(model: Model, task: Task, progress: Progress) -> Outcome:
    limit = _core.exchange_thread_limit(1)
    try:
        return solve(model, task, progress)
    finally:
        _core.exchange_thread_limit(limit)


def solve_remotely(model: Model, task: Task) -> Outcome:
    """The same, with an outcome that survives the way back from another process."""
    outcome = solve_on_one_thread(model, task, False)
    if isinstance(outcome, Exception):
        try:
            pickle.loads(pickle.dumps(outcome))
        except Exception:  # sending it back would break the whole pool
            return RuntimeError(f"{type(outcome).__name__}: {outcome}")
    return outcome
