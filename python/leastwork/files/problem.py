"""Problem files: a model, the ends of its protocol, bounds and solver options, in TOML."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from leastwork import _checks
from leastwork._checks import Array
from leastwork._output import FilePath
from leastwork.errors import InputError
from leastwork.files.data import DataFiles
from leastwork.files.document import check_keys, located, read_document, typed
from leastwork.files.model_tables import build_model
from leastwork.files.states import number, numbers
from leastwork.models.base import Model
from leastwork.paths.problem import Problem

SOLVER_KEYS = ("method", "rtol", "starts", "seed", "max_iterations", "max_seconds", "initial")
MOST_STARTS = 10_000
MOST_STEPS = 10_000
_KEYS = ("version", "model", "start", "end", "duration", "bounds", "solver")


@dataclass(frozen=True)
class ProblemFile:
    """A file's model, and its other tables as parsed. `inputs` lists it and its data files."""

    model: Model
    document: dict[str, Any]
    inputs: list[Path]

    def problem(self) -> Problem:
        with located(self.inputs[0]):
            tables = check_keys(self.document, "the file", _KEYS, ("start", "end"))
            given = (tables.get(key) for key in ("start", "end", "bounds", "duration"))
            return build_problem(self.model, *given)

    def options(self) -> dict[str, Any]:
        """The keywords for `geodesic`."""
        return {key: value for key, value in self._solver().items() if key != "steps"}

    @property
    def steps(self) -> int | None:
        """The number of steps of a finite-duration schedule, if the file gives it."""
        return self._solver().get("steps")

    def _solver(self) -> dict[str, Any]:
        with located(self.inputs[0]):
            return solver_options(self.document.get("solver", {}), (*SOLVER_KEYS, "steps"))

    def point(self, key: str) -> Array:
        """The control point `start` or `end`."""
        with located(self.inputs[0]):
            tables = check_keys(self.document, "the file", _KEYS, [key])
            return control_point(tables[key], self.model, key)


def read_problem_file(path: FilePath) -> ProblemFile:
    document, files = read_document(path), DataFiles(path)
    with located(files.inputs[0]):
        if "choices" in document:
            raise InputError("a file with [choices] is a survey; run it with `leastwork search`")
        _require_top_level(document)
        check_keys(document, "the file", _KEYS, ["model"])
        return ProblemFile(build_model(document["model"], files), document, files.inputs)


def load_problem(path: FilePath) -> Problem:
    """The model, end points, bounds and duration of a problem file. [solver] is not applied.

    >>> text = 'start = -1\\nend = 1\\nmodel = {kind = "spins", n_spins = 1, controls.h = [[0]]}'
    >>> with open("spin.toml", "w") as file:
    ...     print(text, file=file)
    >>> lw.load_problem("spin.toml")
    Problem(<Model: 2 states, controls h>, [-1.0], [1.0])
    """
    return read_problem_file(path).problem()


def build_problem(
    model: Model, start: Any, end: Any, bounds: Any = None, duration: Any = None
) -> Problem:
    """From the parsed values of `start`, `end`, [bounds] and `duration`."""
    for name, pair in typed({} if bounds is None else bounds, "[bounds]", dict).items():
        sides = pair if isinstance(pair, list) else []
        if len(sides) != 2 or any(type(side) not in (int, float) for side in sides):
            raise InputError(
                f"bounds.{name} must be [low, high], with -inf or inf on an open side, "
                f"not {pair!r:.60}"
            )
    ends = control_point(start, model, "start"), control_point(end, model, "end")
    return Problem(model, *ends, bounds, None if duration is None else number(duration, "duration"))


def control_point(value: Any, model: Model, where: str) -> Array:
    """From a table by name, a list in the model's order, or one number."""
    if isinstance(value, dict):
        for key in value:
            _checks.control_index(key, model.controls, where)
        value = {key: number(item, f"{where}.{key}") for key, item in value.items()}
        return _checks.point(value, model.controls, where)
    values = numbers(value, where)
    if values.ndim > 1 or values.size != len(model.controls):
        raise InputError(
            f"{where} must give one number for each of {_checks.listing(model.controls, 20)}, "
            f"not {value!r:.60}"
        )
    return values.reshape(-1)


def solver_options(table: Any, known: Collection[str] = SOLVER_KEYS) -> dict[str, Any]:
    """The keywords for `geodesic` in a parsed [solver] table. It checks the other ranges."""
    options = dict(check_keys(table, "[solver]", known))
    options |= {key: number(options[key], key) for key in ("rtol", "max_seconds") if key in options}
    if isinstance(options.get("starts"), str):
        _checks.choice(options["starts"], "starts, unless it is a whole number,", ["auto"])
    elif "starts" in options:
        _checks.integer(options["starts"], "starts", 1, MOST_STARTS)
    if "steps" in options:
        _checks.integer(options["steps"], "steps", 1, MOST_STEPS)
    if "initial" in options:
        options["initial"] = numbers(options["initial"], "initial")
    return options


def _require_top_level(document: dict[str, Any]) -> None:
    """TOML files a key under the last header above it, which surprises people."""
    for name, table in document.items():
        if not isinstance(table, dict):
            continue
        controls = table.get("controls") if name == "model" else None
        for key in ("start", "end", "duration"):
            if key == "duration" and (name in ("start", "end", "bounds") or key not in table):
                continue  # a control may have this name
            inside = key in table or (isinstance(controls, dict) and key in controls)
            if inside and key not in document:
                raise InputError(
                    f"{key!r} stands under a header, so it is part of [{name}]; "
                    f"move it above the first header, or write it as the table [{key}]"
                )
