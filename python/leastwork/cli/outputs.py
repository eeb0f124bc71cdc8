"""The three files that `solve` and `optimize` write: a protocol, its table and its plot."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

import click

from leastwork.cli import console
from leastwork.cli.plot import save_protocol_plot
from leastwork.errors import InputError
from leastwork.paths.path import ControlPath

_OWN_BEGINNINGS = {
    ".json": rb'\{\s*"format": "leastwork-(protocol|schedule)"',
    ".csv": rb"t_*,.*\n0\.0,",
}

out_option = click.option(
    "--out",
    type=click.Path(path_type=Path),
    default=".",
    metavar="DIR",
    help="Write into this folder, not the current one.",
)
plot_option = click.option(
    "--plot",
    "plot_format",
    type=click.Choice([*console.PLOT_FORMATS, "none"]),
    default="png",
    help="Format of the plot; png by default.",
)


def output_paths(
    folder: Path, name: str, plot_format: str, inputs: Sequence[Path]
) -> dict[str, Path]:
    """Writable paths by role. They step aside for a user's data that has the same name."""
    suffixes = {"protocol": "json", "table": "csv", "plot": plot_format}
    for stem in (name, f"{name}-protocol"):
        paths = {role: folder / f"{stem}.{end}" for role, end in suffixes.items() if end != "none"}
        taken = [p for p in paths.values() if console.is_among(p, inputs) or _is_foreign(p)]
        if not taken:
            console.prepare_outputs(paths.values(), inputs)
            return paths
    raise InputError(f"{taken[0]} holds other data, and would be overwritten; choose another --out")


def write_outputs(protocol: ControlPath, duration: float | None, paths: dict[str, Path]) -> None:
    protocol.save(paths["protocol"])
    protocol.to_csv(paths["table"], duration)
    if "plot" in paths:
        save_protocol_plot(protocol, duration, paths["plot"])


def _is_foreign(path: Path) -> bool:
    """Whether a table or JSON file is there that neither command has written."""
    if path.suffix not in _OWN_BEGINNINGS or not path.is_file():
        return False
    with path.open("rb") as stream:
        head = stream.read(1 << 16)
    return bool(head) and not re.match(_OWN_BEGINNINGS[path.suffix], head, re.DOTALL)
