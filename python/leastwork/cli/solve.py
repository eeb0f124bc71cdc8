"""`leastwork solve`: the optimal protocol of a problem file."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import click

from leastwork import _checks
from leastwork.analysis.dynamics import exact_excess_work
from leastwork.cli import console
from leastwork.cli.console import echo, printable
from leastwork.cli.outputs import out_option, output_paths, plot_option, write_outputs
from leastwork.errors import ConvergenceError, InputError
from leastwork.files.problem import read_problem_file
from leastwork.files.text import located
from leastwork.optimize.geodesic import geodesic
from leastwork.paths.problem import Problem
from leastwork.paths.protocol import Protocol, linear_protocol

_NOTABLE_GAP = 0.1  # between linear response and the exact work


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@out_option
@click.option(
    "--duration",
    type=float,
    metavar="T",
    help="Also give the excess work at this duration, exactly and in linear response.",
)
@click.option("--rtol", type=float, help="Relative tolerance of the cost.")
@click.option("--method", metavar="NAME", help="newton or relaxation.")
@console.starts_option
@click.option("--seed", type=int, help="Seed of the random starts.")
@click.option(
    "--samples",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Keep a sampled model's samples in this folder, so that a second run resumes.",
)
@plot_option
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
    outputs = output_paths(out, file.stem, plot_format, source.inputs)

    with located(file):
        best = geodesic(problem.model, problem.start, problem.end, bounds=problem.bounds, **options)
    write_outputs(best, duration, outputs)

    ramp = _ramp(problem)
    result: dict[str, Any] = {
        "controls": best.controls,
        "n_states": problem.model.n_states if problem.model.can("states") else None,
        "cost": best.cost,
        "error": best.error,
        "length": best.length,
        "minima": best.minima,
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


def _ramp(problem: Problem) -> Protocol | None:
    """The straight line may cross a barrier that the optimum avoids."""
    try:
        return linear_protocol(problem.model, problem.start, problem.end)
    except (InputError, ConvergenceError) as error:
        warnings.warn(f"there is no linear ramp to compare with: {error}", stacklevel=1)
        return None


def _work(problem: Problem, protocol: Protocol, duration: float) -> dict[str, float | None]:
    """The exact work is None for a sampled model."""
    exact = None
    if problem.model.can("metric"):
        exact = float(exact_excess_work(problem.model, protocol, duration))
    return {"linear_response": protocol.excess_work(duration), "exact": exact}


def _report(result: dict[str, Any]) -> None:
    lines = {
        "controls": ", ".join(result["controls"]),
        "cost": f"{result['cost']:.8g}  (duration x excess work, for slow driving)",
        "error": f"{result['error']:.1e}  (relative, estimated)",
    }
    if higher := [f"{cost:.5g}" for cost in result["minima"][1:]]:
        count = len(higher) + 1
        lines["minima"] = f"the lowest of {count} local minima; also {_checks.listing(higher)}"
    if result["ramp_cost"] is not None:
        lines["linear ramp"] = f"{result['ramp_cost']:.8g}"
        lines["saving"] = f"{result['saving']:z.1%}"
    lines["written"] = ", ".join(result["files"].values())
    for label, text in lines.items():
        echo(f"{label:<13}{printable(text)}")


def _report_work(work: dict[str, dict[str, Any] | None], duration: float) -> None:
    known = {name: pair for name, pair in work.items() if pair}
    rows = [[f"excess work at duration {duration:g}", "linear response", "exact"]]
    for name, pair in known.items():
        label = "linear ramp" if name == "ramp" else name
        exact = "-" if pair["exact"] is None else f"{pair['exact']:.6g}"
        rows.append([label, f"{pair['linear_response']:.6g}", exact])
    echo()
    console.echo_table(rows)
    best = known["optimum"]
    if best["exact"] is None:
        echo("This model is sampled. `leastwork simulate` gives its work at that duration.")
    elif abs(best["linear_response"] - best["exact"]) > _NOTABLE_GAP * best["exact"]:
        echo(
            f"Linear response is off by more than {_NOTABLE_GAP:.0%}: at this duration the driving "
            "is not slow,\nand another protocol may do better. `leastwork optimize` finds the best."
        )
