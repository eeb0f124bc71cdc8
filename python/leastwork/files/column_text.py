"""Columns in text: CSV and its dialects, GROMACS .xvg, and PLUMED's COLVAR and grid files."""

from __future__ import annotations

import codecs
import gzip
import io
import re
import warnings
import zlib
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from leastwork._checks import Array
from leastwork._immutable import cached_property
from leastwork.errors import InputError
from leastwork.files.cells import MOST_LINE_LENGTH, split_cells
from leastwork.files.column_file import Block, Blocks, ColumnFile
from leastwork.files.numbers import parse_numbers
from leastwork.files.text import MIB, decode

CHARACTERS_AT_ONCE = MIB
MARKS = "#@&%`"  # a line that starts with one is not data; & ends a data set in an .xvg file
NOT_FINITE = re.compile(r"(?i)(?<![\w.])[-+]?(?:nan|inf(?:inity)?)(?![\w.])")
_BLANK = " \t,;"
_WORD = re.compile(r'[^\s,;|"]+')
_STUB = re.compile(r"[-+]?\.?|[-+]?[\d.,]+[eE][-+]?")  # the start of a number
_NUMBER_END = re.compile(r"[.,]\d+(?:[eE][-+]?\d+)?\"?$")
_COMPARED = 6  # lines; a program may leave out the zeros at the end of some numbers
_RUN_INTO_HEADER = re.compile(r"#!\s*FIELDS|# This file was created")


@dataclass(kw_only=True)
class TextColumns(ColumnFile):
    path: Path
    encoding: str | None
    delimiter: str
    decimal: str
    first_line: int
    has_later_sets: bool = False  # the legend of an .xvg file names more than its columns hold

    def blocks(self, columns: Sequence[int], *, is_trace: bool = False) -> Blocks:
        follows_header = follows_comment = set_has_ended = False
        for lines, first, aside in self._stretches(is_trace):
            # A line may be cut short where the file ends, and in a trace also before a restart.
            may_be_cut = aside is not None and (is_trace or (not aside and bool(self.program)))
            if lines and may_be_cut and self._is_cut(lines[-1]):
                lines.pop()
                if not is_trace:
                    warnings.warn(
                        f"{self.path}, line {first + len(lines)}: the last line is cut short, and "
                        "is left out",
                        stacklevel=2,
                    )
            if lines and set_has_ended and self.has_later_sets:
                raise InputError(
                    f"line {first}: another data set begins; put each in a column or a file of "
                    "its own"
                )
            if lines:
                yield Block(*self._parse(lines, first, columns), follows_header, follows_comment)
                follows_header = follows_comment = False
            if aside:
                follows_comment = True
                set_has_ended |= aside.lstrip().startswith("&")
                follows_header |= self._is_header(aside, first + len(lines))

    def _stretches(self, is_trace: bool) -> Iterator[tuple[list[str], int, str | None]]:
        """Lines of data, the number of the first, and what follows them.

        That is a line that is not data, or "" for the end of the file, or None for more data.
        """
        number, lines = 1, list[str]()  # the number is that of lines[0]
        for text in pieces(self.path, self.encoding, self.on_read):
            lines += text.split("\n")
            if not lines[-1] or (is_trace and not _ends_like_the_others(lines)):
                lines.pop()
            start = min(max(self.first_line - number, 0), len(lines))
            if any(mark in text for mark in [*MARKS, self._heading] if mark):
                for k in [k for k in range(start, len(lines)) if self._is_aside(lines[k])]:
                    yield _trimmed(lines[start:k]), number + start, lines[k]
                    start = k + 1
            last = start + max(len(_trimmed(lines[start:])) - 1, 0)  # it waits for what follows
            yield _trimmed(lines[start:last]), number + start, None
            number, lines = number + last, lines[last:]
        yield _trimmed(lines), number, ""

    @cached_property
    def _heading(self) -> str:
        """What a repeated row of headings holds, and no row of numbers does."""
        last = self.names[self.numeric[-1]] if self.names and not self.program else ""
        return last if re.search(r"[^-+.,\deE\s]", last) else ""

    def _is_aside(self, line: str) -> bool:
        start = line.lstrip()
        if start and start[0] in MARKS:
            return not start.startswith(("#N/A", "#DIV", "#VALUE", "#NUM", "#REF"))
        return bool("#" in line and _RUN_INTO_HEADER.search(line)) or self._is_heading(line)

    def _is_heading(self, line: str) -> bool:
        if not self._heading or self._heading not in line:
            return False
        return _WORD.findall(line) == _WORD.findall(" ".join(self.names or ()))

    def _is_header(self, line: str, number: int) -> bool:
        """Whether a line that is not data starts the file anew, as a remark does not."""
        fields = re.search(r"#!\s*FIELDS(.*)", line)
        if fields and fields[1].split() != self.names:
            raise InputError(
                f"line {number}: the fields differ from those at the top; split the file there"
            )
        is_grace = line.lstrip().startswith(("@", "&"))
        return bool(is_grace or _RUN_INTO_HEADER.search(line) or self._is_heading(line))

    def _is_cut(self, line: str) -> bool:
        cells = self._cells(line)
        return len(cells) <= self.numeric[-1] or _STUB.fullmatch(cells[-1]) is not None

    def _cells(self, line: str) -> list[str]:
        return split_cells(re.sub(r"\s#\s.*", "", line), self.delimiter)

    def _parse(self, lines: list[str], first: int, columns: Sequence[int]) -> tuple[Array, Any]:
        """The values, and their line numbers. NumPy reads them if it can, as it is far quicker."""
        is_all_numbers = len(self.numeric) == self.width
        swap = str.maketrans(",.", ".?")
        try:
            values = np.loadtxt(
                lines if self.decimal == "." else "\n".join(lines).translate(swap).split("\n"),
                delimiter=None if self.delimiter == " " else self.delimiter,
                usecols=None if is_all_numbers else columns,
                comments=None,
                quotechar='"',
                ndmin=2,
            )
        except ValueError:
            values = np.empty((0, 0))
        rows = np.arange(len(lines))
        if len(values) < len(lines):
            rows = np.flatnonzero([bool(line.strip(_BLANK)) for line in lines])
        if values.shape != (len(rows), self.width if is_all_numbers else len(columns)):
            values = np.array([self._row(lines[k], first + k, columns) for k in rows.tolist()])
        elif is_all_numbers:
            values = values[:, columns]
        return values, first + rows

    def _row(self, line: str, number: int, columns: Sequence[int]) -> list[float]:
        cells = self._cells(line)
        if len(cells) > self.width or (self.delimiter == " " and len(cells) <= self.numeric[-1]):
            raise InputError(
                f"line {number}: there are {len(cells)} cells where other rows have {self.width}; "
                "look for a missing value or a stray separator"
            )
        row = []
        for cell in (cells[k] if k < len(cells) else "" for k in columns):
            if not cell or NOT_FINITE.fullmatch(cell):
                row.append(float(cell or "nan"))
            else:
                row.append(parse_numbers([[cell]], [number], self.decimal, self.delimiter).item())
        return row


