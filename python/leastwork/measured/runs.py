"""Takes the runs of forces that a user passes, in parts, so that none is copied whole."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from leastwork import _checks
from leastwork._checks import Array
from leastwork.errors import InputError
from leastwork.measured.clock import SAME_STEP, even_step
from leastwork.measured.headings import is_time_name, quantity_of

_ROWS_AT_ONCE = 1 << 16
_LONGEST_ROW = 15  # a list of shorter lists is one table, and not many runs


@dataclass(frozen=True)
class Run:
    """`columns` holds a one-dimensional array for each force, and `names` their headings if any.

    `step` is that of the run's own times, if it has any.
    """

    label: str
    columns: list[Any]
    names: tuple[str, ...] | None
    step: float | None

    def __len__(self) -> int:
        return len(self.columns[0])

    def parts(self, names: Sequence[str] | None) -> Iterator[Array]:
        """Finite (samples, m) parts. Where both have names, the columns come in that order."""
        order: Sequence[int] = range(len(self.columns))
        if names and self.names:
            order = [self.names.index(name) for name in names]
        for first in range(0, len(self), _ROWS_AT_ONCE):
            cut = [self.columns[k][first : first + _ROWS_AT_ONCE] for k in order]
            part = np.array([_checks.real_array(column, self.label) for column in cut]).T
            if not np.isfinite(part).all():
                row, k = np.argwhere(~np.isfinite(part))[0]
                column = repr(self.names[order[k]]) if self.names else k
                raise InputError(
                    f"{self.label}[{first + row}{f', {column}' * (len(cut) > 1)}] is "
                    f"{'NaN' if np.isnan(part[row, k]) else part[row, k]}; split the trace there, "
                    "and pass the pieces as a list of runs"
                )
            yield part


def runs_of(forces: Any) -> list[Run]:
    """One or more runs, all of the same forces."""
    if _is_list_of_runs(forces):
        runs = [_run(item, f"forces[{k}]") for k, item in enumerate(forces)]
    else:
        runs = [_run(forces, "forces")]
    named = next((run for run in runs if run.names), runs[0])
    for run in runs:
        differs = run.names and set(run.names) != set(named.names or ())
        if differs or len(run.columns) != len(named.columns):
            have, want = (
                _checks.listing(r.names) if r.names else len(r.columns) for r in (run, named)
            )
            raise InputError(
                f"the columns of {run.label} are {have}, but those of {named.label} are {want}; "
                "every run must hold the same forces"
            )
    return runs


def require_same_step(runs: Sequence[Run], dt: float) -> None:
    """The runs' own times must agree with each other, and with dt up to a change of unit."""
    timed = [(run.label, run.step) for run in runs if run.step]
    for label, step in timed:
        if abs(step / timed[0][1] - 1) > SAME_STEP:
            raise InputError(
                f"the time step of {label} is {step:g}, but that of {timed[0][0]} is "
                f"{timed[0][1]:g}; estimate the two apart, or thin out the finer one"
            )
        ratio = dt / step
        is_count = step == round(step)  # of an integrator's steps, say
        if not is_count and abs(ratio / 10 ** round(np.log10(ratio)) - 1) > SAME_STEP:
            raise InputError(
                f"dt is {dt:g}, but the times of {label} are {step:g} apart; give that step, "
                "or leave the times out"
            )


def _is_list_of_runs(forces: Any) -> bool:
    if isinstance(forces, np.ndarray):
        return forces.ndim == 3
    if not isinstance(forces, list | tuple) or not forces or not np.iterable(forces[0]):
        return False
    first: Any = forces[0]
    is_row = isinstance(first, list | tuple) or getattr(first, "ndim", 0) == 1
    return not (is_row and len(first) <= _LONGEST_ROW < len(forces))


def _run(value: Any, label: str) -> Run:
    step = None
    if _checks.is_from(value, "pandas", "Series", "DataFrame"):
        frame = value.to_frame() if value.ndim == 1 else value
        if not _checks.is_from(frame.index, "pandas", "RangeIndex"):
            step = _even_step(frame.index.to_numpy(), f"the index of {label}")
            step = step if is_time_name(str(frame.index.name)) else None
        columns = {
            key: column.to_numpy() for key, column in _checks.as_mapping(frame, label).items()
        }
    elif isinstance(value, np.memmap) or (type(value) is np.ndarray and not value.dtype.names):
        columns = _columns(value, label)
    elif table := _checks.labelled(value, label):
        values, axes = table.values, table.axes
        if values.ndim == 2 and is_time_name(str(table.titles[1])):
            values, axes = values.T, axes[::-1]
        columns = _columns(values, label)
        if values.ndim == 2 and axes[1] is not None:
            columns = dict(zip(axes[1], columns.values(), strict=True))
        if axes[0] is not None:
            _even_step(np.asarray(axes[0]), f"the labels of {label}")
    else:
        columns = _columns(_checks.real_array(value, label), label)
    for key in list(columns):
        if is_time_name(str(key)):
            step = _even_step(columns.pop(key), f"the column {key!r} of {label}")
        elif quantity_of(str(key)) == "counter" and _rises(columns[key]):
            _even_step(columns.pop(key), f"the column {key!r} of {label}")
    if not columns or not len(next(iter(columns.values()))):
        raise InputError(f"{label} is empty; pass the samples of one or more forces")
    if _checks.is_positional(list(columns)):
        return Run(label, [columns[key] for key in sorted(columns, key=float)], None, step)
    return Run(label, list(columns.values()), tuple(map(str, columns)), step)


def _rises(column: Any) -> bool:
    return column.dtype.kind in "fiu" and bool((column[1:] > column[:-1]).all())


def _columns(array: Any, label: str) -> dict[Any, Any]:
    if array.ndim not in (1, 2) or (array.ndim == 2 and array.shape[1] > max(len(array), 1)):
        raise InputError(
            f"{label} has shape {array.shape}, but it must be (samples,) or (samples, m); "
            "transpose it, or pass several runs as a list"
        )
    return dict(enumerate(np.asarray(array).T if array.ndim == 2 else [np.asarray(array)]))


def _even_step(times: Any, label: str) -> float | None:
    if times.dtype.kind in "mM":
        times = (times - times[:1]) / np.timedelta64(1, "s")
    return step_of(times, label) if times.dtype.kind in "fiu" and len(times) > 1 else None


def step_of(times: Any, label: str) -> float:
    """The step of an array of times, which may have been rounded to single precision."""
    values = _checks.finite_array(times, label)
    if values.ndim != 1 or len(values) < 2:
        raise InputError(f"{label} must be one number, or the time of each sample")
    precision = np.float32 if getattr(times, "dtype", None) == np.float32 else np.float64
    rounding = 2 * float(np.spacing(precision(max(abs(values[0]), abs(values[-1])))))
    return even_step(values, lambda row: f"{label}, row {row}", rounding)
