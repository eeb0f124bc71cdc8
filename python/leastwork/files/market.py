"""Reads the Matrix Market format, with the same numbers and messages as the other text files."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from leastwork._checks import Array
from leastwork.errors import InputError
from leastwork.files.binary import require_state_count
from leastwork.files.numbers import parse_numbers
from leastwork.files.sheet import split_lines
from leastwork.files.text import located

_BANNER = re.compile(
    r"%+matrixmarket matrix (coordinate|array) (?:real|double|integer) (general|symmetric)"
)


def is_matrix_market(text: str) -> bool:
    return re.match(r"\s*%%?MatrixMarket", text[:1000], re.IGNORECASE) is not None


def read_matrix_market(text: str, decimal: str | None) -> Any:
    """A sparse matrix for the coordinate layout, and a dense one for the array layout."""
    lines = ((k, line.split()) for k, line in enumerate(split_lines(text), 1) if line.strip())
    number, words = next(lines)
    banner = _BANNER.fullmatch(" ".join(words).lower())
    if banner is None:
        raise InputError(
            f"line {number}: the banner must be '%%MatrixMarket matrix', then coordinate or array, "
            "real or integer, and general or symmetric"
        )
    sparse, symmetric = banner[1] == "coordinate", banner[2] == "symmetric"
    data = ((k, words) for k, words in lines if not words[0].startswith(("%", "#")))
    number, words = next(data, (number + 1, []))
    with located(f"line {number}"):
        rows, columns, count = _sizes(words, sparse, symmetric)
    entries = list(data)
    for k, words in entries:
        if len(words) != (3 if sparse else 1):
            expected = "a row, a column and a value" if sparse else "one value"
            raise InputError(f"line {k}: there are {len(words)} cells; write {expected}")
    if len(entries) != count:
        raise InputError(
            f"line {number}: the header announces {count:,} entries, but {len(entries):,} follow; "
            "correct it, or save the file again"
        )
    numbers = [k for k, _ in entries]
    values = parse_numbers([words for _, words in entries], numbers, decimal, " ")
    if sparse:
        return _coordinates(values, numbers, (rows, columns), symmetric)
    if not symmetric:
        return values.reshape(columns, rows).T
    matrix = np.empty((rows, rows))
    matrix[np.triu_indices(rows)] = matrix.T[np.triu_indices(rows)] = values[:, 0]
    return matrix


def _sizes(words: list[str], sparse: bool, symmetric: bool) -> tuple[int, int, int]:
    if len(words) != 2 + sparse or not all(re.fullmatch("0*[1-9][0-9]{0,30}", w) for w in words):
        wanted = "rows, columns and entries" if sparse else "rows and columns"
        raise InputError(f"the positive numbers of {wanted} must follow the banner")
    rows, columns, *count = map(int, words)
    require_state_count(max(rows, columns))
    if symmetric and rows != columns:
        raise InputError("a symmetric matrix must be square; correct the sizes")
    dense = rows * (rows + 1) // 2 if symmetric else rows * columns
    return rows, columns, count[0] if sparse else dense


def _coordinates(entries: Array, lines: list[int], shape: tuple[int, int], symmetric: bool) -> Any:
    from scipy.sparse import coo_array

    index, value = entries[:, :2], entries[:, 2]
    for k in np.flatnonzero(((index < 1) | (index > shape) | (index % 1 != 0)).any(axis=1))[:1]:
        raise InputError(
            f"line {lines[k]}: ({index[k, 0]:g}, {index[k, 1]:g}) is not an entry of a "
            f"{shape[0]} x {shape[1]} matrix; rows and columns count from 1"
        )
    row, column = index.T.astype(np.int64) - 1
    if symmetric:
        if (row < column).any() and (row > column).any():
            raise InputError(
                f"line {lines[np.argmax(row < column)]}: a symmetric matrix lists one triangle, "
                "and this one has both; write 'general' in the banner"
            )
        off = row != column
        row, column = np.r_[row, column[off]], np.r_[column, row[off]]
        value = np.r_[value, value[off]]
    return coo_array((value, (row, column)), shape=shape)
