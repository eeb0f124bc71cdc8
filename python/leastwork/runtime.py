"""Threads, the instruction set, and the progress of long calls."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable
from typing import Any, TypeAlias

from leastwork import _checks, _core

Watcher: TypeAlias = Callable[[str, int, int], object]
Progress: TypeAlias = bool | Watcher | None
Tick: TypeAlias = Callable[[int], None]

_QUIET_SECONDS = 2.0

if os.environ.get("LEASTWORK_SIMD"):
    _core.use_instruction_set(os.environ["LEASTWORK_SIMD"])


def set_num_threads(n: int | None) -> None:
    """Use `n` threads from now on. Results do not depend on the number.

    None restores the default: LEASTWORK_NUM_THREADS, then OMP_NUM_THREADS, then the CPUs that
    this process may run on, or fewer if its container or batch job has a CPU quota.

    >>> lw.set_num_threads(1)
    >>> lw.get_num_threads()
    1
    >>> lw.set_num_threads(None)
    """
    _core.set_thread_count(0 if n is None else _checks.integer(n, "the thread count", 1, 1024))


def get_num_threads() -> int:
    """The number of threads that a call made now may use.

    >>> lw.get_num_threads() >= 1
    True
    """
    return _core.thread_count()


def is_interactive() -> bool:
    """Whether somebody is likely to be looking at standard error."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Watching:
    """Turns a `progress=` argument into the watcher that a call into the core takes.

    True draws a bar and False nothing. None draws one in a terminal or notebook, once the call has
    taken two seconds. A function is called as `progress(stage, done, total)` about ten times a
    second, with total 0 where it is unknown, and stops the call by raising.
    """

    __slots__ = ("_bar", "_first_call", "_progress", "_stage")

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._bar: Any = None
        self._stage = ""
        self._first_call: float | None = None

    def __enter__(self) -> Watcher | None:
        if callable(self._progress):
            return self._progress
        return self._draw if self._progress is None or self._progress else None

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def _draw(self, stage: str, done: int, total: int) -> None:
        if self._first_call is None:
            self._first_call = time.monotonic()
        if self._progress is None and (
            time.monotonic() - self._first_call < _QUIET_SECONDS or not is_interactive()
        ):
            return
        if self._bar is None or stage != self._stage:
            from tqdm import tqdm

            self.__exit__()
            self._bar = tqdm(desc=stage, total=total or None, leave=False, miniters=0)
            self._stage = stage
        self._bar.update(done - self._bar.n)


def ticker(watcher: Watcher | None, stage: str, total: int) -> Tick:
    """A function that passes the count done on to the watcher, at most ten times a second."""
    due = 0.0

    def tick(done: int) -> None:
        nonlocal due
        if watcher is not None and time.monotonic() >= due:
            watcher(stage, min(done, total or done), total)
            due = time.monotonic() + 0.1

    return tick
