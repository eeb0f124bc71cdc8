"""Reads a sheet of cells as a matrix, or as columns of values per state."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from leastwork._checks import Array
from leastwork.errors import InputError
from leastwork.files.numbers import is_counting, is_number
from leastwork.files.sheet import Sheet
from leastwork.models import headings

_INDEX_WORDS = {"", "state", "states", "name", "label", "index", "id", "unnamed0"}
_STATE_WORD = re.compile(r"(?:(?:micro|macro)?state|node|cluster)(?:id|name|index|number|no)?")
_GENERIC_HEADING = re.compile(r"(V|X|Var|Col|Column) ?\d+", re.IGNORECASE)


@dataclass(frozen=True)
class Matrix:
    values: Any  # dense or sparse
    states: list[str] | None = None
    tentative: bool = False  # the names may be no more than the words of a title
    convention: str | None = None  # what a corner such as 'from/to' says


@dataclass(frozen=True)
class Columns:
    values: Array  # (states, columns)
    names: list[str] | None = None
    states: list[str] | None = None
    lines: list[int] | None = None
    others: list[list[str]] = field(default_factory=list)  # columns of text, which may be states


def plain_word(heading: str) -> str:
    """A heading without case, punctuation and a unit in brackets."""
    return re.sub(r"[(\[].*|[\W_]", "", heading.lower())


def read_matrix(sheet: Sheet) -> Matrix:
    if sheet.dialect.header is None:
        _take_numeric_header(sheet)
    n, width = len(sheet.body), sheet.width
    while width > n and sheet.is_note(width - 1):
        width -= 1
    span = n + sheet.width - width  # of a header over the numbers and the notes
    heading = (_heading(sheet, span) or _heading(sheet, span + 1)[1:])[:n]
    labelled = sheet.dialect.labels
    if labelled is None:
        side = sheet.column(0)
        numbered = width == n + 1 and (sorted(side) == sorted(heading) or is_counting(side))
        labelled = numbered or sheet.holds_text(0)
    sheet.require_rectangle()
    if width - labelled != n:
        raise InputError(
            f"lines {sheet.body[0].line} to {sheet.body[-1].line} hold {n} rows of "
            f"{width - labelled} numbers, but the matrix must be square"
        )
    values = sheet.numbers(range(labelled, width))
    place = {name: k for k, name in enumerate(heading) if name}
    states = _labels(sheet, 0) if labelled else []
    for k in range(width, sheet.width):  # the rows may be labelled on the right
        if place and place.keys() == set(sheet.column(k)) and place.keys() != set(states):
            states = _labels(sheet, k)
    way = _corner(sheet) if labelled and not values.diagonal().any() else None
    if place.keys() == set(states) and states:
        return Matrix(values[:, [place[name] for name in states]], states, False, way)
    if sheet.header and place.keys() & states and not is_counting(heading):
        missing = next(name for name in states if name not in place)
        raise InputError(
            f"line {sheet.header.line}: no column is headed {missing!r}, though a row is; "
            "give rows and columns the same names"
        )
    # A side that is only numbered follows the order of the other.
    if heading and is_counting(heading) and states:
        values, heading = values[:, _numerical_order(heading)], sorted(heading, key=int)
    if heading and states and is_counting(states):
        values, states = values[_numerical_order(states)], sorted(states, key=int)
    if len(place) < n or (states and not is_counting(states)):
        return Matrix(values, states or None, False, way)
    generic = all(map(_GENERIC_HEADING.fullmatch, heading))
    return Matrix(values, heading, generic or sheet.commented or sheet.delimiter == " ", way)


def read_columns(sheet: Sheet, wanted: Sequence[str | int] | None) -> Columns:
    """One row per state. `wanted` picks columns by number or heading, or names those without."""
    sheet.take_numbered_header()
    heading = _full_heading(sheet)
    asked = [name for name in wanted or () if isinstance(name, str)]
    if asked and sheet.commented and not sheet.declared and set(asked).isdisjoint(heading):
        heading = []
    picks = bool(wanted) and bool(heading or len(asked) < len(wanted or ()))
    picked = [k for name in wanted or () for k in sheet.pick(name, heading)] if picks else []
    unlabelled = not heading and len(asked) == sheet.width and not sheet.holds_text(0)
    labels = _label_columns(sheet, heading) if sheet.dialect.labels or not unlabelled else []
    labels = [k for k in labels if k not in picked]
    notes = [k for k in range(sheet.width) if k not in labels + picked and sheet.is_note(k)]
    columns = picked or [k for k in range(sheet.width) if k not in labels + notes]
    names = [heading[k] for k in columns] if heading else None
    unclear = names and (len(set(names)) < len(names) or not all(names))
    if sheet.header and unclear and (asked or not wanted):
        raise InputError(f"line {sheet.header.line}: give each column a heading of its own")
    values = sheet.numbers(columns)
    if len(values) == 1:  # one quantity, written across
        return Columns(values.T, None, None if sheet.commented else names)
    states = _labels(sheet, labels[-1]) if labels else None
    texts = [k for k in range(sheet.width) if k not in columns and sheet.holds_text(k)]
    lines = [row.line for row in sheet.body]
    return Columns(values, names, states, lines, [sheet.column(k) for k in texts])


def _numerical_order(labels: Sequence[str]) -> Any:
    return np.argsort([int(label) for label in labels])


def _corner(sheet: Sheet) -> str | None:
    """The convention that the first heading states, as 'from/to' does for rows and columns."""
    sides = re.split(r"\s*(?:[/\\]|->)\s*", "".join(_heading(sheet, sheet.width)[:1]))
    return headings.convention_of(sides[0], sides[1] if len(sides) == 2 else None)


def _heading(sheet: Sheet, length: int) -> list[str]:
    return sheet.header.cells if sheet.header and len(sheet.header.cells) == length else []


def _full_heading(sheet: Sheet) -> list[str]:
    """A heading for every column, or none. R leaves out the one over the row labels."""
    short = _heading(sheet, sheet.width - 1)
    if short and (sheet.dialect.labels or sheet.holds_text(0) or is_counting(sheet.column(0))):
        return ["", *short]
    return _heading(sheet, sheet.width)


def _label_columns(sheet: Sheet, heading: Sequence[str]) -> list[int]:
    """The column that names the states, if any, after that of a running number, if any."""
    if sheet.dialect.labels is not None:
        return [0] if sheet.dialect.labels else []
    if sheet.width == 1:
        return []
    if sheet.holds_text(0):
        return [0]
    plain = list(map(plain_word, heading))
    for k, word in enumerate(plain):  # states that go by number, in any column
        is_whole = all(cell.isdecimal() for cell in sheet.column(k)) or word == "state"
        if _STATE_WORD.fullmatch(word) and is_whole and not sheet.holds_text(k):
            named = [j for j, w in enumerate(plain) if w in _INDEX_WORDS and sheet.holds_text(j)]
            return [0] * (k > 0 and plain[0] in _INDEX_WORDS) + [k] + named[:1]
    marked = [k for k, word in enumerate(plain) if word in _INDEX_WORDS]
    numbered = 0 in marked if heading else len(sheet.body) > 1 and is_counting(sheet.column(0))
    later = [k for k in marked if k and heading[k]] + [1] * (numbered and sheet.width > 2)
    return [0] * numbered + [k for k in later if sheet.holds_text(k)][:1]


def _take_numeric_header(sheet: Sheet) -> None:
    """Takes a first row such as '0,1,2' as the header, if it counts or repeats the labels."""
    top, side = sheet.body[0].cells, sheet.column(0)[1:]
    if len(side) < 2:
        return
    corner = top[: -len(side)]
    repeated = (
        len(side) == sheet.width - 1
        and len(corner) <= 1
        and sorted(top[len(corner) :]) == sorted(set(side))
        and not any(map(is_number, corner))
    )
    if repeated or (len(side) == len(top) and is_counting(top)):
        sheet.take_header()


def _labels(sheet: Sheet, k: int) -> list[str]:
    seen: dict[str, int] = {}
    for (line, _), name in zip(sheet.body, sheet.column(k), strict=True):
        if not name:
            raise InputError(f"line {line}: the row has no label; name its state")
        if seen.setdefault(name, line) != line:
            raise InputError(
                f"line {line}: the state {name!r:.60} already has a row, on line {seen[name]}; "
                "drop or rename one"
            )
    return list(seen)
