"""Splits delimited text into cells, and finds the table among titles, notes and blank rows."""

from __future__ import annotations

import contextlib
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from leastwork._checks import Array, listing, suggestion
from leastwork.errors import InputError
from leastwork.files.cells import (
    SAMPLE_LENGTH,
    SAMPLE_LINES,
    Dialect,
    Row,
    find_delimiter,
    readings,
    split_cells,
    split_lines,
    split_rows,
)
from leastwork.files.comments import declared_fields, drop_remarks, take_comments
from leastwork.files.numbers import decimal_mark, is_number, parse_numbers

MOST_ASIDES = 10_000  # lines above or below a table, each of which is examined

_MOST_TITLES = 3
_FIRST_HEADINGS = ("state", "states", "name", "label", "from", "source")
_MEANT_AS_NUMBER = re.compile(
    r"[-+(]?\.?\d|(?i:[-+]?(nan|inf|infinity|n/?a)$)|#(?:#|N/A|[A-Z/0]+[!?])"
)
_UNIT = re.compile(r"|[-=]+|[(\[].*|.*[/^].*|[nm\u00b5\u03bcu]?[msMV]|pN|k_?B?T|m?eV|Hz|rad")
_ONE_UNIT = re.compile(
    r"(?:1?/|per )?(?:[pnm\u00b5\u03bcu]?[sm]|min|k?Hz|pN|k_?B?T|m?eV|k(?:J|cal)/mol)"
    r"(?:\^?-1|\u207b\u00b9)?"
)


@dataclass
class Sheet:
    """`body` may still begin with a header that is made of numbers."""

    body: list[Row]
    width: int
    header: Row | None  # the row above the body, or else the comment above it
    commented: bool  # whether the header is a comment
    delimiter: str
    dialect: Dialect
    asides: dict[int, str] = field(default_factory=dict)  # the lines above and below, by number
    comments: dict[int, str] = field(default_factory=dict)  # with their marks, by number
    units: Row | None = None  # a row between the header and the body
    declared: bool = False  # whether the header is a program's list of its columns
    indent: int = 0  # empty columns that were cut from the left

    def take_header(self) -> None:
        """Makes the first row of the body the header."""
        self.header, self.commented = self.body.pop(0), False
        if not self.body:
            raise InputError("there is a header but no data; add the rows of numbers")

    def take_numbered_header(self) -> None:
        """Takes ',0,1' as the header, which pandas writes over columns that have no names."""
        corner, *top = self.body[0].cells
        if self.dialect.header is not None or not top or len(self.body) < 2:
            return
        is_corner = corner.lower() in ("", "state", "index") and all(self.column(0)[1:])
        if is_corner and top == [str(k) for k in range(len(top))] and not self.header:
            self.take_header()

    def pick(self, wanted: str | int, heading: Sequence[str]) -> list[int]:
        """The columns with a heading, or the one with a number, counted from 1."""
        if isinstance(wanted, int):
            if not self.indent < wanted <= self.indent + self.width:
                raise InputError(
                    f"there is no column {wanted}; the table has columns {self.indent + 1} to "
                    f"{self.indent + self.width}"
                )
            return [wanted - self.indent - 1]
        if wanted not in heading:
            hint = (
                suggestion(wanted, list(filter(None, heading))) if heading else "pick it by number"
            )
            raise InputError(f"no column is headed {wanted!r}; {hint}")
        return [k for k, cell in enumerate(heading) if cell == wanted]

    def column(self, k: int) -> list[str]:
        return [cells[k] if k < len(cells) else "" for _, cells in self.body]

    def holds_text(self, k: int) -> bool:
        """Whether column k holds names. A lone word among numbers is taken for a slip."""
        words = sum(not is_number(cell) for cell in self.column(k) if cell)
        return words > 1 or words == len(self.body)

    def is_note(self, k: int) -> bool:
        """Whether column k holds remarks alone, with nothing that may be a damaged number."""
        cells = (row.cells[k] for row in self.body if k < len(row.cells))
        return not any(_MEANT_AS_NUMBER.match(cell) or is_number(cell) for cell in cells)

    def require_rectangle(self) -> None:
        for line, cells in self.body:
            if len(cells) != self.width:
                raise InputError(
                    f"line {line}: there are {len(cells)} cells where other rows have "
                    f"{self.width}; look for a missing value or a stray separator"
                )

    def numbers(self, columns: Sequence[int]) -> Array:
        self.require_rectangle()
        self._require_one_unit()
        if not columns:
            raise InputError(f"line {self.body[0].line}: there are no numbers; add the data")
        whole = list(columns) == list(range(self.width))
        rows = [cells if whole else [cells[k] for k in columns] for _, cells in self.body]
        lines = [row.line for row in self.body]
        decimal = self.dialect.decimal
        if decimal is None and not whole:  # a column that is not read may show the mark
            with contextlib.suppress(InputError):
                decimal = decimal_mark(rows, lines, self.delimiter)
            decimal = decimal or decimal_mark([c for _, c in self.body], lines, self.delimiter)
        return parse_numbers(rows, lines, decimal, self.delimiter)

    def _require_one_unit(self) -> None:
        """A column of units counts as a remark, so it must not change what the numbers mean."""
        for k in range(1, self.width):
            if _ONE_UNIT.fullmatch("".join(self.body[0].cells[k : k + 1])):
                units = dict.fromkeys(filter(None, self.column(k)))
                after_number = is_number(self.body[0].cells[k - 1])
                if after_number and len(units) > 1 and all(map(_ONE_UNIT.fullmatch, units)):
                    raise InputError(
                        f"the rows have the units {listing(map(repr, units))}; convert them to one"
                    )


