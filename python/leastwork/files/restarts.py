"""Turns the rows of a file into evenly sampled runs, by its time column or by counting them.

A simulation that restarts from a checkpoint writes some times again. The later rows then replace
the earlier, since it is they that the rest of the file continues. A clock that goes back to the
start, or jumps ahead after a new header, begins a new run.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from leastwork._checks import Array
from leastwork.errors import InputError
from leastwork.files.column_file import Block
from leastwork.measured.clock import require_step

HELD_VALUES = 1 << 22  # the latest rows wait, in case a restart replaces them
_MOST_RESTARTS = 20  # and one in a hundred rows; more are a sign of something else
_ROUNDED = 0.4  # of a step; a coarser rounding of the times could hide a missing row


class Timeline:
    """Takes blocks whose first column is the time, and passes on their other columns.

    `emit(times, values, starts_run)` gets them in order. Call `finish` at the end of the file.
    """

    def __init__(self, row_word: str, emit: Callable[[Array, Array, bool], None]) -> None:
        self._row_word, self._emit = row_word, emit
        self._held: deque[Array] = deque()
        self._starts_run = True
        self._start = self._last = self._emitted = -np.inf  # times in the current run
        self._step = 0.0
        self._span, self._steps, self._restarts = 0.0, 0, 0

    def add(self, block: Block) -> None:
        times = block.values[:, 0]
        cuts = np.flatnonzero(np.diff(times) <= 0) + 1
        for first, stop in pairwise([0, *cuts, len(times)]):
            follows_header = block.follows_header and first == 0
            self._extend(Block(block.values[first:stop], block.rows[first:stop], follows_header))

    def finish(self) -> float:
        """The mean step."""
        self._release(0)
        if not self._steps:
            raise InputError("the time never advances; name the right column, or give dt")
        return self._span / self._steps

    def _extend(self, block: Block) -> None:
        """With rows whose times rise."""
        values, rows, follows_header, _ = block
        if not self._step and len(values) > 1:
            steps = np.diff(values[:1000, 0])
            self._step = float(steps[steps < 1.5 * np.median(steps)].mean())
        begins = values[0, 0]
        if begins <= self._last:
            self._count_restart(rows[0], begins, follows_header)
            if begins <= self._start < self._last or begins < self._start:
                self._new_run()
            elif begins <= self._emitted:  # too far back to take back, so the earlier rows stand
                later = values[:, 0] > self._last
                repeated_until = self._last
                self._new_run()
                self._emitted = self._last = repeated_until
                values, rows = values[later], rows[later]
            else:
                self._take_back(begins - self._step / 2)
        elif follows_header and begins > self._last + 1.5 * self._step:
            self._new_run()
        if not len(values):
            return
        if self._start == -np.inf:
            self._start, self._last = values[0, 0], -np.inf
        self._check(values[:, 0], rows)
        self._last = values[-1, 0]
        self._held.append(values)
        self._release(HELD_VALUES)

    def _check(self, times: Array, rows: NDArray[np.intp]) -> None:
        if self._last > -np.inf:
            times, rows = np.r_[self._last, times], np.r_[0, rows]
        if len(times) < 2:
            return
        self._step = self._step or float(times[1] - times[0])
        rounding = _rounding(times, self._step)
        require_step(times, self._step, lambda k: f"{self._row_word} {rows[k]}", rounding)
        self._span += times[-1] - times[0]
        self._steps += len(times) - 1

    def _count_restart(self, row: int, time: float, follows_header: bool) -> None:
        self._restarts += not follows_header
        if self._restarts > _MOST_RESTARTS + self._steps / 100:
            raise InputError(
                f"{self._row_word} {row}: the time fails to advance, at {time:.12g}, too often for "
                "restarts; if it has too few digits, set time to false and give dt"
            )

    def _new_run(self) -> None:
        self._release(0)
        self._starts_run = True
        self._start = self._last = self._emitted = -np.inf

    def _take_back(self, time: float) -> None:
        while self._held and self._held[-1][-1, 0] > time:
            rows = self._held.pop()
            if rows[0, 0] <= time:
                self._held.append(rows[rows[:, 0] <= time])
        self._last = self._held[-1][-1, 0] if self._held else self._emitted

    def _release(self, keep: int) -> None:
        size = sum(rows.size for rows in self._held)
        while self._held and size - self._held[0].size >= keep:
            rows = self._held.popleft()
            size -= rows.size
            self._emit(rows[:, 0], rows[:, 1:], self._starts_run)
            self._starts_run, self._emitted = False, rows[-1, 0]


class RowCount:
    """Stands in for a `Timeline` where there are no times. A repeated header begins a new run."""

    def __init__(self, step: float, emit: Callable[[Array, Array, bool], None]) -> None:
        self._step, self._emit = step, emit
        self._count = self._last_row = 0
        self._first_row_by_spacing: dict[int, int] = {}

    def add(self, block: Block) -> None:
        rows = block.rows
        if self._count and not block.follows_comment:
            rows = np.r_[self._last_row, rows]
        spacings, places = np.unique(np.diff(rows), return_index=True)
        for spacing, row in zip(spacings.tolist(), rows[places].tolist(), strict=True):
            self._first_row_by_spacing.setdefault(spacing, row)
        times = np.arange(self._count, self._count + len(block.rows), dtype=float) * self._step
        self._emit(times, block.values, block.follows_header)
        self._count, self._last_row = self._count + len(times), rows[-1]

    def finish(self) -> float:
        """The step."""
        return self._step

    def first_blank_line(self) -> int | None:
        """The first that may stand for a missing sample. Those of a double-spaced file do not."""
        _, *wider = sorted(self._first_row_by_spacing.items()) or [(0, 0)]
        return min((row + 1 for _, row in wider), default=None)


def _rounding(times: Array, step: float) -> float:
    """How far printing or single precision may have moved a time, where that hides no gap."""
    latest = times[-100:]
    single = float(np.spacing(np.float32(np.abs(latest).max())))
    top = np.floor(np.log10(step))
    for unit in 10 ** np.arange(top, top - 3, -1):
        if np.abs(latest / unit - (latest / unit).round()).max() < 1e-3:
            single = max(single, unit if unit < _ROUNDED * step else 0)
            break
    return min(single, _ROUNDED * step)
