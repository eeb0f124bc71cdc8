"""`leastwork plot`: draws a saved result."""

from __future__ import annotations

from pathlib import Path

import click

from leastwork import _checks
from leastwork.cli import console
from leastwork.errors import InputError
from leastwork.paths.path import ControlPath
from leastwork.paths.protocol import load_protocol
from leastwork.survey import load_search


@click.command()
@click.argument("result", type=click.Path(path_type=Path))
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="IMAGE",
    help="A .png, .pdf or .svg file; NAME.png in the current folder by default.",
)
@click.option("--duration", type=float, metavar="T", help="Draw against time, from 0 to T.")
@click.option("--problem", metavar="NAME", help="Draw this one protocol of a search.")
@console.json_option
def plot(
    result: Path, out: Path | None, duration: float | None, problem: str | None, as_json: bool
) -> None:
    """Draw a RESULT: a saved protocol, or the folder of a search.

    A search gives two images, NAME-costs and NAME-controls.
    """
    if duration is not None:
        _checks.positive(duration, "--duration")
    if not result.exists():
        raise InputError(f"{result} does not exist; name a saved protocol or a search's folder")
    if result.suffix.lower() in (".toml", ".csv"):
        raise InputError(f"{result} is not a saved result; plot the .json file that solve writes")
    name = result.absolute().name if result.is_dir() else result.stem
    image = out or Path(f"{name}.png")
    _checks.choice(image.suffix[1:].lower(), f"the suffix of {image}", console.PLOT_FORMATS)
    console.prepare_outputs([image], [result])
    if result.is_dir() or _is_search(result):
        images = _plot_search(result, problem, duration, image)
    elif problem is not None:
        raise InputError(f"--problem picks from a search, and {result} is not one; drop it")
    else:
        images = [save_protocol_plot(load_protocol(result), duration, image)]
    if as_json:
        console.echo_json({"files": list(map(str, images))})
    else:
        console.echo(console.printable(f"written  {', '.join(map(str, images))}"))


def save_protocol_plot(protocol: ControlPath, duration: float | None, image: Path) -> Path:
    from leastwork import plot as plots

    console.save_plot(lambda ax: plots.protocol(protocol, duration=duration, ax=ax), image)
    return image


def _is_search(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return b'"leastwork-search"' in stream.read(100)


def _plot_search(
    path: Path, problem: str | None, duration: float | None, image: Path
) -> list[Path]:
    found = load_search(path)
    from leastwork import plot as plots  # after the reading, so that a bad file is refused quickly

    if problem in found.failures:
        raise InputError(f"{problem!r} has no protocol, as it failed: {found.failures[problem]}")
    if problem is not None:
        protocol = found[_checks.choice(problem, "--problem", list(found))]
        return [save_protocol_plot(protocol, duration, image)]
    if duration is not None:
        raise InputError("--duration applies to one protocol; pick it with --problem")
    costs, controls = (image.with_stem(f"{image.stem}-{part}") for part in ("costs", "controls"))
    console.save_plot(lambda ax: plots.search_costs(found, ax=ax), costs)
    console.save_plot(lambda ax: plots.search_controls(found, ax=ax), controls)
    return [costs, controls]
