"""`leastwork estimate`: the friction and its error, from force traces."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import combinations_with_replacement
from pathlib import Path
from typing import Any

import click

from leastwork import _checks
from leastwork._output import csv_text, write_atomically
from leastwork.cli import console
from leastwork.cli.console import echo, printable
from leastwork.errors import InputError
from leastwork.files.data import DataFiles
from leastwork.files.document import check_keys, read_document
from leastwork.files.model_tables import kind_and_arguments
from leastwork.files.text import located
from leastwork.files.thermal import beta_from
from leastwork.files.trace_kind import Measurements, read_measurements
from leastwork.files.traces import estimate_from_files
from leastwork.measured.friction import TraceEstimate


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="NAME",
    help="A force, by heading or by number from 1; repeat it for more. By default, all.",
)
@click.option("--dt", type=float, help="Time between samples; by default from the time column.")
@click.option("--time", metavar="NAME", help="The time column, or 'none'.")
@click.option("--skip", type=float, metavar="T", help="Leave out this time at each file's start.")
@click.option("--scale", type=float, multiple=True, help="Multiply the forces, or each, by this.")
@click.option("--beta", type=float, help="1/kT in the forces' energy unit; 1 by default.")
@click.option("--temperature", type=float, metavar="KELVIN", help="In place of --beta.")
@click.option("--energy-unit", metavar="UNIT", help="kT, kJ/mol, kcal/mol or 'pN nm'.")
@click.option(
    "--plot",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Draw the evidence here, as png, pdf or svg, or 'none'; NAME_friction.png by default.",
)
@click.option(
    "--out", type=click.Path(path_type=Path), metavar="CSV", help="Write the table to this file."
)
@console.json_option
def estimate(
    files: Sequence[Path], plot: Path | None, out: Path | None, as_json: bool, **options: Any
) -> None:
    """Estimate the friction and its error from equilibrium force traces.

    FILES are runs at one setting of the controls, in CSV, .npy, GROMACS .xvg or PLUMED COLVAR. Or
    give one problem file of the kind "traces", for the friction at each of its settings.
    """
    given = {key: value for key, value in options.items() if value not in (None, ())}
    plot = plot or Path(f"{files[0].stem}_friction.png")
    outputs = {"plot": plot} if str(plot) != "none" else {}
    if outputs:
        _checks.choice(plot.suffix[1:].lower(), f"the suffix of {plot}", console.PLOT_FORMATS)
    if out:
        outputs["table"] = out
    console.prepare_outputs(outputs.values(), files)
    if any(file.suffix.lower() == ".toml" for file in files):
        if given or len(files) > 1:
            raise InputError("a problem file says how to read its traces; give it alone")
        _at_settings(files[0], outputs, as_json)
    else:
        _at_one_setting(files, given, outputs, as_json)
    for path in () if as_json else outputs.values():
        echo(f"written  {printable(path)}")


def _at_one_setting(
    files: Sequence[Path], given: dict[str, Any], outputs: dict[str, Path], as_json: bool
) -> None:
    thermal = [given.pop(key, None) for key in ("temperature", "energy_unit")]
    if thermal != [None, None]:
        if "beta" in given:
            raise InputError("give either --beta, or --temperature and --energy-unit, but not both")
        given["beta"] = beta_from(*thermal)
    if "time" in given:
        given["time"] = given["time"] != "none" and _column(given["time"])
    given["columns"] = [_column(text) for text in given.get("columns", ())]
    result = estimate_from_files(files, **given)
    if "table" in outputs:
        write_atomically(outputs["table"], csv_text([_headings(result.names), _entries(result)]))
    if "plot" in outputs:
        from leastwork.plot.evidence import friction_spectrum

        console.save_plot(lambda ax: friction_spectrum(result, ax=ax), outputs["plot"])
    beta = given.get("beta", 1.0)
    if as_json:
        console.echo_json({"forces": result.names, "beta": beta, **_record(result)})
        return
    samples = round(result.duration / result.dt)
    echo(
        f"friction and standard error, from {samples:,} samples "
        f"with dt = {result.dt:g} and beta = {beta:g}"
    )
    rows = [
        [
            name,
            *map(_with_error, result.value[i], result.error[i]),
            f"{result.correlation_times[i]:.3g}",
        ]
        for i, name in enumerate(result.names)
    ]
    console.echo_table([["", *result.names, "correlation time"], *rows])


def _at_settings(file: Path, outputs: dict[str, Path], as_json: bool) -> None:
    found = _measurements(file, outputs)
    pairs = list(zip(found.points.tolist(), found.estimates, strict=True))
    if "table" in outputs:
        table = [[*point, *_entries(result)] for point, result in pairs]
        write_atomically(
            outputs["table"], csv_text([[*found.controls, *_headings(found.controls)], *table])
        )
    if "plot" in outputs:
        from leastwork.plot.evidence import friction_profile

        draw = partial(friction_profile, found.controls, found.points, found.estimates)
        console.save_plot(draw, outputs["plot"])
    if as_json:
        settings = [{"u": point, **_record(result)} for point, result in pairs]
        console.echo_json({"controls": found.controls, "settings": settings})
        return
    count = len(_headings(found.controls)) // 2
    rows = [[*found.controls, *_headings(found.controls)[:count], "correlation time"]]
    for point, result in pairs:
        entries = _entries(result)
        cells = map(_with_error, entries[:count], entries[count:])
        rows.append([*map("{:g}".format, point), *cells, f"{result.correlation_times.max():.3g}"])
    console.echo_table(rows)


def _measurements(file: Path, outputs: dict[str, Path]) -> Measurements:
    document, data = read_document(file), DataFiles(file)
    with located(file):
        table = check_keys(document, "the file", document, ["model"])["model"]
        arguments = kind_and_arguments(table)[1]
        if table["kind"] != "traces":
            raise InputError(
                f"the model is of the kind {table['kind']!r}, which has no traces; "
                "use `leastwork friction`"
            )
        found = read_measurements(arguments, data)
    console.keep_inputs(outputs.values(), data.inputs)
    return found


def _column(text: str) -> str | int:
    return int(text) if text.isascii() and text.isdigit() and len(text) < 10 else text


def _headings(names: Sequence[str]) -> list[str]:
    """Those of the upper triangles of the friction and its error, as a friction table has them."""
    pairs = list(combinations_with_replacement(names, 2))
    return [f"{word}[{a}][{b}]" for word in ("friction", "error") for a, b in pairs]


def _entries(result: TraceEstimate) -> list[float]:
    pairs = list(combinations_with_replacement(range(len(result.names)), 2))
    return [float(matrix[pair]) for matrix in (result.value, result.error) for pair in pairs]


def _record(result: TraceEstimate) -> dict[str, Any]:
    return {
        "friction": result.value.tolist(),
        "error": result.error.tolist(),
        "correlation_times": result.correlation_times.tolist(),
        "dt": result.dt,
        "duration": result.duration,
        "warnings": result.warnings,
    }


def _with_error(value: float, error: float) -> str:
    return f"{value:.4g} +- {error:.2g}"
