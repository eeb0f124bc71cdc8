"""Reads a survey file: a problem file with alternatives, whose product is the problems."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from leastwork import _checks
from leastwork._output import FilePath
from leastwork.errors import InputError
from leastwork.files.data import DataFiles
from leastwork.files.document import check_keys, located, read_document, typed
from leastwork.files.model_tables import build_model
from leastwork.files.problem import build_problem, control_point, solver_options
from leastwork.files.states import number
from leastwork.models.base import Model
from leastwork.paths.problem import Problem

MOST_PROBLEMS = 100_000
_BY_CONTROL = ("start", "end", "bounds")
_ADDED_UP = ("controls", "fixed")


class Survey(NamedTuple):
    """An error stands for a combination that is no valid problem. `inputs` are the files read."""

    problems: dict[str, Problem | InputError]
    options: dict[str, Any]
    inputs: list[Path]


class _Part(NamedTuple):
    """The shared tables, or one alternative. The key None holds a value that has no name."""

    name: str
    where: str
    tables: dict[str, dict[Any, Any]]


def read_survey(path: FilePath) -> Survey:
    document = read_document(path)
    files = DataFiles(path)
    with located(path):
        known = ("version", "model", *_BY_CONTROL, "duration", "solver", "choices")
        check_keys(document, "the file", known, ("choices",))
        options = solver_options(document.get("solver", {}), ("rtol", "seed", "starts"))
        shared = _part("", "", document)
        problems = _combine(shared, _choices(document["choices"]), files)
    return Survey(problems, options, files.inputs)


def _choices(tables: Any) -> list[list[_Part]]:
    choices = []
    for choice, alternatives in typed(tables, "[choices]", dict).items():
        if not typed(alternatives, f"[choices.{choice}]", dict):
            raise InputError(f"[choices.{choice}] has no alternatives; add one or drop it")
        parts = []
        for name, table in alternatives.items():
            where = f"choices.{choice}.{name}"
            check_keys(table, f"[{where}]", ("controls", "model", *_BY_CONTROL, "duration"))
            parts.append(_part(name, where, table))
        choices.append(parts)
    if not choices:
        raise InputError("[choices] is empty; add alternatives as [choices.CHOICE.ALTERNATIVE]")
    count = math.prod(map(len, choices))
    if count > MOST_PROBLEMS:
        raise InputError(
            f"the choices give more than {MOST_PROBLEMS:,} problems; split the file, or call "
            "search from Python"
        )
    return choices


def _part(name: str, where: str, table: dict[str, Any]) -> _Part:
    prefix = f"{where}." if where else ""
    model = dict(typed(table.get("model", {}), f"[{prefix}model]", dict))
    if "controls" in table:
        if "controls" in model:
            raise InputError(f"[{where}] gives both controls and model.controls; keep one")
        model["controls"] = table["controls"]
    if isinstance(model.get("controls"), str):
        model["controls"] = [model["controls"]]
    own = model.get("controls")
    names = list(map(str, own)) if isinstance(own, dict | list) else []
    tables = {key: _by_name(table.get(key, {}), names, key, prefix) for key in _BY_CONTROL}
    timed = "duration" in table
    tables["duration"] = {None: number(table["duration"], prefix + "duration")} if timed else {}
    return _Part(name, where, {"model": model, **tables})


def _by_name(value: Any, own: list[str], key: str, prefix: str) -> dict[Any, Any]:
    """A value without names is for the part's own controls, or else for the whole model."""
    if isinstance(value, dict) or (key == "bounds" and not own):
        return typed(value, prefix + key, dict)
    if not own:
        return {None: value}
    if key == "bounds" or not isinstance(value, list):
        return dict.fromkeys(own, value)
    if len(value) != len(own):
        raise InputError(
            f"{prefix}{key} must give one number, or one for each of {_checks.listing(own, 20)}"
        )
    return dict(zip(own, value, strict=True))


def _combine(
    shared: _Part, choices: list[list[_Part]], files: DataFiles
) -> dict[str, Problem | InputError]:
    problems: dict[str, Problem | InputError] = {}
    models: dict[tuple[int, ...], Model | InputError] = {}
    parts = list(itertools.chain([shared], *choices))
    lists_controls = any("controls" in part.tables["model"] for part in parts)
    controls: dict[str, None] = {}
    for chosen in itertools.product(*choices):
        name = ", ".join(part.name for part in chosen)
        if name in problems:
            raise InputError(f"two combinations are both named {name!r}; rename an alternative")
        tables = {key: _merge(key, shared, chosen) for key in shared.tables}
        listed = tables["model"].get("controls")
        if lists_controls and not listed:
            continue
        recipe = tuple(id(part) for part in chosen if part.tables["model"])
        if recipe not in models:
            try:
                models[recipe] = build_model(tables["model"], files)
            except InputError as error:
                models[recipe] = error
        model = models[recipe]
        if isinstance(model, InputError):
            controls |= dict.fromkeys(map(str, listed if isinstance(listed, dict | list) else ()))
            problems[name] = model
            continue
        controls |= dict.fromkeys(model.controls)
        try:
            values = [_values(tables[key], model, key) for key in _BY_CONTROL]
            plain = build_problem(model, *values)
            duration = tables["duration"].get(None)
            problems[name] = Problem(model, plain.start, plain.end, plain.bounds, duration)
        except InputError as error:
            problems[name] = error
    if any(isinstance(problem, Problem) for problem in problems.values()):
        _require_known(parts, controls)
        return problems
    for name, reason in problems.items():
        raise InputError(f"no combination is a valid problem; for {name!r}, {reason}")
    raise InputError("no combination has a control; add controls to an alternative")


def _values(table: dict[Any, Any], model: Model, where: str) -> dict[str, Any]:
    """Those of a merged table's values that are for the model's controls."""
    values = {}
    if None in table:
        point = control_point(table[None], model, where).tolist()
        values = dict(zip(model.controls, point, strict=True))
    return values | {name: table[name] for name in model.controls if name in table}


def _merge(key: str, shared: _Part, chosen: Sequence[_Part]) -> dict[Any, Any]:
    """Controls and fixed couplings add up. Any other value replaces the shared one."""
    merged = {} if any(None in part.tables[key] for part in chosen) else dict(shared.tables[key])
    givers: dict[str, str] = {}
    for part in chosen:
        for name, value in part.tables[key].items():
            if key == "model" and name in _ADDED_UP and name in merged:
                merged[name] = _added(merged[name], value, f"{name} in [{part.where}]")
                continue
            if name in givers and merged[name] != value:
                raise InputError(
                    f"[{givers[name]}] and [{part.where}] give different values for "
                    f"{key if name is None else f'{key}.{name}'}; set it in one choice only"
                )
            merged[name], givers[name] = value, part.where
    return merged


def _added(known: Any, more: Any, where: str) -> Any:
    if isinstance(known, list) and isinstance(more, list):
        return known + more
    if not (isinstance(known, dict) and isinstance(more, dict)):
        raise InputError(f"{where} cannot be added to those given elsewhere; write them alike")
    for name in more:
        if name in known:
            raise InputError(f"{where} defines {name!r} a second time; rename or drop one")
    return known | more


def _require_known(parts: list[_Part], controls: dict[str, None]) -> None:
    """A value for a control that no combination has is a slip."""
    for part, key in itertools.product(parts, _BY_CONTROL):
        for name in part.tables[key]:
            if name is not None and name not in controls:
                _checks.control_index(name, list(controls), f"{part.where}.{key}".lstrip("."))
