"""Columns in NumPy's files."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leastwork import _checks
from leastwork.errors import InputError
from leastwork.files.column_file import Block, Blocks, ColumnFile
from leastwork.files.text import MIB

_BYTES_AT_ONCE = 4 * MIB
_MOST_COLUMNS = 1000


@dataclass(kw_only=True)
class _StoredColumns(ColumnFile):
    """A .npy file. It is mapped anew for each block, so that the pages read do not pile up."""

    path: Path
    length: int

    def blocks(self, columns: Sequence[int], *, is_trace: bool = False) -> Blocks:
        step = _BYTES_AT_ONCE // (8 * self.width)
        for first in range(0, self.length, step):
            part = _mapped(self.path)[first : first + step]
            if self.on_read:
                self.on_read(first * part[:1].nbytes)
            table = part.reshape(len(part), -1)
            picked = [part[self.names[k]] if self.names else table[:, k] for k in columns]
            yield Block(np.array(picked, float).T, np.arange(first, first + len(part)))


@dataclass(kw_only=True)
class _LoadedColumns(ColumnFile):
    arrays: list[NDArray[Any]]

    def blocks(self, columns: Sequence[int], *, is_trace: bool = False) -> Blocks:
        values = np.array([self.arrays[k] for k in columns], float).T
        yield Block(values, np.arange(len(values)))


def _mapped(path: Path) -> NDArray[Any]:
    try:
        return np.lib.format.open_memmap(path, mode="r")
    except OSError:
        raise
    except Exception:  # NumPy lets through whatever parsing the header raises
        raise InputError(
            "the array is cut short or damaged, or holds pickled objects, which are never loaded; "
            "save plain numbers with numpy.save"
        ) from None


def stored_columns(path: Path) -> ColumnFile:
    array = _mapped(path)
    names = list(array.dtype.names) if array.dtype.names else None
    types = [array.dtype[name] for name in names] if names else [array.dtype]
    width = len(names) if names else math.prod(array.shape[1:])
    if not 1 <= array.ndim <= 2 - bool(names) or not 0 < width <= _MOST_COLUMNS or not array.size:
        raise InputError(
            f"the array has shape {array.shape}; it needs a row for each sample or point, and a "
            "column for each quantity, so it may have to be transposed"
        )
    if any(kind.kind not in "fiub" for kind in types):
        raise InputError(f"the array holds the type {array.dtype}; save plain real numbers")
    columns = list(range(width))
    return _StoredColumns(
        width=width, names=names, numeric=columns, row_word="row", path=path, length=len(array)
    )


def archive_columns(stored: dict[str, NDArray[Any]]) -> ColumnFile:
    """An .npz file of one table, or of one array for each column."""
    arrays = {name: array for name, array in stored.items() if array.ndim}
    names = list(arrays) if all(array.ndim == 1 for array in arrays.values()) else None
    columns = list(arrays.values())
    if len(columns) == 1 and columns[0].ndim == 2:
        columns = list(columns[0].T)
    if len({column.shape for column in columns}) != 1 or columns[0].ndim != 1:
        raise InputError("the archive must hold one table, or arrays of one length for its columns")
    columns = [_checks.real_array(column, "an array") for column in columns]
    width = len(columns)
    return _LoadedColumns(
        width=width, names=names, numeric=list(range(width)), row_word="row", arrays=columns
    )
