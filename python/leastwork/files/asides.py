"""Makes sure that no edge of a list was taken for a title, a footnote or a comment.

A row that is lost from a matrix or from a table of forces shows in their sizes. A lost edge shows
nowhere, so every line that was left out is read again under every delimiter.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from leastwork.errors import InputError
from leastwork.files.cells import SAMPLE_LENGTH, readings
from leastwork.files.numbers import is_number
from leastwork.files.sheet import Sheet
from leastwork.files.tables import plain_word

_END_MARKS = {"end", "eof", "stop", "done"}
_PART_OF_NUMBER = re.compile(r"(?:[-+.,\d][-+.,\deEdD]*)?")
_ONE_WORD = re.compile(r"[\s\"']*\w[^\s:.]*\s*")
_MARKED_NAME = re.compile(r"[#%]([^\s,;|#%!]+)")
_MOST_WORDS = 4  # in the name of a state, that are joined again where spaces have cut it


def require_no_edges(sheet: Sheet, states: set[str], ends: Sequence[int], header: int) -> None:
    """`ends` are the columns of the two states, and `header` is the line of the header, or 0."""
    numbered = all(map(is_number, states))
    for line, text in sheet.asides.items():
        ways = readings(text[:SAMPLE_LENGTH])
        ways += [_rejoined(cells, states) for cells in ways[-1:]]
        is_edge = any(_is_edge(cells, states, ends, numbered, sheet.width) for cells in ways)
        if line != header and (is_edge or _is_cut_short(sheet, line, states)):
            raise InputError(
                f"line {line}: {text.strip()!r:.60} may be an edge, but is incomplete or has other "
                "separators than the rest; correct it, or start it with # if it holds no data"
            )
    for line, text in sheet.comments.items():
        # '#old,new,1' was commented out, but '#3,new,1' may well join a state that is called #3.
        name = _MARKED_NAME.match(text)
        if name and line != header and name[1] not in states and not name[1].isalpha():
            cells = next((c for c in readings(text) if len(c) == sheet.width), [])
            if cells and _is_edge(cells, states, ends, False, sheet.width):
                raise InputError(
                    f"line {line}: {text!r:.60} may be a comment, or an edge from {name[0]!r:.60}; "
                    f"put a space after the {text[0]}, or the name in quotes"
                )


def _is_edge(
    cells: list[str], states: set[str], ends: Sequence[int], numbered: bool, width: int
) -> bool:
    """Whether the cells are known states and numbers alone, or have states where they belong."""
    is_plain = all(cell in states or _PART_OF_NUMBER.fullmatch(cell) for cell in cells)
    if is_plain and not states.isdisjoint(cells):
        return True
    pair = [cells[k] for k in ends if k < len(cells)]
    rest = [cell for k, cell in enumerate(cells) if k not in ends]
    known = sum(cell in states for cell in pair)
    if len(cells) > width + 1 or (numbered and not all(map(is_number, pair))):
        return False
    return known == 2 or (known == 1 and (not rest or any(map(is_number, rest[:2]))))


def _is_cut_short(sheet: Sheet, line: int, states: set[str]) -> bool:
    """Whether the file's last line starts as the rows above it do."""
    last = sheet.body[-1]
    if line < last.line or line != next(reversed(sheet.asides)):
        return False
    text = sheet.asides[line].strip()
    if is_number(last.cells[0]):
        return re.match(r"[\"']?[-+.]?(?:\d|$)", text) is not None
    is_word = line == last.line + 1 and _ONE_WORD.fullmatch(text) is not None
    start = text.strip("\"'" + sheet.delimiter)
    return (is_word and plain_word(text) not in _END_MARKS) or any(
        state.startswith(start) for state in states
    )


def _rejoined(words: list[str], states: set[str]) -> list[str]:
    cells, k = [], 0
    while k < len(words):
        spans = range(_MOST_WORDS, 1, -1)
        span = next((n for n in spans if " ".join(words[k : k + n]) in states), 1)
        cells.append(" ".join(words[k : k + span]))
        k += span
    return cells
