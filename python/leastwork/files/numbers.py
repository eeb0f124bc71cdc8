"""Reads numbers as people and programs write them, with one decimal mark for a whole file."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Sequence
from itertools import chain

import numpy as np

from leastwork._checks import Array
from leastwork.errors import InputError

_GAPS = " \u00a0\u2009\u202f'\u2019"  # between thousands
_MINUS = "\u2212\u2013"
_NUMBER = re.compile(
    rf"""(?P<sign>[-+{_MINUS}]?)
    (?P<digits>\d+(?:[.,]\d*)? | [.,]\d+
      | [1-9]\d{{0,2}}(?P<gap>[.,{_GAPS}])\d{{3}}(?:(?P=gap)\d{{3}})*(?:(?!(?P=gap))[.,]\d*)?)
    (?:(?:[eEdD]|\*\^)(?P<power>[-+{_MINUS}]?\d{{1,4}})
      | (?<=[.]\d|\d\d)(?P<bare>[-+][1-3]\d\d))?  # Fortran drops the letter before three digits
    (?P<percent>\s?%)?""",
    re.VERBOSE | re.ASCII,
)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = str.maketrans(dict.fromkeys(_GAPS) | dict.fromkeys(_MINUS, "-"))
_LONGEST = 400  # characters; the largest double has 309 digits
_NAMES = {".": "point", ",": "comma"}


def is_number(cell: str) -> bool:
    return _match(cell) is not None


def is_counting(cells: Sequence[str]) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..., in any order."""
    found = set(cells)
    return any(found == set(map(str, range(first, first + len(cells)))) for first in (0, 1))


def parse_numbers(
    rows: Sequence[Sequence[str]], lines: Sequence[int], decimal: str | None, delimiter: str
) -> Array:
    """Rows of equal length as a finite array. `lines` holds their line numbers."""
    text = "".join(chain.from_iterable(rows))
    decimal = decimal or decimal_mark(rows, lines, delimiter)
    if not re.search(f"[^-+0-9eE{decimal}]", text):  # the quick way, for what Python can read
        cells = (cell.replace(",", ".") for row in rows for cell in row)
        with contextlib.suppress(ValueError):
            plain = np.fromiter(map(float, cells), float)
            if np.isfinite(plain).all():
                return plain.reshape(len(rows), -1)
    values = (
        _value(cell, line, decimal) for row, line in zip(rows, lines, strict=True) for cell in row
    )
    return np.fromiter(values, float).reshape(len(rows), -1)


def _match(cell: str) -> re.Match[str] | None:
    match = _NUMBER.fullmatch(cell) if len(cell) < _LONGEST else None
    return None if match and match["bare"] and "." not in cell else match


def decimal_mark(rows: Sequence[Sequence[str]], lines: Sequence[int], delimiter: str) -> str:
    """The mark that the first telling number uses. 1,234 and 1.234 do not tell.

    Without a telling one, 1.234 has a decimal point unless semicolons suggest otherwise.
    """
    text = "".join(chain.from_iterable(rows))
    if "," not in text and (delimiter != ";" or "." not in text):
        return "."
    doubts: dict[str, tuple[int, str]] = {}
    for row, line in zip(rows, lines, strict=True):
        for cell in row:
            match = _match(cell)
            marks = re.findall("[.,]", cell)
            if not match or not marks:
                continue
            if _THOUSANDS.fullmatch(match["digits"]) and not (match["power"] or match["bare"]):
                doubts.setdefault(marks[0], (line, cell))
            elif marks.count(marks[-1]) == 1:
                return marks[-1]
            else:
                return "." if marks[-1] == "," else ","
    for mark in (mark for mark in doubts if mark == "," or delimiter == ";"):
        line, cell = doubts[mark]
        raise InputError(
            f"line {line}: {cell!r} is ambiguous, as its {_NAMES[mark]} may mark decimals or "
            'thousands; say which mark is the decimal one, with decimal = "." or decimal = ","'
        )
    return "."


def _value(cell: str, line: int, decimal: str) -> float:
    match = _match(cell)
    if match is None:
        if not cell:
            raise InputError(f"line {line}: a cell is empty; write 0 if that is its value")
        raise InputError(
            f"line {line}: {cell!r:.60} is not a finite number; "
            "correct it, or start the line with # if it holds no data"
        )
    other = "." if decimal == "," else ","
    digits = match["digits"]
    whole, _, fraction = digits.partition(decimal)
    grouped = match["gap"] == other or (_THOUSANDS.fullmatch(digits) and not match["power"])
    if (other in whole and not grouped) or other in fraction or decimal in fraction:
        raise InputError(
            f"line {line}: {cell!r:.60} does not fit the decimal {_NAMES[decimal]} of this file; "
            "use one decimal mark throughout"
        )
    if other in whole and not fraction and whole.count(other) == 1 and other == ".":
        raise InputError(
            f"line {line}: {cell!r:.60} is ambiguous in a file with decimal commas; "
            "write it with a decimal comma, or without the point"
        )
    power = int((match["power"] or match["bare"] or "0").translate(_PLAIN))
    power -= 2 * bool(match["percent"])
    value = float(f"{match['sign']}{whole.replace(other, '')}.{fraction}e{power}".translate(_PLAIN))
    if not math.isfinite(value):
        raise InputError(f"line {line}: {cell!r:.60} is too large for double precision; rescale it")
    return value
