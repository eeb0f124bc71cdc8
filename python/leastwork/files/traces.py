"""Estimates a friction from files of force traces, in memory that does not grow with them."""

from __future__ import annotations

import contextlib
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from leastwork import _checks
from leastwork._checks import Array
from leastwork._output import FilePath
from leastwork.errors import InputError, SamplingWarning
from leastwork.files.cells import Dialect
from leastwork.files.column_file import ColumnFile
from leastwork.files.column_layout import open_columns
from leastwork.files.data import Reference
from leastwork.files.restarts import RowCount, Timeline
from leastwork.files.text import located
from leastwork.measured.clock import SAME_STEP
from leastwork.measured.friction import TraceEstimate, estimate_from, new_summary
from leastwork.measured.headings import force_order, is_time_name, unit_of, without_unit
from leastwork.measured.summary import TraceSummary
from leastwork.runtime import Progress, Tick, Watcher, Watching, ticker

_FEWEST_TO_TELL = 8  # rows, by which a column that rises evenly is known for a clock


@dataclass(frozen=True)
class TraceFormat:
    """How to read a trace. The fields are the arguments of `estimate_from_files`.

    Where `controls` are given, there must be a force for each.
    """

    dt: float | None = None
    time: str | int | bool | None = None
    skip: float = 0.0
    scale: ArrayLike = 1.0
    controls: tuple[str, ...] | None = None


@dataclass
class Headings:
    """What earlier traces called their forces, and the units that they gave by name and factor."""

    forces: list[str] = field(default_factory=list)
    units: dict[tuple[str, float], str] = field(default_factory=dict)

    def require_same_unit(self, heading: str, name: str, factor: float) -> None:
        unit = unit_of(heading)
        if unit and (known := self.units.setdefault((name, factor), unit)) != unit:
            raise InputError(
                f"the column {heading!r:.60} is in {unit:.60}, but in {known:.60} in the traces "
                "before; convert them to one unit"
            )


def estimate_from_files(
    files: FilePath | Sequence[FilePath],
    *,
    columns: str | int | Sequence[str | int] | None = None,
    dt: float | None = None,
    time: str | int | bool | None = None,
    skip: float = 0.0,
    scale: ArrayLike = 1.0,
    beta: float = 1.0,
    progress: Progress = None,
) -> TraceEstimate:
    """`estimate_friction` for runs in CSV, .npy, GROMACS .xvg or PLUMED COLVAR files of any size.

    columns: the forces, by heading or by number from 1. By default, all but the time.
    dt: the time between samples. By default it is read from the time column.
    time: that column, or False if there is none. By default it is found.
    skip: the time to leave out at the start of each file.
    scale: a factor for all forces or for each, such as the stiffness for a position in a trap.

    >>> from scipy.signal import lfilter
    >>> force = lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=20_000))
    >>> np.save("force.npy", force)
    >>> lw.estimate_from_files("force.npy", dt=0.01).value.round(0)
    array([[1.]])
    """
    paths = [files] if isinstance(files, str | os.PathLike) else list(files)
    wanted = (columns,) if isinstance(columns, str | int) else tuple(columns or ()) or None
    references = [Reference(Path(path), Dialect(), wanted) for path in paths]
    with Watching(progress) as watcher:
        estimate = read_estimate(references, TraceFormat(dt, time, skip, scale), beta, watcher)
    for message in estimate.warnings:
        warnings.warn(message, SamplingWarning, stacklevel=2)
    return estimate


def read_estimate(
    references: Sequence[Reference],
    form: TraceFormat,
    beta: float,
    watcher: Watcher | None = None,
    earlier: Headings | None = None,
) -> TraceEstimate:
    """From the runs at one setting. The estimate holds its warnings, and none is issued."""
    beta = _checks.positive(beta, "beta")
    if not references:
        raise InputError("there are no files; name at least one")
    reader = _Reader(form, earlier or Headings())
    for reference in references:
        with located(reference.path), np.errstate(over="ignore", invalid="ignore"):
            reader.read(reference, ticker(watcher, "bytes", reference.path.stat().st_size))
    assert reader.summary is not None
    with located(_checks.listing((reference.path for reference in references), 3)):
        estimate = estimate_from(reader.summary, reader.step, beta, reader.names, watcher)
    return replace(estimate, names=form.controls or estimate.names)