def _ends_like_the_others(lines: list[str]) -> bool:
    """Whether the last line has as many decimals, and as long an exponent, as one just before."""
    ends = [_NUMBER_END.search(line.rstrip()[-40:]) for line in lines[-_COMPARED:]]
    shapes = [end and re.sub(r"[-+\d]", "0", end[0]) for end in ends]
    return bool(shapes[-1]) and shapes[-1] in shapes[:-1]


def _trimmed(lines: list[str]) -> list[str]:
    """Without the blank lines at the end."""
    while lines and not lines[-1].strip(_BLANK):
        lines.pop()
    return lines


def pieces(
    path: Path, encoding: str | None, on_read: Callable[[int], None] | None
) -> Generator[str, None, None]:
    """The text in whole lines, but for the last if the file does not end it."""
    with path.open("rb") as raw:
        is_packed = raw.peek(2).startswith(b"\x1f\x8b")
        stream = gzip.GzipFile(fileobj=raw) if is_packed else raw
        try:
            start = stream.peek(4096)[:4096]
            if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
                encoding = "utf-16"
            decode(b"", encoding)  # refuses an unknown one
            with io.TextIOWrapper(stream, encoding or "utf-8", "surrogateescape") as text:
                while piece := text.read(CHARACTERS_AT_ONCE):
                    rest = text.readline(MOST_LINE_LENGTH)
                    if len(rest) == MOST_LINE_LENGTH:
                        raise InputError("a line is endless; put each row on a line of its own")
                    piece += rest
                    if not piece.isascii() or "\0" in piece or "\x1a" in piece:
                        piece = decode(piece.encode(errors="surrogateescape")).content
                    if on_read:
                        on_read(raw.tell())
                    yield piece
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise InputError("the compressed file is damaged; save it again") from None
        except (UnicodeError, LookupError):
            raise InputError(f"the text is not valid {encoding}; save it as UTF-8") from None
