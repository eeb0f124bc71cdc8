"""The kind "traces" of a problem file: force traces at several settings of the controls."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from leastwork import _checks
from leastwork._checks import Array
from leastwork.errors import InputError, SamplingWarning
from leastwork.files.data import DataFiles, Reference
from leastwork.files.document import check_keys, typed
from leastwork.files.kind import Kind
from leastwork.files.states import number, numbers
from leastwork.files.traces import Headings, TraceFormat, read_estimate
from leastwork.measured.friction import TraceEstimate
from leastwork.measured.table import tabulated_metric
from leastwork.measured.table_input import describe
from leastwork.models.base import Model
from leastwork.runtime import Watching

_FORMAT_KEYS = ("columns", "dt", "time", "skip", "scale")  # for all traces, or for one


@dataclass(frozen=True)
class Measurements:
    """The friction at each of the (k, m) `points`."""

    controls: tuple[str, ...]
    points: Array
    estimates: list[TraceEstimate]


def read_measurements(table: dict[str, Any], files: DataFiles) -> Measurements:
    """Estimates the friction at every setting. Entries at the same setting are runs of it."""
    controls = _checks.control_names(table["controls"])
    settings: dict[tuple[float, ...], tuple[TraceFormat, list[Reference]]] = {}
    for k, entry in enumerate(typed(table["traces"], "traces", list)):
        where = f"traces[{k}]"
        check_keys(entry, where, ("at", "file", "files", *_FORMAT_KEYS), ["at"])
        if ("file" in entry) == ("files" in entry):
            raise InputError(f'{where} needs either file = "..." or files = ["...", ...]')
        options = {key: (table | entry)[key] for key in _FORMAT_KEYS if key in table | entry}
        wanted = options.pop("columns", [])
        for key in {"dt", "skip", "scale"} & options.keys():
            options[key] = numbers(options[key], f"{where}.{key}").tolist()
        form = TraceFormat(**options, controls=controls)
        known, runs = settings.setdefault(_setting(entry["at"], controls, where), (form, []))
        if known != form:
            raise InputError(
                f"{where} is at the same setting as an earlier entry, but is to be read otherwise; "
                "give both the same dt, time, skip and scale"
            )
        names = entry.get("files", entry.get("file"))
        for name in names if isinstance(names, list) else [names]:
            reference = files.reference(name, where)
            columns = tuple(wanted) if isinstance(wanted, list) else (wanted,)
            runs.append(replace(reference, wanted=reference.wanted or columns or None))
            if reference.path in [run.path for run in runs[:-1]]:
                raise InputError(f"{where} names {reference.path} twice at one setting; drop one")
            files.inputs.append(reference.path)
    if not settings:
        raise InputError('traces is empty; add entries such as {at = 0.5, file = "force.xvg"}')
    estimates, headings, beta = [], Headings(), table.get("beta", 1.0)
    with Watching(None) as watcher:
        for point, (form, runs) in settings.items():
            estimates.append(read_estimate(runs, form, beta, watcher, headings))
            for message in estimates[-1].warnings:
                place = f"{runs[0].path}, at {describe(np.array(point), controls)}"
                warnings.warn(f"{place}: {message}", SamplingWarning, stacklevel=2)
    return Measurements(controls, np.array(list(settings)), estimates)


def _setting(value: Any, controls: tuple[str, ...], where: str) -> tuple[float, ...]:
    place = f"{where}.at"
    if isinstance(value, dict):
        value = {key: number(item, f"{place}.{key}") for key, item in value.items()}
    else:
        value = numbers(value, place)
    return tuple(_checks.point(value, controls, place).tolist())


def _traces(table: dict[str, Any], files: DataFiles) -> Model:
    found = read_measurements(table, files)
    periodic = table.get("periodic", False)
    model = tabulated_metric(found.points, found.estimates, found.controls, periodic=periodic)
    return replace(model, beta=float(table.get("beta", 1.0)))


KINDS = {"traces": Kind(_traces, ("controls", "traces"), (*_FORMAT_KEYS, "periodic", "beta"))}
