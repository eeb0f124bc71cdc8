"""Reads a sheet of cells as a matrix, as columns of values per state, or as a list of edges."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from leastwork import _checks
from leastwork._checks import Array
from leastwork.errors import InputError
from leastwork.files.numbers import is_counting, is_number
from leastwork.files.sheet import Sheet

_INDEX_WORDS = {"", "state", "states", "name", "label", "index", "id", "unnamed0"}
_GENERIC_HEADING = re.compile(r"(V|X|Var|Col|Column) ?\d+", re.IGNORECASE)
_SOURCE_WORDS = {"from", "source", "src", "origin", "start", "initial", "reactant"}
_TARGET_WORDS = {"to", "target", "dst", "dest", "destination", "end", "final", "product"}


@dataclass(frozen=True)
class Matrix:
    values: Any  # dense or sparse
    states: list[str] | None = None
    tentative: bool = False  # the names may be no more than the words of a title


@dataclass(frozen=True)
class Columns:
    values: Array  # (states, columns)
    names: list[str] | None = None
    states: list[str] | None = None
    lines: list[int] | None = None


@dataclass(frozen=True)
class EdgeList:
    pairs: list[tuple[str, str]]
    values: Array  # (edges, columns)
    names: list[str] | None  # of the columns of values
    places: list[str]  # where each edge was written, for messages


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
    if place.keys() == set(states) and states:
        return Matrix(values[:, [place[name] for name in states]], states)
    if sheet.header and place.keys() & states and not is_counting(heading):
        missing = next(name for name in states if name not in place)
        raise InputError(
            f"line {sheet.header.line}: no column is headed {missing!r}, though a row is; "
            "give rows and columns the same names"
        )
    if len(place) < n or (states and not is_counting(states)):
        return Matrix(values, states or None)
    generic = all(map(_GENERIC_HEADING.fullmatch, heading))
    return Matrix(values, heading, generic or sheet.commented or sheet.delimiter == " ")


def read_columns(sheet: Sheet, wanted: Sequence[str] | None) -> Columns:
    """One row per state. `wanted` picks columns by heading; without a header all are read."""
    heading = _full_heading(sheet)
    if wanted and sheet.commented and set(wanted).isdisjoint(heading):
        heading = []
    unlabelled = not heading and len(wanted or ()) == sheet.width and not sheet.holds_text(0)
    labels = _label_columns(sheet, heading) if sheet.dialect.labels or not unlabelled else []
    columns = [k for k in range(sheet.width) if k not in labels and not sheet.is_note(k)]
    if heading and wanted:
        for name in wanted:
            if name not in heading:
                known = [heading[k] for k in columns]
                raise InputError(f"no column is headed {name!r}; {_checks.suggestion(name, known)}")
        columns = [k for name in wanted for k, head in enumerate(heading) if head == name]
    names = [heading[k] for k in columns] if heading else None
    if sheet.header and names and (len(set(names)) < len(names) or not all(names)):
        raise InputError(f"line {sheet.header.line}: give each column a heading of its own")
    values = sheet.numbers(columns)
    if len(values) == 1:  # one quantity, written across
        return Columns(values.T, None, None if sheet.commented else names)
    states = _labels(sheet, labels[-1]) if labels else None
    return Columns(values, names, states, [row.line for row in sheet.body])


def read_edges(sheet: Sheet) -> EdgeList:
    """Two columns of states, in the order from and to unless the header says otherwise."""
    if sheet.dialect.header is None and _ends(sheet.body[0].cells):
        sheet.take_header()
    heading = _full_heading(sheet) if is_counting(sheet.column(0)) else _heading(sheet, sheet.width)
    columns = list(range(sheet.width))
    if heading and not heading[0] and is_counting(sheet.column(0)):
        del columns[0]  # a running number
    if len(columns) < 2:
        raise InputError(f"line {sheet.body[0].line}: an edge needs two states, from and to")
    source, target = _ends(heading) or columns[:2]
    columns = [k for k in columns if k not in (source, target) and not sheet.is_note(k)]
    values = sheet.numbers(columns) if columns else np.empty((len(sheet.body), 0))
    sheet.require_rectangle()
    pairs = list(zip(sheet.column(source), sheet.column(target), strict=True))
    states = {state for pair in pairs for state in pair}
    nameless = [row for row, pair in zip(sheet.body, pairs, strict=True) if not all(pair)]
    skipped = [row for row in sheet.ignored if len(states.intersection(row.cells[:3])) > 1]
    for row in nameless + [row for row in skipped if len(row.cells) <= sheet.width]:
        raise InputError(
            f"line {row.line}: the edge is incomplete; give its two states and numbers"
        )
    names = [heading[k] for k in columns] if heading else None
    if sheet.commented and not _ends(heading):
        names = None
    return EdgeList(pairs, values, names, [f"line {row.line}" for row in sheet.body])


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
    marked = [k for k, word in enumerate(heading) if plain_word(word) in _INDEX_WORDS]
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


def _ends(heading: Sequence[str]) -> list[int] | None:
    """The columns that a header calls from and to."""
    words = [plain_word(cell).removesuffix("state").removeprefix("state") for cell in heading]
    source = [k for k, word in enumerate(words) if word in _SOURCE_WORDS]
    target = [k for k, word in enumerate(words) if word in _TARGET_WORDS]
    return source + target if len(source) == len(target) == 1 else None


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