def read_sheet(text: str, dialect: Dialect, least_width: int) -> Sheet:
    """The table in `text`. `least_width` is the fewest columns that the caller expects."""
    lines = split_lines(text)
    comments, stated = take_comments(lines)
    drop_remarks(lines, None)
    delimiter = dialect.delimiter or stated or find_delimiter(lines, dialect, least_width)
    drop_remarks(lines, delimiter)
    rows = list(split_rows(lines, delimiter))
    if not rows:
        raise InputError("there is no data in the file; check that it was saved")
    first, stop, width = _find_body(rows)
    body, (header, units) = rows[first:stop], _find_header(rows[:first], width)
    asides = {row.line: lines[row.line - 1] for row in rows[:first] + rows[stop:]}
    _require_no_data(asides, body)
    remarks = [k for k, text in comments.items() if k < body[0].line and text.strip('#% \t"')]
    commented = bool(remarks) and (header is None or header.line < remarks[-1])
    commented = commented and (header is None or len(header.cells) < width - 1)
    fields = declared_fields(comments, width) if commented else None
    if commented:
        remark = comments[remarks[-1]].lstrip("#% \t")
        header, units = fields or Row(remarks[-1], split_cells(remark, delimiter)), None
    if header and width == 1 and delimiter == " ":
        header = Row(header.line, [" ".join(header.cells)])
    indent = min(next(k for k, cell in enumerate(row.cells) if cell) for row in body)
    if header and len(header.cells) == width and any(header.cells[:indent]):
        indent = 0
    if delimiter != " " and header and any(len(row.cells) == len(header.cells) for row in body):
        width = max(width, len(header.cells))  # the last column may be mostly empty
        body = [Row(line, cells + [""] * (width - len(cells))) for line, cells in body]
    if indent:
        body = [Row(line, cells[indent:]) for line, cells in body]
        if header and not any(header.cells[:indent]):
            header = Row(header.line, header.cells[indent:])
        units = units and Row(units.line, units.cells[indent:])
    around = (asides, comments, units, fields is not None, indent)
    sheet = Sheet(body, width - indent, header, commented, delimiter, dialect, *around)
    if dialect.header is False:
        sheet.header = None
    elif dialect.header and (header is None or len(header.cells) < sheet.width - 1):
        sheet.take_header()
    return sheet


def _require_no_data(asides: dict[int, str], body: Sequence[Row]) -> None:
    """A line of numbers alone is no title or footnote, whatever separates them."""
    if len(asides) > MOST_ASIDES:
        raise InputError(
            f"line {next(iter(asides))}: more than {MOST_ASIDES:,} lines do not fit the table on "
            f"lines {body[0].line} to {body[-1].line}; give all rows the same columns"
        )
    for line, text in asides.items():
        if any(all(map(is_number, cells)) for cells in readings(text[:SAMPLE_LENGTH])):
            raise InputError(
                f"line {line}: {text.strip()!r:.60} holds numbers, but does not fit the table on "
                f"lines {body[0].line} to {body[-1].line}; give it the same separators, or start "
                "it with # if it holds no data"
            )


def _find_header(above: Sequence[Row], width: int) -> tuple[Row | None, Row | None]:
    """The last row above the body; or the one before it, and the units or rule below that."""
    if len(above) > 1 and len(above[-2].cells) >= width - 1:
        cells = above[-1].cells
        if all(map(_UNIT.fullmatch, cells)):
            return above[-2], above[-1]
        if len(cells) < width - 1:
            return above[-2], None
    return (above[-1] if above else None), None


def _find_body(rows: Sequence[Row]) -> tuple[int, int, int]:
    """The first row of the table, the one after its last, and its number of columns."""

    def shape(row: Row) -> tuple[int, int]:
        return len(row.cells), sum(map(is_number, row.cells))

    count = max(3, min(SAMPLE_LINES, SAMPLE_LENGTH // len(rows[-1].cells)))
    shapes = Counter(map(shape, rows[-count:]))
    width, numbers = max(shapes, key=lambda key: (key[1] > 0, shapes[key], key))

    def is_data(row: Row) -> bool:
        """Generous, so that a damaged row is reported and not taken for a title."""
        length, found = shape(row)
        if not numbers:
            return length == width
        if width == 1 and length == 1:
            return bool(found or _MEANT_AS_NUMBER.match(row.cells[0]))
        return found == length or (found >= max(1, numbers - 1) and abs(length - width) <= 1)

    first = next(k for k, row in enumerate(rows) if shape(row) == (width, numbers))
    while first and is_data(rows[first - 1]):
        first -= 1
    first = next((k for k in range(first) if numbers > 1 and shape(rows[k])[1] >= numbers), first)
    for k in range(first + 1, min(first + _MOST_TITLES, len(rows) - 1)):
        # A title such as 'Table 1' has the shape of a row, but a header follows it.
        if numbers and shape(rows[k]) == (width, 0) and rows[k].cells[0].lower() in _FIRST_HEADINGS:
            first = k + 1
            break
    stop = len(rows)
    while stop > first + 1 and len(rows[stop - 1].cells) < width and not is_data(rows[stop - 1]):
        stop -= 1
    return first, stop, width
