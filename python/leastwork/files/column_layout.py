"""Finds out how a file of columns is laid out, from its first bytes and lines."""

from __future__ import annotations

import contextlib
import re
from itertools import islice
from typing import Any

from leastwork.errors import InputError
from leastwork.files import binary
from leastwork.files.cells import Dialect, split_cells
from leastwork.files.column_arrays import archive_columns, stored_columns
from leastwork.files.column_file import ColumnFile
from leastwork.files.column_text import MARKS, NOT_FINITE, TextColumns, pieces
from leastwork.files.comments import declared_fields, error_bars
from leastwork.files.data import Reference
from leastwork.files.numbers import decimal_mark, is_number
from leastwork.files.sheet import Sheet, read_sheet

_HEAD_LINES = 200  # beyond the comments
_FEWEST_NUMBERS = 0.25  # of its cells, that make a column one of numbers with some slips


def open_columns(reference: Reference, least_width: int = 1) -> ColumnFile:
    """The first bytes tell the format; the file's suffix does not matter."""
    path, dialect = reference.path, reference.dialect
    with path.open("rb") as stream:
        magic = stream.peek(6)
        if magic.startswith(b"PK\x03\x04"):
            return archive_columns(binary.read_npz(stream))
    if magic.startswith(b"\x93NUMPY"):
        return stored_columns(path)
    with contextlib.closing(pieces(path, dialect.encoding, None)) as text:
        lines = next(text, "").split("\n")
    rows = (k for k, line in enumerate(lines) if line.strip() and line.lstrip()[0] not in MARKS)
    data = list(islice(rows, _HEAD_LINES))
    if not data:
        raise InputError("there is no data in the file; check that it was saved")
    layout = _declared(lines, data[0]) or _inferred(lines, data, dialect, least_width)
    return TextColumns(path=path, encoding=dialect.encoding, **layout)


def _declared(lines: list[str], first: int) -> dict[str, Any] | None:
    """That which the header of a GROMACS or PLUMED file states."""
    comments = {k + 1: line.strip() for k, line in enumerate(lines[:first]) if line.strip()}
    words = [text.split() for text in comments.values()]
    is_plumed = any(line[:2] == ["#!", "FIELDS"] for line in words)
    if not is_plumed and not any(line[0][0] == "@" for line in words):
        return None
    width = len(lines[first].partition("#")[0].split())
    header = declared_fields(comments, width)
    return {
        "width": width,
        "names": header.cells if header else None,
        "numeric": list(range(width)),
        "program": "PLUMED" if is_plumed else "GROMACS",
        "settings": {w[2]: w[3] for w in words if w[:2] == ["#!", "SET"] and len(w) > 3},
        "error_bars": list(error_bars(comments, width)),
        "delimiter": " ",
        "decimal": ".",
        "first_line": first + 1,
        "has_later_sets": any(line[:3] == ["@", f"s{width - 1}", "legend"] for line in words),
    }


def _inferred(
    lines: list[str], data: list[int], dialect: Dialect, least_width: int
) -> dict[str, Any]:
    """That of any other table. `data` lists its first lines that are not comments."""
    # The last line may be cut short, and the rows after a repeated heading tell nothing new.
    stops = [data[-1] if len(data) > 3 else len(lines)]
    if re.search("[a-df-zA-DF-Z]", lines[data[0]]):
        stops += [k for k in data[1:] if lines[k] == lines[data[0]]]
    sheet = read_sheet(NOT_FINITE.sub("0", "\n".join(lines[: min(stops)])), dialect, least_width)
    _require_no_rows_above(sheet)
    cells = sheet.header.cells if sheet.header else []
    if not cells and dialect.header is None and _is_numbering(sheet):
        first, *sheet.body = sheet.body
        cells = [] if first.cells[0] else first.cells  # these mark the row index
    # The headings may be spaced where the rows have tabs, and a row index may have none.
    readings = (cells, " ".join(cells).split(), ["", *cells])
    names = next((names for names in readings if cells and len(names) == sheet.width), None)
    numeric = [k for k in range(sheet.width) if _holds_numbers(sheet.column(k))]
    if not numeric:
        raise InputError(f"line {sheet.body[0].line}: there are no numbers; add the data")
    rows, numbers = [row.cells for row in sheet.body], [row.line for row in sheet.body]
    return {
        "width": sheet.width,
        "names": names,
        "numeric": numeric,
        "delimiter": sheet.delimiter,
        "decimal": dialect.decimal or decimal_mark(rows, numbers, sheet.delimiter),
        "first_line": numbers[0],
    }


def _holds_numbers(cells: list[str]) -> bool:
    filled = list(filter(None, cells))
    return sum(map(is_number, filled)) > _FEWEST_NUMBERS * len(filled)


def _is_numbering(sheet: Sheet) -> bool:
    """Whether the first row is 0, 1, 2 above decimal fractions, as pandas heads plain columns."""
    first, *rest = (row.cells for row in sheet.body)
    start = int(not first[0])  # a row index has no heading
    has_fractions = all(re.search("[.,eE]", cell) for cells in rest for cell in cells[start:])
    is_table = sheet.width > 1 and len(rest) > 1 and sheet.delimiter == ","
    numbers = list(map(str, range(sheet.width - start)))
    if not (is_table and has_fractions and first[start:] == numbers):
        return False
    if not start and not re.fullmatch(r"-.*|0\.0", rest[0][0]):  # the first column rises from 0
        raise InputError(
            f"line {sheet.body[0].line}: {','.join(first)!r:.60} may be a row, or number the "
            "columns; write 0.0 if it is a row, and otherwise remove it"
        )
    return True


def _require_no_rows_above(sheet: Sheet) -> None:
    """A line with digits in every column and no letter is a damaged row, and no title."""
    for line, text in sheet.asides.items():
        cells = split_cells(text, sheet.delimiter)
        is_row = len(cells) == sheet.width > 1 and all(re.search(r"\d", cell) for cell in cells)
        if is_row and line < sheet.body[0].line and not re.search(r"[^\W\d]", text):
            raise InputError(
                f"line {line}: {text.strip()!r:.60} looks like a row, but holds more than plain "
                "numbers; correct it, or start it with # if it holds no data"
            )
