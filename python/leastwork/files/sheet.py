"""Splits delimited text into cells, and finds the table among titles, notes and blank rows."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from leastwork._checks import Array
from leastwork.errors import InputError
from leastwork.files.numbers import is_counting, is_number, parse_numbers

MOST_LINES = 2_000_000
MOST_LINE_LENGTH = 1_000_000
DELIMITERS = (";", "\t", "|", ",", " ")  # in the order of trial; a space is any run of whitespace

_SAMPLE_LINES = 40
_SAMPLE_LENGTH = 100_000
_QUOTED = re.compile(r'"[^"]*"')
_WORD = re.compile(r'"[^"]*"|\S+')
_REMARK = re.compile(r"\s#\s")
_COMMENT = re.compile(r'"?#(?!N/A|[A-Z/0]+[!?])|%|```')  # but not a spreadsheet's #DIV/0!
_MEANT_AS_NUMBER = re.compile(r"[-+(]?\.?\d|(?i:[-+]?(nan|inf|infinity|n/?a)$)|#")
_UNIT = re.compile(r"|[-=]+|[(\[].*|.*[/^].*|[nm\u00b5\u03bcu]?[msMV]|pN|k_?B?T|m?eV|Hz|rad")
_RUN_TOGETHER = re.compile(r"[-+.\deEdD]*\d[\s,;|]+[-+.\d][-+.\deEdD\s,;|]*")


@dataclass(frozen=True)
class Dialect:
    """What the user has said about a text table. None leaves it to be found out."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    labels: bool | None = None


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass
class Sheet:
    """`body` may still begin with a header that is made of numbers."""

    body: list[Row]
    width: int
    header: Row | None  # the row above the body, or else the comment above it
    commented: bool  # whether the header is a comment
    ignored: list[Row]  # the rows above and below the body
    delimiter: str
    dialect: Dialect

    def take_header(self) -> None:
        """Makes the first row of the body the header."""
        self.header, self.commented = self.body.pop(0), False
        if not self.body:
            raise InputError("there is a header but no data; add the rows of numbers")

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
        if not columns:
            raise InputError(f"line {self.body[0].line}: there are no numbers; add the data")
        whole = list(columns) == list(range(self.width))
        rows = [cells if whole else [cells[k] for k in columns] for _, cells in self.body]
        lines = [row.line for row in self.body]
        return parse_numbers(rows, lines, self.dialect.decimal, self.delimiter)


def split_lines(text: str) -> list[str]:
    if text.count("\n") > MOST_LINES:
        raise InputError(f"there are more than {MOST_LINES:,} lines; save the data as .npz")
    lines = text.split("\n")
    if max(map(len, lines)) > MOST_LINE_LENGTH:
        number = max(range(len(lines)), key=lambda k: len(lines[k])) + 1
        raise InputError(
            f"line {number}: there are more than {MOST_LINE_LENGTH:,} characters; "
            "put each row on a line of its own"
        )
    return lines


def read_sheet(text: str, dialect: Dialect, least_width: int) -> Sheet:
    """The table in `text`. `least_width` is the fewest columns that the caller expects."""
    lines, comments = split_lines(text), {}
    delimiter = dialect.delimiter
    for k, line in enumerate(lines):
        start = line.lstrip()
        if _COMMENT.match(start):
            comments[k + 1], lines[k] = start.lstrip("#% \t"), ""
        elif re.match(r'"?sep=[;,|\t]', start, re.IGNORECASE):  # Excel's way to name it
            delimiter, lines[k] = delimiter or start.partition("=")[2][0], ""
        elif "#" in line and '"' not in line:
            lines[k] = _REMARK.split(line)[0]
    delimiter = delimiter or _find_delimiter(lines, dialect, least_width)
    rows = list(_rows(lines, delimiter))
    if not rows:
        raise InputError("there is no data in the file; check that it was saved")
    first, stop, width = _find_body(rows)
    body, header = rows[first:stop], _find_header(rows[:first], width)
    remarks = [line for line in comments if line < body[0].line and comments[line]]
    commented = bool(remarks) and (header is None or header.line < remarks[-1])
    commented = commented and (header is None or len(header.cells) < width - 1)
    if commented:
        header = Row(remarks[-1], _cells(comments[remarks[-1]], delimiter))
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
    ignored = rows[:first] + rows[stop:]
    sheet = Sheet(body, width - indent, header, commented, ignored, delimiter, dialect)
    if dialect.header is False:
        sheet.header = None
    elif dialect.header and (header is None or len(header.cells) < sheet.width - 1):
        sheet.take_header()
    return sheet


