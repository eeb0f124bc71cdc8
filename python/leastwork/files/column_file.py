"""A file of numbers in columns, of any size, read a block of rows at a time."""

from __future__ import annotations

import re
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from leastwork import _checks
from leastwork._checks import Array
from leastwork.errors import InputError
from leastwork.files.cells import MOST_LINES
from leastwork.measured.headings import Quantity, quantity_of, without_unit


class Block(NamedTuple):
    """The wanted columns of some rows, and their line or row numbers.

    `follows_header` is set where the file starts anew, as it does when a simulation restarts.
    `follows_comment` is set after that, and after any other line that is neither data nor blank.
    """

    values: Array
    rows: NDArray[np.intp]
    follows_header: bool = False
    follows_comment: bool = False


Blocks: TypeAlias = Generator[Block, None, None]


@dataclass(kw_only=True)
class ColumnFile:
    """`names` holds the headings, if there are any, and `numeric` the columns that are not text.

    `settings` holds PLUMED's '#! SET' lines. `program` is "GROMACS", "PLUMED" or empty.
    `error_bars` lists the columns that the header declares to be the errors of others.
    """

    width: int
    names: list[str] | None
    numeric: list[int]
    row_word: str = "line"
    program: str = ""
    settings: dict[str, str] = field(default_factory=dict)
    error_bars: Sequence[int] = ()
    on_read: Callable[[int], None] | None = None  # gets the bytes read so far

    def blocks(self, columns: Sequence[int], *, is_trace: bool = False) -> Blocks:
        """The values may be NaN or infinite. A trace loses a last line that looks cut short."""
        raise NotImplementedError

    def whole(self, columns: Sequence[int]) -> Block:
        blocks, count = [], 0
        for block in self.blocks(columns):
            blocks.append(block)
            count += len(block.rows)
            if count > MOST_LINES:
                raise InputError(f"there are more than {MOST_LINES:,} rows; use a coarser table")
        if not blocks:
            raise InputError("there are no rows of numbers; check that the file was saved")
        values, rows, *_ = zip(*blocks, strict=True)
        return Block(np.concatenate(values), np.concatenate(rows))

    def label(self, column: int) -> str:
        return self.names[column] if self.names and self.names[column] else f"column {column + 1}"

    def quantity(self, column: int) -> Quantity | None:
        return quantity_of(self.names[column]) if self.names else None

    def named(self, name: str) -> int | None:
        """The column with this heading, which may also have a unit or other capitals."""
        names = self.names or []
        for spelt in (names, [without_unit(heading).lower() for heading in names]):
            for word in (name, name.lower()):
                if word in spelt:
                    return spelt.index(word)
        return None

    def find(self, wanted: Any, where: str) -> int:
        """The index of a column that is given by its heading, or by its number from 1."""
        if isinstance(wanted, str):
            column = self.named(wanted)
            if column is not None:
                return column
            if not self.names:
                raise InputError(
                    f"{where} names the column {wanted!r:.60}, but the file has no headings; "
                    "give its number, counted from 1"
                )
            hint = _checks.suggestion(wanted, self.names)
            raise InputError(f"{where} names the unknown column {wanted!r:.60}; {hint}")
        return _checks.integer(wanted, f"{where}, unless a column's name,", 1, self.width) - 1

    def find_all(self, wanted: Any, where: str) -> list[int]:
        items = wanted if isinstance(wanted, list | tuple) else [wanted]
        return [self.find(item, where) for item in items]

    def extent(self, column: int) -> tuple[float, float] | None:
        """The range that PLUMED's header gives a column."""
        name = self.label(column)
        ends = [self.settings.get(f"{end}_{name}") for end in ("min", "max")]
        if None in ends:
            return None
        low, high = (_plumed_number(str(end), name) for end in ends)
        if not -np.inf < low < high < np.inf:
            raise InputError(f"the header has {name} run from {low:g} to {high:g}; correct it")
        return low, high

    def period(self, column: int) -> float | None:
        """The period that PLUMED's header gives a column.

        A grid's header gives the range of every coordinate, and says which are periodic. That of a
        COLVAR file gives a range for the periodic ones alone.
        """
        if self.settings.get(f"periodic_{self.label(column)}", "true") != "true":
            return None
        ends = self.extent(column)
        return None if ends is None else ends[1] - ends[0]

    def require_finite(self, block: Block, columns: Sequence[int], remedy: str) -> None:
        if not np.isfinite(block.values).all():
            row, k = np.argwhere(~np.isfinite(block.values))[0]
            value = block.values[row, k]
            raise InputError(
                f"{self.row_word} {block.rows[row]}: {self.label(columns[k])} is "
                f"{'NaN' if np.isnan(value) else value}; {remedy}"
            )


def _plumed_number(text: str, name: str) -> float:
    """PLUMED writes the ends of an angle as multiples of pi."""
    parts = re.fullmatch(r"([-+]?)([\d.]*)\*?pi", text, re.IGNORECASE)
    try:
        return float(parts[1] + (parts[2] or "1")) * np.pi if parts else float(text)
    except ValueError:
        raise InputError(f"the range of {name} ends at {text!r:.60}; write a number") from None
