"""`leastwork friction`: the friction tensor at a point, or on a grid."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import click
import numpy as np

from leastwork import _checks, _core, geometry
from leastwork._checks import Array
from leastwork._output import csv_text, write_atomically
from leastwork.cli import console
from leastwork.cli.console import echo, printable
from leastwork.errors import InputError
from leastwork.files.problem import ProblemFile, read_problem_file
from leastwork.sampling.friction import sample_friction

MOST_POINTS = 1_000_000
_BYTES_PER_NUMBER = 250  # as a Python float, and then as text


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--at",
    multiple=True,
    metavar="NAME=VALUE",
    help="Set a control; repeat it or join with commas. '--at end' takes the file's end point.",
)
@click.option(
    "--grid",
    multiple=True,
    metavar="NAME=LOW:HIGH:COUNT",
    help="Vary a control evenly; repeat it for more dimensions.",
)
@click.option(
    "--out", type=click.Path(path_type=Path), metavar="CSV", help="Write the table to this file."
)
@click.option("--rtol", default=0.02, help="Relative error of a sampled friction.  [default: 0.02]")
@click.option("--seed", default=0, help="Seed of a sampled friction.  [default: 0]")
@console.json_option
def friction(
    file: Path,
    at: Sequence[str],
    grid: Sequence[str],
    out: Path | None,
    rtol: float,
    seed: int,
    as_json: bool,
) -> None:
    """Give the friction tensor of the model in FILE.

    A control that is not set stays at its value in the file's start point. A point prints as a
    matrix, and a grid as CSV with one row per point. A sampled model also gives standard errors.
    """
    source = read_problem_file(file)
    controls = source.model.controls
    points = _points(source, at, grid)
    if out:
        if out.suffix.lower() not in (".csv", ".txt", ""):
            raise InputError(f"--out writes CSV, so it cannot be {out}; for JSON, redirect --json")
        console.prepare_outputs([out], source.inputs)
    if source.model.can("metric"):
        tensors = {"friction": geometry.friction(source.model, points)}
    else:
        estimate = sample_friction(source.model, points, rtol=rtol, seed=seed)
        tensors = {"friction": estimate.value, "error": estimate.error}
    if out:
        write_atomically(out, _table(controls, points, tensors))
    if as_json:
        arrays = {key: array.tolist() for key, array in ({"u": points} | tensors).items()}
        console.echo_json({"controls": controls, **arrays})
    elif out:
        echo(f"written  {printable(out)}")
    elif grid:
        echo(_table(list(map(printable, controls)), points, tensors).replace("\r\n", "\n").rstrip())
    else:
        values = (f"{name} = {value:g}" for name, value in zip(controls, points, strict=True))
        echo(printable(f"friction at {', '.join(values)}"))
        cell = "{:.5g} +- {:.2g}" if "error" in tensors else "{:.10g}"
        rows = [
            [name, *map(cell.format, *(tensor[i] for tensor in tensors.values()))]
            for i, name in enumerate(controls)
        ]
        console.echo_table([["", *controls], *rows])


def _points(source: ProblemFile, at: Sequence[str], grid: Sequence[str]) -> Array:
    """Of shape (..., m), with one axis per --grid in the order given."""
    controls = source.model.controls
    bases = [text for text in at if text in ("start", "end")]
    settings = list(_settings([text for text in at if text not in bases], "--at", controls))
    ranges = list(_settings(grid, "--grid", controls))
    names = [name for name, _ in settings + ranges]
    if len(set(names)) < len(names) or len(bases) > 1:
        twice = max(names, key=names.count) if len(bases) < 2 else "the point"
        raise InputError(f"{twice} is set twice; drop one of the options")
    axes = [_axis(text, f"--grid {name}") for name, text in ranges]
    count = math.prod(map(len, axes))
    if count > MOST_POINTS:
        raise InputError(f"the grid has {count:,} points; the limit is {MOST_POINTS:,}")
    need = float(_BYTES_PER_NUMBER * count * len(controls) ** 2)
    _core.require_memory(need, "the table of this grid", "use fewer points")

    values: dict[str, float | Array] = {}
    if len(names) < len(controls):
        if not bases and "start" not in source.document:
            unset = _checks.listing(name for name in controls if name not in names)
            raise InputError(f"the file has no start point, so set {unset} with --at NAME=VALUE")
        values |= zip(controls, source.point(bases[0] if bases else "start"), strict=True)
    values |= {name: _number(text, f"--at {name}") for name, text in settings}
    values |= zip(names[len(settings) :], np.meshgrid(*axes, indexing="ij"), strict=True)
    return _checks.points(values, controls)


def _settings(
    texts: Sequence[str], option: str, controls: Sequence[str]
) -> Iterator[tuple[str, str]]:
    """Each NAME=VALUE. A name may itself hold commas and equals signs."""
    for text in texts:
        whole = text.rpartition("=")[0] in controls
        for part in [text] if whole else re.split(r",(?=[^,]*=)", text):
            name, equals, value = part.rpartition("=")
            if not equals and len(controls) > 1:
                raise InputError(f"{option} {part!r:.60} names no control; write {controls[0]}=...")
            name = (name if whole else name.strip()) if equals else controls[0]
            yield controls[_checks.control_index(name, controls, option)], value


def _number(text: str, where: str) -> float:
    try:
        value = float(text.replace("\u2212", "-"))
    except ValueError:
        raise InputError(f"{where} needs a number such as -0.5, not {text!r:.60}") from None
    return _checks.number(value, where)


def _axis(text: str, where: str) -> Array:
    parts = re.fullmatch(r"([^:]*):([^:]*):\s*([0-9]{1,30})\s*", text)
    if parts is None:
        raise InputError(f"{where} needs LOW:HIGH:COUNT, such as -1:1:21, not {text!r:.60}")
    count = _checks.integer(int(parts[3]), f"the count of {where}", 1, MOST_POINTS)
    low, high = _number(parts[1], where), _number(parts[2], where)
    _checks.number(high - low, f"the range of {where}")
    return np.linspace(low, high, count)


def _table(controls: Sequence[str], points: Array, tensors: dict[str, Array]) -> str:
    """The controls and the upper triangle of each tensor, for each point."""
    i, j = np.triu_indices(len(controls))
    pairs = [f"[{controls[a]}][{controls[b]}]" for a, b in np.c_[i, j].tolist()]
    header = [*controls, *(key + pair for key in tensors for pair in pairs)]
    rows = np.concatenate([points, *(tensor[..., i, j] for tensor in tensors.values())], axis=-1)
    return csv_text([header, *rows.reshape(-1, len(header)).tolist()])