def _rows(lines: Sequence[str], delimiter: str) -> Iterator[Row]:
    """The rows that are not blank, without stray spaces, quotes and empty cells at the end."""
    reader = csv.reader(
        (line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=delimiter != " "
    )
    words = (_WORD.findall(line) if '"' in line else line.split() for line in lines)
    number = 1
    try:
        for raw in words if delimiter == " " else reader:
            cells = [cell.strip() for cell in raw]
            if '"' in lines[number - 1] or "'" in lines[number - 1]:
                cells = [_unquoted(cell.replace("\n", " ")) for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(number, cells)
            number = max(number, reader.line_num) + 1
    except csv.Error:
        raise InputError(f"line {number}: a cell does not end; look for an open quote") from None


def _unquoted(cell: str) -> str:
    return (
        cell[1:-1].strip() if len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "\"'" else cell
    )


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return next((row.cells for row in _rows([line], delimiter)), [])
    except InputError:
        return [line]


def _find_delimiter(lines: Sequence[str], dialect: Dialect, least_width: int) -> str:
    """The first delimiter that cuts most of the last lines into enough cells, numbers intact."""
    sample, length = [], 0
    for line in reversed(lines):
        if line.strip().strip(" \t,;|"):
            sample.append(line.strip())
            length += len(line)
            if len(sample) == _SAMPLE_LINES or length > _SAMPLE_LENGTH:
                break
    sample = [line for line in sample if re.search(r"\d", line)] or sample
    if least_width == 1 and dialect.decimal != "." and _commas_are_decimal(lines, sample, dialect):
        return " "

    def fits(line: str, delimiter: str) -> bool:
        cells = _cells(line, delimiter)
        if delimiter != " " and len(cells) < 2 and not line.endswith(delimiter):
            return False
        if delimiter == "," and ", " not in line and sum(map(is_number, line.split()[-2:])) == 2:
            return False  # decimal commas, with spaces between the numbers
        if delimiter != ";" and any(
            _RUN_TOGETHER.fullmatch(cell[:200]) and (" " in cell or not is_number(cell))
            for cell in cells
        ):
            return False
        if not any(map(is_number, cells)):  # an edge may be two names and nothing else
            last = re.split("[,;|\t]", line)[-1].strip()
            return least_width == 3 and len(cells) == 2 and not is_number(last)
        return len(cells) >= least_width

    votes = {mark: sum(fits(line, mark) for line in sample) for mark in DELIMITERS}
    if not any(votes.values()):  # a narrower table, or a damaged one
        votes = {mark: sum(len(_cells(line, mark)) > 1 for line in sample) for mark in DELIMITERS}
    return next(mark for mark in DELIMITERS if 2 * votes[mark] > max(votes.values()) - 1)


def _commas_are_decimal(lines: Sequence[str], sample: Sequence[str], dialect: Dialect) -> bool:
    """Whether lines such as 0,5 are one number each. Under a header with a comma they are two."""
    sample = [_QUOTED.sub("name", line) for line in sample]
    data = [line for line in sample if is_number(line.split()[-1])]
    if len(data) < 2 or any(re.search(r"[;\t|]|,.*,|,\s|,$", line) for line in data):
        return False
    if any("," in line and not is_number(line.split()[-1]) for line in sample):
        return False
    above = [line for line in lines[:_SAMPLE_LINES] if line.strip()]
    words = [line for line in above if not is_number(line.split()[-1])]
    if words and "," in _QUOTED.sub("name", words[-1]):
        return False
    if dialect.decimal is None and not words and all("," in line for line in data):
        numbered = [line.strip().partition(",")[0] for line in lines if line.strip()]
        if is_counting(numbered):
            line = next(k for k, text in enumerate(lines, 1) if text.strip())
            raise InputError(
                f"line {line}: {lines[line - 1].strip()!r:.60} may be one number with a decimal "
                'comma, or a state and its value; say decimal = "," or delimiter = ","'
            )
    return True


def _find_header(above: Sequence[Row], width: int) -> Row | None:
    """The last row above the body, unless that one is a rule, or gives units under the names."""
    if len(above) > 1 and len(above[-2].cells) >= width - 1:
        cells = above[-1].cells
        if len(cells) < width - 1 or all(map(_UNIT.fullmatch, cells)):
            return above[-2]
    return above[-1] if above else None


def _find_body(rows: Sequence[Row]) -> tuple[int, int, int]:
    """The first row of the table, the one after its last, and its number of columns."""

    def shape(row: Row) -> tuple[int, int]:
        return len(row.cells), sum(map(is_number, row.cells))

    count = max(3, min(_SAMPLE_LINES, _SAMPLE_LENGTH // len(rows[-1].cells)))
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
    stop = len(rows)
    while len(rows[stop - 1].cells) < width and not is_data(rows[stop - 1]):
        stop -= 1
    return first, stop, width
