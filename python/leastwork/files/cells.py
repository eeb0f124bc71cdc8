"""Cuts lines of text into cells, and finds out which delimiter separates them."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from leastwork.errors import InputError
from leastwork.files.numbers import is_counting, is_number

MOST_LINES = 2_000_000
MOST_LINE_LENGTH = 1_000_000
DELIMITERS = (";", "\t", "|", ",", " ")  # in the order of trial; a space is any run of whitespace
SAMPLE_LINES = 40  # from which the layout of a file is inferred
SAMPLE_LENGTH = 100_000  # characters, after which fewer lines will do

QUOTED = re.compile(r'"[^"]*"')
_WORD = re.compile(r'"[^"]*"|\S+')
_LOOSE_WORD = re.compile(r'"[^"]*"|[^\s,;|]+')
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


def split_rows(lines: Sequence[str], delimiter: str) -> Iterator[Row]:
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


def split_cells(line: str, delimiter: str) -> list[str]:
    try:
        return next((row.cells for row in split_rows([line], delimiter)), [])
    except InputError:
        return [line]


def readings(line: str) -> list[list[str]]:
    """The cells of a line under each delimiter, and under all of them at once."""
    loose = [_unquoted(word) for word in _LOOSE_WORD.findall(line)]
    return [cells for cells in (*(split_cells(line, d) for d in DELIMITERS), loose) if cells]


def find_delimiter(lines: Sequence[str], dialect: Dialect, least_width: int) -> str:
    """The first delimiter that cuts most of the last lines into enough cells, numbers intact."""
    sample, length = [], 0
    for line in reversed(lines):
        if line.strip().strip(" \t,;|"):
            sample.append(QUOTED.sub(_stand_in, line.strip()))
            length += len(line)
            if len(sample) == SAMPLE_LINES or length > SAMPLE_LENGTH:
                break
    sample = [line for line in sample if re.search(r"\d", line)] or sample
    if least_width == 1 and dialect.decimal != "." and _commas_are_decimal(lines, sample, dialect):
        return " "

    def fits(line: str, delimiter: str) -> bool:
        cells = split_cells(line, delimiter)
        if delimiter != " " and len(cells) < 2 and not line.endswith(delimiter):
            return False
        if delimiter == "," and ", " not in line and _has_decimal_commas(line.split()):
            return False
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
        votes = {
            mark: sum(len(split_cells(line, mark)) > 1 for line in sample) for mark in DELIMITERS
        }
    # The earliest in the order of trial wins, if it has half as many votes as the best.
    return next(mark for mark in DELIMITERS if 2 * votes[mark] > max(votes.values()) - 1)


def _stand_in(quoted: re.Match[str]) -> str:
    """Hides the separators inside quotes, and keeps whether the cell is a number."""
    return "0" if is_number(quoted[0][1:-1].strip()) else "name"


def _has_decimal_commas(words: Sequence[str]) -> bool:
    """Whether a line ends in two numbers, or has commas only inside numbers that stand apart."""
    if sum(map(is_number, words[-2:])) == 2:
        return True
    marked = [word for word in words if "," in word]
    return ("," not in words[-1] or len(marked) > 1) and all(map(is_number, marked))


def _commas_are_decimal(lines: Sequence[str], sample: Sequence[str], dialect: Dialect) -> bool:
    """Whether lines such as 0,5 are one number each. Under a header with a comma they are two."""
    data = [line for line in sample if is_number(line.split()[-1])]
    if len(data) < 2 or any(re.search(r"[;\t|]|,.*,|,\s|,$", line) for line in data):
        return False
    if any(
        "," in line and not ("," in (last := line.split()[-1]) and is_number(last))
        for line in sample
    ):
        return False
    above = [line for line in lines[:SAMPLE_LINES] if line.strip()]
    words = [line for line in above if not is_number(line.split()[-1])]
    if words and "," in QUOTED.sub("name", words[-1]):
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
