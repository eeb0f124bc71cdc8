"""Reads the Matrix Market format: sizes and spelling are checked here, and SciPy does the rest.

SciPy's parser stops at the first character that it does not know, so it would read 1,5 and 1D-3
as 1. Entries that are not plain numbers are therefore written out anew before it sees them.
"""

from __future__ import annotations

import io
import re
from typing import Any

import numpy as np

from leastwork.errors import InputError
from leastwork.files.binary import require_state_count
from leastwork.files.cells import split_lines
from leastwork.files.numbers import parse_numbers
from leastwork.files.text import located

_BANNER = re.compile(
    r"%+matrixmarket matrix (coordinate|array) "
    r"(?:real|double|(?:unsigned-)?integer) (general|symmetric)"
)
_VALUE = r"-?[0-9]{1,30}+(?:\.[0-9]*+)?+(?:[eE][-+]?[0-9]{1,2}+)?+"  # too short to overflow
_INDEX = r"[0-9]{1,9}+[ \t]++"
_PLAIN = {
    True: re.compile(rf"(?:{_INDEX}{_INDEX}{_VALUE}\n)*+"),
    False: re.compile(rf"(?:{_VALUE}\n)*+"),
}


def is_matrix_market(text: str) -> bool:
    return re.match(r"\s*%%?MatrixMarket", text[:1000], re.IGNORECASE) is not None


def read_matrix_market(text: str, decimal: str | None) -> Any:
    """A sparse matrix for the coordinate layout, and a dense one for the array layout."""
    from scipy.io import mmread

    lines = [line.strip() for line in split_lines(text)]
    first = next(k for k, line in enumerate(lines, 1) if line)
    banner = _BANNER.fullmatch(" ".join(lines[first - 1].lower().split()))
    if banner is None:
        raise InputError(
            f"line {first}: the banner must be '%%MatrixMarket matrix', then coordinate or array, "
            "real or integer, and general or symmetric"
        )
    sparse, symmetric = banner[1] == "coordinate", banner[2] == "symmetric"
    head, *numbers = [k for k, line in enumerate(lines, 1) if line[:1] not in "%#"] or [first]
    with located(f"line {head}"):
        rows, columns, count = _sizes(lines[head - 1].split(), sparse, symmetric)
    if len(numbers) != count:
        raise InputError(
            f"line {head}: the header announces {count:,} entries, but {len(numbers):,} follow; "
            "correct it, or save the file again"
        )
    body = "".join([lines[k - 1] + "\n" for k in numbers])
    if decimal == "," or not _PLAIN[sparse].fullmatch(body):
        body = _respelled([lines[k - 1].split() for k in numbers], numbers, sparse, decimal)
    # One triangle of a sparse matrix is read as it stands, so that it can be checked.
    layout = "coordinate real general" if sparse else f"array real {banner[2]}"
    top = f"%%MatrixMarket matrix {layout}\n{rows} {columns}{f' {count}' * sparse}\n"
    try:
        matrix = mmread(io.BytesIO((top + body).encode()))
    except (ValueError, OverflowError) as error:
        place = re.match(r"Line (\d+)", str(error))
        line = numbers[min(max(int(place[1]) - 3, 0), count - 1)] if place else head
        raise InputError(
            f"line {line}: {lines[line - 1]!r:.60} is not an entry of a {rows} x {columns} "
            "matrix; rows and columns count from 1"
        ) from None
    return _mirrored(matrix, numbers) if sparse and symmetric else matrix


def _sizes(words: list[str], sparse: bool, symmetric: bool) -> tuple[int, int, int]:
    if len(words) != 2 + sparse or not all(
        re.fullmatch("0{0,9}[1-9][0-9]{0,30}", w) for w in words
    ):
        wanted = "rows, columns and entries" if sparse else "rows and columns"
        raise InputError(f"the positive numbers of {wanted} must follow the banner")
    rows, columns, *count = map(int, words)
    require_state_count(max(rows, columns))
    if symmetric and rows != columns:
        raise InputError("a symmetric matrix must be square; correct the sizes")
    dense = rows * (rows + 1) // 2 if symmetric else rows * columns
    return rows, columns, count[0] if sparse else dense


def _respelled(
    entries: list[list[str]], lines: list[int], sparse: bool, decimal: str | None
) -> str:
    for line, words in zip(lines, entries, strict=True):
        if len(words) != (3 if sparse else 1):
            expected = "a row, a column and a value" if sparse else "one value"
            raise InputError(f"line {line}: there are {len(words)} cells; write {expected}")
    values = parse_numbers(entries, lines, decimal, " ")
    if not sparse:
        return "".join(f"{value!r}\n" for value in values[:, 0].tolist())
    for k in np.flatnonzero((values[:, :2] % 1).any(axis=1))[:1]:
        raise InputError(f"line {lines[k]}: a row and a column must be whole numbers")
    return "".join(f"{i:.0f} {j:.0f} {value!r}\n" for i, j, value in values.tolist())


def _mirrored(triangle: Any, lines: list[int]) -> Any:
    row, column, value = triangle.row, triangle.col, triangle.data
    if (row < column).any() and (row > column).any():
        raise InputError(
            f"line {lines[np.argmax(row < column)]}: a symmetric matrix lists one triangle, "
            "and this one has both; write 'general' in the banner"
        )
    off = row != column
    ends = np.r_[row, column[off]], np.r_[column, row[off]]
    return type(triangle)((np.r_[value, value[off]], ends), shape=triangle.shape)
