"""`leastwork optimize`: the protocol of least work at a given duration."""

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
from leastwork.optimize.finite_time import optimal_protocol
from leastwork.optimize.guesses import slow_protocols
from leastwork.paths.schedule import Schedule

_LABELS = {"optimum": "optimum", "geodesic": "geodesic", "ramp": "linear ramp", "jump": "one jump"}


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--duration", type=float, metavar="T", help="The time that the protocol may take.")
@click.option("--steps", type=int, metavar="K", help="Find the best staircase of K values.")
@out_option
@click.option("--rtol", type=float, help="Relative tolerance of the excess work.")
@console.starts_option
@click.option("--seed", type=int, help="Seed of the random starts.")
@plot_option
@console.json_option
def optimize(
    file: Path, duration: float | None, out: Path, plot_format: str, as_json: bool, **given: Any
) -> None:
    """Find the protocol of least work at a finite duration, for a problem FILE.

    For NAME.toml, this writes the protocol to NAME.json and NAME.csv and its plot to NAME.png.
    Options take precedence over the file's duration and its [solver] table.
    """
    if duration is not None:
        _checks.positive(duration, "--duration")
    source = read_problem_file(file)
    problem = source.problem()
    duration = duration or problem.duration
    if duration is None:
        raise InputError(
            f"{file} gives no duration; add --duration T, or use solve for slow driving"
        )
    options: dict[str, Any] = {"steps": source.steps}
    options |= {key: value for key, value in source.options().items() if key in given}
    options |= {key: value for key, value in given.items() if value is not None}
    paths = output_paths(out, file.stem, plot_format, source.inputs)

    model = problem.model
    with located(file):
        best = optimal_protocol(
            model, problem.start, problem.end, duration, bounds=problem.bounds, **options
        )
    write_outputs(best, duration, paths)

    work: dict[str, float | None] = dict.fromkeys(_LABELS)
    work.update(optimum=best.excess_work, jump=model.sudden_work(problem.start, problem.end))
    for name, protocol in slow_protocols(problem, options.get("seed", 0)).items():
        try:
            work[name] = exact_excess_work(model, protocol, duration)
        except (InputError, ConvergenceError) as error:
            warnings.warn(f"there is no {_LABELS[name]} to compare with: {error}", stacklevel=1)
    if not as_json:
        _report(best, work, paths)
        return
    console.echo_json(
        {
            "controls": best.controls,
            "n_states": model.n_states,
            "duration": duration,
            "steps": options["steps"],
            "error": best.error,
            "excess_work": work,
            "files": {role: str(path) for role, path in paths.items()},
        }
    )


def _report(best: Schedule, work: dict[str, float | None], paths: dict[str, Path]) -> None:
    lines = {
        "controls": ", ".join(best.controls),
        "excess work": f"{best.excess_work:.8g}",
        "error": f"{best.error:.1e}  (relative, estimated)",
        "written": ", ".join(map(str, paths.values())),
    }
    for label, text in lines.items():
        echo(f"{label:<13}{printable(text)}")
    rows = [[f"at duration {best.duration:g}", "exact excess work", "optimum saves"]]
    for name, value in work.items():
        if value is not None:
            saving = f"{1 - best.excess_work / value:z.1%}" if value and name != "optimum" else ""
            rows.append([_LABELS[name], f"{value:.6g}", saving])
    echo()
    console.echo_table(rows)
