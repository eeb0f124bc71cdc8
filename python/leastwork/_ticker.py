"""Progress reports from loops that run in Python."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import TypeAlias

from leastwork.runtime import Watcher

Tick: TypeAlias = Callable[[int], None]


def ticker(watcher: Watcher | None, stage: str, total: int) -> Tick:
    """A function that passes the count done on to the watcher, at most ten times a second."""
    due = 0.0

    def tick(done: int) -> None:
        nonlocal due
        if watcher is not None and time.monotonic() >= due:
            watcher(stage, min(done, total or done), total)
            due = time.monotonic() + 0.1

    return tick