class _Reader:
    def __init__(self, form: TraceFormat, earlier: Headings) -> None:
        self.form, self.earlier = form, earlier
        self.dt = None if form.dt is None else _checks.positive(form.dt, "dt")
        self.skip = _checks.number(form.skip, "skip")
        self.scale = _checks.finite_array(form.scale, "scale")
        if self.skip < 0:
            raise InputError(f"skip is a time to leave out, and cannot be {self.skip:g}")
        self.summary: TraceSummary | None = None
        self.names: list[str] | None = None
        self.step = 0.0
        self._centres: dict[int, float] = {}

    def read(self, reference: Reference, tick: Tick) -> None:
        file = open_columns(reference)
        file.on_read = tick
        clock, forces = self._columns(file, reference.wanted)
        if clock is None and self.dt is None:
            raise InputError("there is no time column; give dt, the time between samples")
        summary = self.summary = self.summary or new_summary(len(forces))
        before, periods = summary.samples, [file.period(k) for k in forces]
        origin: float | None = None
        pending_run = True

        def emit(times: Array, values: Array, starts_run: bool) -> None:
            nonlocal origin, pending_run
            origin = times[0] if origin is None else origin
            pending_run |= starts_run
            if summary.samples == before:
                values = values[np.searchsorted(times, origin + self.skip) :]
            if len(values):
                if pending_run:
                    summary.start_run()
                pending_run = False
                summary.add(self._unwrapped(values, periods) * self.scale)

        columns = forces if clock is None else [clock, *forces]
        timeline = (
            RowCount(self.dt or 0.0, emit) if clock is None else Timeline(file.row_word, emit)
        )
        for block in file.blocks(columns, is_trace=True):
            file.require_finite(block, columns, "split the trace there into two files, or mend it")
            timeline.add(block)
        own_step = timeline.finish()
        if isinstance(timeline, RowCount) and (blank := timeline.first_blank_line()):
            warnings.warn(
                f"{reference.path}, line {blank}: blank lines are passed over, and the rows around "
                "them taken as one step apart; if samples are missing there, split the file",
                stacklevel=2,
            )
        step = self.dt or own_step
        if summary.samples == before:
            raise InputError(f"no samples are left after the first {self.skip:g}; skip less")
        if abs(step / (self.step or step) - 1) > SAME_STEP:
            raise InputError(
                f"the time step is {step:g}, but {self.step:g} in the runs before; estimate the "
                "two apart, or thin out the finer one"
            )
        self.step = self.step or step

    def _columns(self, file: ColumnFile, wanted: Any) -> tuple[int | None, list[int]]:
        """The time column, and those of the forces."""
        controls = self.form.controls
        named = [k for k in file.numeric if is_time_name(file.label(k))]
        counters = [] if named[:1] == [0] else _counters(file)
        time = self.form.time
        clock: int | None = next(iter([0] * bool(file.program) + named + counters), None)
        if time is False:
            clock = None
        elif time is not None and time is not True:
            clock = file.find(time, "time")
        elif clock is not None and file.names and not file.program and not named:
            is_count = file.quantity(clock) == "counter" and self.dt is None
            clock = clock if file.names[clock] and not is_count else None  # these tell no time
        others = [k for k in file.numeric if k not in (clock, *named, *counters)]
        others = [k for k in others if (k or not file.program) and k not in file.error_bars]
        names = self.names or ()
        matched = [k for name in names if (k := file.named(name)) in others and k is not None]
        if wanted:
            forces = file.find_all(wanted, "columns")
        else:
            forces = matched if len(set(matched)) == len(names) > 0 else others
        count = len(self.summary.origin) if self.summary else len(controls or forces)
        if len(forces) != count or not forces:
            raise InputError(
                f"{count or 'some'} force{'s are' if count != 1 else ' is'} needed, but the "
                f"columns are {_checks.listing(map(file.label, forces or file.numeric), 20)}; "
                "pick them with columns, by heading or by number from 1"
            )
        if self.scale.shape not in ((), (1,), (count,)):
            raise InputError(f"scale must be one number, or one for each of the {count} forces")
        if file.names:
            if not wanted:
                earlier = self.names or self.earlier.forces
                order = force_order(list(map(file.label, forces)), controls or (), earlier)
                forces = [forces[k] for k in order]
            self._remember(file, clock, forces)
        return clock, forces

    def _remember(self, file: ColumnFile, clock: int | None, forces: list[int]) -> None:
        headings = list(map(file.label, forces))
        if self.summary is None:
            self.names = headings
        self.earlier.forces = self.earlier.forces or headings
        if clock is not None and self.dt is None:
            self.earlier.require_same_unit(file.label(clock), "", 1.0)
        names = list(map(without_unit, headings))
        for k, factor in enumerate(np.broadcast_to(self.scale, len(forces)).tolist()):
            if names.count(names[k]) == 1:
                self.earlier.require_same_unit(headings[k], names[k], factor)

    def _unwrapped(self, values: Array, periods: Sequence[float | None]) -> Array:
        """Takes each angle within half a period of the mean of its first values."""
        for k, period in enumerate(periods):
            if period:
                turns = np.exp(2j * np.pi * values[:, k] / period)
                centre = self._centres.setdefault(k, np.angle(turns.mean()))
                values = values.copy()
                values[:, k] = np.angle(turns * np.exp(-1j * centre)) * period / (2 * np.pi)
        return values


def _counters(file: ColumnFile) -> list[int]:
    """Those of the first two columns that rise in even steps, as a clock or a row index does."""
    columns = file.numeric[: min(2, len(file.numeric) - 1)]
    if not columns or file.program:
        return []
    with contextlib.closing(file.blocks(columns, is_trace=True)) as blocks:
        first = next(blocks, None)
    if first is None or len(first.rows) < _FEWEST_TO_TELL:
        return []
    steps = np.diff(np.nan_to_num(first.values[:1000]), axis=0)
    usual = np.median(steps, axis=0)
    is_even = (np.abs(steps - usual) < usual / 2).mean(axis=0) > 0.9
    return [k for k, even in zip(columns, is_even, strict=True) if even]
