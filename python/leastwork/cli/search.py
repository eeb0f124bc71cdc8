"""`leastwork search`: every combination of the alternatives in a survey file."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from pathlib import Path
from typing import Any

import click

from leastwork.cli.console import (
    echo,
    echo_json,
    json_option,
    prepare_outputs,
    printable,
    save_plot,
    starts_option,
)
from leastwork.errors import InputError
from leastwork.survey.file import read_survey
from leastwork.survey.result import RESULTS_FILE, SUMMARY_FILE, SearchResult, reason
from leastwork.survey.search import driver

_PLOTS = ("costs.png", "controls.png")
_FAILURES_SHOWN = 20


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Keep the results and plots here. Run again to finish an interrupted search.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
@click.option(
    "--rtol",
    type=float,
    help="Relative tolerance of each cost.  [default: 1e-6; with a duration 1e-5; sampled 0.01]",
)
@click.option("--seed", type=int, help="Seed of the random starts.  [default: 0]")
@starts_option
@click.option(
    "--top", type=click.IntRange(0), metavar="N", help="Print only the N cheapest problems."
)
@click.option("--plot/--no-plot", default=True, help="Whether to draw the two survey plots.")
@json_option
def search(
    file: Path,
    out: Path | None,
    scheduler: str | None,
    top: int | None,
    plot: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Solve and rank every combination of the alternatives in FILE."""
    survey = read_survey(file)
    outputs = [out / name for name in (RESULTS_FILE, SUMMARY_FILE, *_PLOTS)] if out else []
    prepare_outputs(outputs, survey.inputs)
    options = survey.options | {key: value for key, value in options.items() if value is not None}
    with _cluster(scheduler) as client:
        result = driver.search(survey.problems, out=out, executor=client, **options)
    if out and plot and result:
        from leastwork import plot as plots

        save_plot(lambda ax: plots.search_costs(result, ax=ax), out / _PLOTS[0])
        save_plot(lambda ax: plots.search_controls(result, ax=ax), out / _PLOTS[1])
    if as_json:
        failed = [{"name": name, "reason": reason(e)} for name, e in result.failures.items()]
        timings = result.timings
        solved = [row._asdict() | timings.get(row.name, {}) for row in result.rows[:top]]
        echo_json({"solved": solved, "failed": failed, "distinct": len(result.groups)})
    else:
        _report(result, top, out)
    if result.failures:
        raise click.exceptions.Exit(1)


def _report(result: SearchResult, top: int | None, out: Path | None) -> None:
    echo(result.table(top))
    distinct = len(result.groups)
    echo(
        f"\n{len(result)} solved, with {distinct} distinct protocol{'s' * (distinct != 1)}; "
        f"{len(result.failures)} failed"
    )
    if out:
        echo(f"results are in {printable(str(out))}")
    failures = list(result.failures.items())
    for name, error in failures[: _FAILURES_SHOWN if out else None]:
        echo(f"failed: {printable(name)}: {printable(reason(error))}", err=True)
    if out and len(failures) > _FAILURES_SHOWN:
        echo(f"{SUMMARY_FILE} lists the other {len(failures) - _FAILURES_SHOWN} failures", err=True)


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    """A Dask client, or None without an address."""
    if address is None:
        yield None
        return
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("--scheduler is empty; give an address such as tcp://HOST:8786")
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask; install leastwork[dask]") from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r} ({error}); check the address, which "
            "`dask scheduler` prints when it starts"
        ) from None
    with client:
        if not client.nthreads():
            echo("waiting for the scheduler's first worker", err=True)
        try:
            yield client
        except BrokenExecutor as error:
            raise OSError(f"{error}; run the command again to do what is missing") from None
