"""What the subcommands share: safe printing, and writing results without harming inputs."""

from __future__ import annotations

import errno
import io
import json
import math
import os
import sys
import tempfile
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from leastwork import _checks
from leastwork._output import write_atomically
from leastwork.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PLOT_FORMATS = ("png", "pdf", "svg")

json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")


def _starts(_context: click.Context, _option: click.Parameter, text: str | None) -> Any:
    try:
        return text if text is None or text == "auto" else int(text)
    except ValueError:
        raise click.BadParameter(f"{text!r} is neither a whole number nor auto.") from None


starts_option = click.option(
    "--starts",
    metavar="N|auto",
    callback=_starts,
    help="A number of starts, or auto, the default, which looks for the lowest minimum.",
)


def printable(text: object) -> str:
    """`text` on one line, with whatever could steer a terminal spelt out as an escape."""
    words = str(text)
    if words.isprintable():
        return words
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in words)


def echo(text: str = "", *, err: bool = False) -> None:
    """Prints lines. A character that the terminal's encoding lacks appears as an escape."""
    stream = sys.stderr if err else sys.stdout
    if stream is not None:
        for line in text.split("\n"):
            stream.write(_encodable(printable(line), stream) + "\n")
        stream.flush()


def echo_json(result: Any) -> None:
    """Prints strict JSON in ASCII. A number that is not finite becomes null."""
    echo(json.dumps(_finite(result), indent=2, allow_nan=False))


def echo_table(rows: Sequence[Sequence[str]]) -> None:
    """Prints the first column flush left and the others flush right."""
    cells = [[_encodable(printable(cell), sys.stdout) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        pads = [" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
        rest = (pad + cell for pad, cell in zip(pads[1:], row[1:], strict=True))
        echo("   ".join([row[0] + pads[0], *rest]))


def save_plot(draw: Callable[[Axes], object], path: Path) -> None:
    """Draws on fresh axes, without a window, and writes the format that the suffix names."""
    from matplotlib.figure import Figure

    form = _checks.choice(path.suffix[1:].lower(), f"the suffix of {path}", PLOT_FORMATS)
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    draw(figure.subplots())
    image = io.BytesIO()
    figure.savefig(image, format=form, dpi=150)
    write_atomically(path, image.getvalue())


def is_among(path: Path, inputs: Iterable[Path]) -> bool:
    """Whether `path` is one of the files, under any name or link."""
    return os.path.exists(path) and any(
        os.path.exists(other) and os.path.samefile(path, other) for other in inputs
    )


def keep_inputs(outputs: Iterable[Path], inputs: Sequence[Path]) -> None:
    for path in outputs:
        if is_among(path, inputs):
            raise InputError(f"{path} is an input, and would be overwritten; choose another --out")


def prepare_outputs(outputs: Iterable[Path], inputs: Sequence[Path]) -> None:
    """Makes the folders, and finds out before any long work whether writing would fail."""
    for path in outputs:
        keep_inputs([path], inputs)
        if path.is_dir():
            raise InputError(
                f"{path} is a folder, so no file can take its place; use another --out"
            )
        if path.parent.exists() and not path.parent.is_dir():
            raise InputError(f"{path.parent} is a file, not a folder; use another --out")
        if path.exists() and not os.access(path, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES), str(path))
        if path.exists() and not path.is_file():
            continue
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            tempfile.TemporaryFile(dir=path.parent).close()
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) from None


def _encodable(text: str, stream: Any) -> str:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(unicodedata.combining(c) > 0 for c in text)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
