"""Reads a sheet of cells as a list of edges."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from leastwork._checks import Array
from leastwork.errors import InputError
from leastwork.files.asides import require_no_edges
from leastwork.files.cells import SAMPLE_LINES, Row, readings
from leastwork.files.numbers import is_counting, is_number
from leastwork.files.sheet import Sheet
from leastwork.files.tables import plain_word
from leastwork.models import headings

_RUNNING = {"", "id", "index", "edge", "edgeid", "no", "nr", "number", "row", "unnamed0"}
_LEAD_IN = re.compile(r"^[#%\s]*(?:(?:columns?|format|fields)\s*:)?", re.IGNORECASE)
_SPACED_HEADING = re.compile(
    r"\S+(?:\s+(?:state|node))?(?:\s*[(\[][^)\]]{0,40}[)\]])?", re.IGNORECASE
)
_LONGEST_HEADER = 2000  # characters


@dataclass(frozen=True)
class EdgeList:
    pairs: list[tuple[str, str]]
    values: Array  # (edges, columns)
    names: list[str] | None  # of the columns of values
    places: list[str]  # where each edge was written, for messages
    ends: tuple[str, ...] = ()  # the headings of the two states


def read_edges(
    sheet: Sheet, wanted: Sequence[str | int] | None, rates: Sequence[str | int | None]
) -> EdgeList:
    """Two columns of states, in the order from and to unless the header says otherwise.

    `wanted` picks columns, or names those without a header. `rates` picks the forward and the
    reverse rate, whatever their headings are.
    """
    sheet.take_numbered_header()
    if sheet.dialect.header is None and _starts_with_header(sheet):
        sheet.take_header()
    header = _header(sheet)
    heading = header.cells if header else []
    if (
        wanted
        and not heading
        and len(wanted) == sheet.width
        and all(isinstance(w, str) for w in wanted)
    ):
        heading = list(map(str, wanted))
    columns = [k for name in wanted or () for k in sheet.pick(name, heading)]
    columns = columns or list(range(sheet.width))
    ends = headings.end_columns([heading[k] for k in columns]) if heading else None
    is_numbered = heading and plain_word(heading[0]) in _RUNNING and is_counting(sheet.column(0))
    if is_numbered and not ends and not wanted and (not heading[0] or sheet.width > 3):
        del columns[0]
    if len(columns) < 2:
        raise InputError(f"line {sheet.body[0].line}: an edge needs two states, from and to")
    source, target = (columns[k] for k in ends or (0, 1))
    columns = [k for k in columns if k not in (source, target) and not sheet.is_note(k)]
    if ends:
        columns = [k for k in columns if not _is_running(heading[k], k, sheet)]
    names = [heading[k] for k in columns] if heading else None
    if names and headings.is_generic([cell for cell in heading if cell]):
        names = None
    if any(rates):
        given = dict(zip(("rate", "reverse rate"), rates, strict=True))
        names = [name for name, column in given.items() if column]
        columns = [sheet.pick(column, heading)[0] for column in rates if column]
    elif names and sheet.units and not sheet.commented:
        units = sheet.units.cells + [""] * sheet.width
        names = [
            f"{heading[k]} ({units[k]})" if units[k].strip("-=") else heading[k] for k in columns
        ]
    values = sheet.numbers(columns) if columns else np.empty((len(sheet.body), 0))
    sheet.require_rectangle()
    pairs = list(zip(sheet.column(source), sheet.column(target), strict=True))
    for row, pair in zip(sheet.body, pairs, strict=True):
        if not all(pair):
            raise InputError(f"line {row.line}: the edge is incomplete; give its two states")
    states = {state for pair in pairs for state in pair}
    is_header = bool(header and ends) and (
        states.isdisjoint(heading) or any(headings.is_rate(heading[k]) for k in columns)
    )
    require_no_edges(sheet, states, (source, target), header.line if header and is_header else 0)
    places = [f"line {row.line}" for row in sheet.body]
    return EdgeList(
        pairs, values, names, places, (heading[source], heading[target]) if heading else ()
    )


def _starts_with_header(sheet: Sheet) -> bool:
    """Whether the first row says from and to, and is no edge between states with such names."""
    first, rest = sheet.body[0].cells, sheet.body[1:]
    ends = headings.end_columns(first)
    if ends is None or any(map(is_number, first)):
        return False
    return {first[k] for k in ends}.isdisjoint(cell for row in rest for cell in row.cells)


def _is_running(heading: str, k: int, sheet: Sheet) -> bool:
    """Whether a column only numbers the edges."""
    is_named = plain_word(heading) in _RUNNING and (bool(heading) or k == 0)
    return is_named and all(cell.isdecimal() for cell in sheet.column(k))


def _header(sheet: Sheet) -> Row | None:
    """A heading for every column: from a line above that names the two ends, or from the last."""
    if sheet.dialect.header is False:
        return None
    above = sorted(
        (k, text) for k, text in (sheet.asides | sheet.comments).items() if k < sheet.body[0].line
    )
    own = [sheet.header] if sheet.header else []
    rows = own + [Row(k, cells) for k, text in above[:-SAMPLE_LINES:-1] for cells in _splits(text)]
    # A comment, or a line that spaces cut, may be a sentence that has one word for each column.
    is_loose = (sheet.commented or sheet.delimiter == " ") and not (
        sheet.declared or sheet.dialect.header
    )
    rows = [row for row in rows if (row in own and not is_loose) or headings.is_header(row.cells)]
    naming = [row for row in rows if headings.end_columns(row.cells)]
    for row in naming + [row for row in rows if own and row.line == own[0].line]:
        cells = _fitted(row.cells, sheet, row in naming and row in own and not sheet.commented)
        if cells:
            return Row(row.line, cells)
    for row in naming[:1]:
        if headings.may_mislead(" ".join(row.cells)):
            raise InputError(
                f"line {row.line}: the headings do not line up with the {sheet.width} columns; "
                "put those of several words in quotes"
            )
    return None


def _splits(text: str) -> Iterator[list[str]]:
    """The ways to cut a header, which may have another delimiter than the table, or spaces."""
    text = _LEAD_IN.sub("", text[:_LONGEST_HEADER]).strip()
    yield from readings(text)[:-1]
    yield re.split(r"\s{2,}|\t", text)
    yield _SPACED_HEADING.findall(text)


def _fitted(cells: list[str], sheet: Sheet, certain: bool) -> list[str] | None:
    """The headings as one per column, if they can be. R leaves out the one over its row numbers."""
    missing = sheet.width - len(cells)
    if missing == 1 and is_counting(sheet.column(0)) and not sheet.is_note(sheet.width - 1):
        return ["", *cells]
    notes = missing > 0 and all(map(sheet.is_note, range(len(cells), sheet.width)))
    if missing == 0 or (notes and len(cells) > 2) or (certain and sheet.delimiter != " "):
        ends = headings.end_columns(cells)
        return (cells + [""] * missing)[: sheet.width] if max(ends or [0]) < sheet.width else None
    return None
