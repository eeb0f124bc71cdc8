"""`leastwork solve`: the optimal protocol of a problem file."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from leastwork import _checks
from leastwork.cli import console
from leastwork.cli.console import echo, printable
from leastwork.cli.plot import save_protocol_plot
from leastwork.dynamics import exact_excess_work
from leastwork.errors import ConvergenceError, InputError
from leastwork.files.problem import read_problem_file
from leastwork.files.text import located
from leastwork.protocols.problem import Problem
from leastwork.protocols.protocol import Protocol, linear_protocol
from leastwork.protocols.solve import geodesic

_NOTABLE_GAP = 0.1  # between linear response and the exact work
_OWN_BEGINNINGS = {".json": rb'\{\s*"format": "leastwork-protocol"', ".csv": rb"t_*,.*\n0\.0,"}


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default=".",
    metavar="DIR",
    help="Write into this folder, not the current one.",
)
@click.option(
    "--duration",
    type=float,
    metavar="T",
    help="Also give the excess work at this duration, exactly and in linear response.",
)
@click.option("--rtol", type=float, help="Relative tolerance of the cost.")
@click.option("--method", metavar="NAME", help="newton or relaxation.")
@click.option("--starts", type=int, help="Number of starts, against local minima.")
@click.option("--seed", type=int, help="Seed of the random starts.")
@click.option(
    "--plot",
    "plot_format",
    type=click.Choice([*console.PLOT_FORMATS, "none"]),
    default="png",
    help="Format of the plot; png by default.",
)
@console.json_option
def solve(
    file: Path, out: Path, duration: float | None, plot_format: str, as_json: bool, **given: Any
) -> None:
    """Find the protocol of least work for a problem FILE.

    For NAME.toml, this writes the protocol to NAME.json and NAME.csv and its plot to NAME.png.
    Options take precedence over the file's [solver] table.
    """
    if duration is not None:
        _checks.positive(duration, "--duration")
    source = read_problem_file(file)
    problem = source.problem()
    options = source.options() | {key: value for key, value in given.items() if value is not None}
    suffixes = {"protocol": "json", "table": "csv", "plot": plot_format}
    outputs = _output_paths(out, file.stem, suffixes, source.inputs)
    console.prepare_outputs(outputs.values(), source.inputs)

    with located(file):
        best = geodesic(problem.model, problem.start, problem.end, bounds=problem.bounds, **options)
    best.save(outputs["protocol"])
    best.to_csv(outputs["table"], duration or 1.0)
    if "plot" in outputs:
        save_protocol_plot(best, duration, outputs["plot"])

    ramp = _ramp(problem)
    result: dict[str, Any] = {
        "controls": best.controls,
        "n_states": problem.model.n_states,
        "cost": best.cost,
        "error": best.error,
        "length": best.length,
        "ramp_cost": ramp and ramp.cost,
        "saving": ramp and (1 - best.cost / ramp.cost if ramp.cost else 0.0),
        "files": {role: str(path) for role, path in outputs.items()},
    }
    if not as_json:
        _report(result)
    if duration is not None:
        result["duration"] = duration
        result["excess_work"] = {
            "optimum": _work(problem, best, duration),
            "ramp": ramp and _work(problem, ramp, duration),
        }
        if not as_json:
            _report_work(result["excess_work"], duration)
    if as_json:
        console.echo_json(result)


def _output_paths(
    folder: Path, name: str, suffixes: dict[str, str], inputs: Sequence[Path]
) -> dict[str, Path]:
    """Named after the problem. They step aside for a user's data that has the same name."""
    for stem in (name, f"{name}-protocol"):
        paths = {role: folder / f"{stem}.{end}" for role, end in suffixes.items() if end != "none"}
        taken = [p for p in paths.values() if console.is_among(p, inputs) or _is_foreign(p)]
        if not taken:
            return paths
    raise InputError(f"{taken[0]} holds other data, and would be overwritten; choose another --out")


def _is_foreign(path: Path) -> bool:
    """Whether a table or JSON file is there that no solve has written."""
    if path.suffix not in _OWN_BEGINNINGS or not path.is_file():
        return False
    with path.open("rb") as stream:
        head = stream.read(1 << 16)
    return bool(head) and not re.match(_OWN_BEGINNINGS[path.suffix], head, re.DOTALL)


def _ramp(problem: Problem) -> Protocol | None:
    """The straight line may cross a barrier that the optimum avoids."""
    try:
        return linear_protocol(problem.model, problem.start, problem.end)
    except (InputError, ConvergenceError) as error:
        warnings.warn(f"there is no linear ramp to compare with: {error}", stacklevel=1)
        return None


def _work(problem: Problem, protocol: Protocol, duration: float) -> dict[str, float]:
    return {
        "linear_response": protocol.excess_work(duration),
        "exact": float(exact_excess_work(problem.model, protocol, duration)),
    }


def _report(result: dict[str, Any]) -> None:
    lines = {
        "controls": ", ".join(result["controls"]),
        "cost": f"{result['cost']:.8g}  (duration x excess work, for slow driving)",
        "error": f"{result['error']:.1e}  (relative, estimated)",
    }
    if result["ramp_cost"] is not None:
        lines["linear ramp"] = f"{result['ramp_cost']:.8g}"
        lines["saving"] = f"{result['saving']:z.1%}"
    lines["written"] = ", ".join(result["files"].values())
    for label, text in lines.items():
        echo(f"{label:<13}{printable(text)}")


def _report_work(work: dict[str, dict[str, float] | None], duration: float) -> None:
    known = {name: pair for name, pair in work.items() if pair}
    rows = [[f"excess work at duration {duration:g}", "linear response", "exact"]]
    for name, pair in known.items():
        label = "linear ramp" if name == "ramp" else name
        rows.append([label, f"{pair['linear_response']:.6g}", f"{pair['exact']:.6g}"])
    echo()
    console.echo_table(rows)
    best = known["optimum"]
    if abs(best["linear_response"] - best["exact"]) > _NOTABLE_GAP * best["exact"]:
        echo(
            f"Linear response is off by more than {_NOTABLE_GAP:.0%}: at this duration the driving "
            "is not slow,\nand another protocol may do better."
        )
