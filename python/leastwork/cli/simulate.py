"""`leastwork simulate`: Monte Carlo runs of a protocol."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import click
import numpy as np

from leastwork import _checks
from leastwork._output import csv_text, write_atomically
from leastwork.analysis import simulation
from leastwork.cli import console
from leastwork.errors import InputError
from leastwork.files.document import located
from leastwork.files.problem import read_problem_file
from leastwork.optimize.geodesic import geodesic
from leastwork.paths.path import ControlPath
from leastwork.paths.protocol import load_protocol

_OWN_BEGINNINGS = {"work": rb"replica,work\r?\n0,", "forces": rb"t,.*\n0\.0,"}


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.argument("protocol", type=click.Path(path_type=Path), required=False)
@click.option(
    "--duration",
    type=float,
    metavar="T",
    help="How long the protocol takes; by default a schedule's own duration, or the file's.",
)
@click.option("--replicas", type=click.IntRange(2), default=1000, help="Runs; 1000 by default.")
@click.option("--seed", type=click.IntRange(0), default=0, help="Seed of the runs.")
@click.option(
    "--update",
    type=click.Choice(["random", "checkerboard"]),
    default="random",
    help="Continuous time, the default, or spins in a fixed order.",
)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default=".",
    metavar="DIR",
    help="Write into this folder, not the current one.",
)
@click.option(
    "--plot",
    "plot_format",
    type=click.Choice([*console.PLOT_FORMATS, "none"]),
    default="png",
    help="Format of the plots; png by default.",
)
@console.json_option
def simulate(
    file: Path,
    protocol: Path | None,
    duration: float | None,
    out: Path,
    plot_format: str,
    as_json: bool,
    **options: Any,
) -> None:
    """Run a saved PROTOCOL on the model of a problem FILE, by Monte Carlo.

    Without PROTOCOL, it finds the problem's geodesic first. For NAME.toml, this writes each run's
    work to NAME-work.csv, the mean forces to NAME-forces.csv, a histogram to NAME-work.png and
    pictures of any spins to NAME-spins.png.
    """
    if duration is not None:
        _checks.positive(duration, "--duration")
    source = read_problem_file(file)
    model = source.model
    model.require("sampling", "trajectories")
    path: ControlPath | None = None if protocol is None else load_protocol(protocol)
    duration = duration or getattr(path, "duration", None)
    if duration is None and "duration" in source.document:
        duration = source.problem().duration
    if duration is None:
        raise InputError("a geodesic has no duration of its own; give one with --duration")

    names = {"work": "work.csv", "forces": "forces.csv"}
    if plot_format != "none":
        names["histogram"] = f"work.{plot_format}"
        if model.spin_network is not None:
            names["snapshots"] = f"spins.{plot_format}"
    outputs = {role: out / f"{file.stem}-{name}" for role, name in names.items()}
    console.prepare_outputs(outputs.values(), [*source.inputs, *filter(None, [protocol])])
    for role, beginning in _OWN_BEGINNINGS.items():
        _keep_foreign(outputs[role], beginning)

    with located(file):
        if path is None:
            problem = source.problem()
            ends = problem.start, problem.end
            path = geodesic(model, *ends, bounds=problem.bounds, **source.options())
        runs = simulation.simulate(model, path, duration, **options)
    _write(runs, outputs)

    result = {
        "duration": duration,
        "replicas": len(runs.work),
        "mean_work": runs.mean_work,
        "error": runs.error,
        "standard_deviation": float(runs.work.std(ddof=1)),
        "files": {role: str(written) for role, written in outputs.items()},
    }
    if as_json:
        console.echo_json(result)
        return
    lines = {
        "runs": f"{len(runs.work)} of duration {duration:g}",
        "mean work": f"{runs.mean_work:.6g} +- {runs.error:.2g}  (one standard error)",
        "spread": f"{result['standard_deviation']:.4g}  (standard deviation)",
        "written": ", ".join(map(str, outputs.values())),
    }
    for label, text in lines.items():
        console.echo(f"{label:<11}{console.printable(text)}")


def _keep_foreign(path: Path, own_beginning: bytes) -> None:
    if not path.is_file():
        return
    with path.open("rb") as stream:
        head = stream.read(1 << 16)
    if head and not re.match(own_beginning, head, re.DOTALL):
        raise InputError(f"{path} holds other data, and would be overwritten; choose another --out")


def _write(runs: simulation.Simulation, outputs: dict[str, Path]) -> None:
    work = [("replica", "work"), *enumerate(runs.work.tolist())]
    write_atomically(outputs["work"], csv_text(work))
    header = ["t", *(f"force of {name}" for name in runs.controls)]
    rows = np.column_stack([runs.t, runs.forces]).tolist()
    write_atomically(outputs["forces"], csv_text([header, *rows]))
    if "histogram" in outputs:
        from leastwork.plot import snapshots, work_histogram

        console.save_plot(lambda ax: work_histogram(runs, ax=ax), outputs["histogram"])
        if "snapshots" in outputs:
            console.save_plot(lambda ax: snapshots(runs, ax=ax), outputs["snapshots"])
