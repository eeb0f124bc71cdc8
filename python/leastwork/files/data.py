"""Finds the data files that a problem refers to, and reads each by what it holds."""

from __future__ import annotations

import dataclasses
import gzip
import os
import unicodedata
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from leastwork import _checks
from leastwork._output import FilePath
from leastwork.errors import InputError
from leastwork.files import binary, tables
from leastwork.files.cells import DELIMITERS, Dialect
from leastwork.files.document import check_keys, typed
from leastwork.files.edge_lists import EdgeList, read_edges
from leastwork.files.market import is_matrix_market, read_matrix_market
from leastwork.files.sheet import read_sheet
from leastwork.files.tables import Columns, Matrix
from leastwork.files.text import MIB, Text, decode, located, read_at_most

MOST_TEXT_BYTES = 64 * MIB

Arrays: TypeAlias = Mapping[str, NDArray[Any]]
Content: TypeAlias = Text | Arrays
T = TypeVar("T")

_DIALECT_KEYS = tuple(f.name for f in dataclasses.fields(Dialect))
_RATE_KEYS = ("rate", "reverse")
_KEYS = ("file", "array", "column", "columns", *_DIALECT_KEYS)
_MOST_ZEROS = 1 << 22  # in a sparse table of forces, which is made dense
_UNNAMED = "arr_0"  # what numpy.savez calls an array without a name


@dataclass(frozen=True)
class Reference:
    """A data file, and how to read it."""

    path: Path
    dialect: Dialect
    wanted: tuple[str | int, ...] | None  # arrays, or columns by heading or number from 1
    rates: tuple[str | int | None, ...] = (None, None)  # the columns of an edge's two rates


def is_reference(value: object) -> bool:
    return isinstance(value, str) or (
        isinstance(value, dict) and isinstance(value.get("file"), str)
    )


class DataFiles:
    """The data files of one problem file. `inputs` lists it and every file that was read."""

    def __init__(self, problem: FilePath) -> None:
        self.inputs = [Path(problem)]
        self._results: dict[tuple[Any, Reference], Any] = {}

    def reference(self, value: Any, where: str) -> Reference:
        """From a path, or from a table with `file` and the options of the reader."""
        known = (*_KEYS, *_RATE_KEYS) if where == "edges" else _KEYS
        table = check_keys({"file": value} if isinstance(value, str) else value, where, known)
        options = {key: table[key] for key in _DIALECT_KEYS if key in table}
        for key, option in options.items():
            typed(option, f"{where}.{key}", bool if key in ("header", "labels") else str)
        _checks.choice(options.get("delimiter", ","), f"{where}.delimiter", DELIMITERS)
        _checks.choice(options.get("decimal", "."), f"{where}.decimal", (".", ","))
        wanted = typed(table.get("columns", []), f"{where}.columns", list)
        wanted = wanted + [table[key] for key in ("array", "column") if key in table]
        names = tuple(_column(name, f"a column or array of {where}") for name in wanted)
        rates = tuple(_column(table[k], f"{where}.{k}") if k in table else None for k in _RATE_KEYS)
        return Reference(self._find(table["file"], where), Dialect(**options), names or None, rates)

    def matrix(self, reference: Reference) -> Matrix:
        return self._read(_matrix, reference)

    def columns(self, reference: Reference) -> Columns:
        return self._read(_columns, reference)

    def edges(self, reference: Reference) -> EdgeList:
        return self._read(_edges, reference)

    def _find(self, name: str, where: str) -> Path:
        folder = self.inputs[0].parent
        portable = os.path.expanduser(name.replace("\\", "/")) if "\0" not in name else ""
        for spelling in (name, portable, unicodedata.normalize("NFD", portable)):
            if os.path.isfile(folder / spelling):
                return folder / spelling
        path = folder / portable
        if os.path.exists(path):
            raise InputError(f"{where} names {name!r:.200}, which is not a regular file")
        present = os.listdir(path.parent) if os.path.isdir(path.parent) else []
        hint = _checks.suggestion(path.name, present)
        raise InputError(
            f"{where} names the file {str(path)!r:.300}, which does not exist; "
            + (hint if hint.startswith("did") else "a path is relative to the problem file")
        )

    def _read(self, reader: Callable[[Content, Reference], T], reference: Reference) -> T:
        if (reader, reference) not in self._results:
            with located(reference.path):
                self._results[reader, reference] = reader(_content(reference), reference)
            if reference.path not in self.inputs:
                self.inputs.append(reference.path)
        return self._results[reader, reference]


def _column(value: Any, where: str) -> str | int:
    return (
        value if isinstance(value, str) else _checks.integer(value, f"{where}, unless a name,", 1)
    )


def _content(reference: Reference) -> Content:
    """The first bytes tell the format; the file's suffix does not matter."""
    remedy = "save the data as .npy or .npz"
    with reference.path.open("rb") as stream:
        magic = stream.read(6)
        stream.seek(0)
        if magic == b"\x93NUMPY":
            return _by_field(binary.read_npy(stream, reference.path.stat().st_size))
        if magic.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return binary.read_npz(stream)
        if magic.startswith(b"\x1f\x8b"):
            try:
                with gzip.open(stream) as unpacked:
                    data = read_at_most(unpacked, MOST_TEXT_BYTES, remedy)
            except (EOFError, zlib.error, gzip.BadGzipFile):
                raise InputError("the compressed file is damaged; save it again") from None
        else:
            data = read_at_most(stream, MOST_TEXT_BYTES, remedy)
    return decode(data, reference.dialect.encoding)


def _by_field(array: NDArray[Any]) -> Arrays:
    """The fields of a structured array. One that is text names the states."""
    fields = array.dtype.names or ()
    texts = [name for name in fields if array.dtype[name].kind in "US" or name == "state"]
    return {("states" if [name] == texts else name): array[name] for name in fields} or {
        _UNNAMED: array
    }


def _matrix(content: Content, reference: Reference) -> Matrix:
    if not isinstance(content, Text):
        if binary.is_sparse(content):
            return Matrix(_connectable(binary.sparse_matrix(content)))
        values = _one_array(content, reference, 2)
        return Matrix(values, _stored_states(content, len(values)))
    if is_matrix_market(content.content):
        return Matrix(_connectable(read_matrix_market(content.content, reference.dialect.decimal)))
    matrix = tables.read_matrix(read_sheet(content.content, reference.dialect, 2))
    _warn_about(content, matrix.states or [], reference)
    return matrix


def _columns(content: Content, reference: Reference) -> Columns:
    if isinstance(content, Text) and not is_matrix_market(content.content):
        sheet = read_sheet(content.content, reference.dialect, 1)
        columns = tables.read_columns(sheet, reference.wanted)
        _warn_about(content, [*(columns.names or []), *(columns.states or [])], reference)
        return columns
    if isinstance(content, Text):
        values = read_matrix_market(content.content, reference.dialect.decimal)
        if not isinstance(values, np.ndarray):
            if values.shape[0] * values.shape[1] > values.nnz + _MOST_ZEROS:
                raise InputError(
                    f"the header claims a table of shape {values.shape} for {values.nnz:,} "
                    "entries; correct it, or save the table as .npy"
                )
            values = values.toarray()
        content = {_UNNAMED: values}
    if content.keys() - {"states"} == {_UNNAMED}:
        values = _checks.finite_array(content[_UNNAMED], "the array")
        if values.ndim not in (1, 2) or not values.size:
            raise InputError(f"the array has shape {values.shape}; give one row per state")
        values = values.reshape(-1, 1) if 1 in values.shape or values.ndim == 1 else values
        numbers = [k for k in reference.wanted or () if isinstance(k, int)]
        for k in (k for k in numbers if k > values.shape[1]):
            raise InputError(f"there is no column {k}; the array has {values.shape[1]}")
        values = values[:, [k - 1 for k in numbers]] if numbers else values
        return Columns(values, None, _stored_states(content, len(values)))
    names = [str(name) for name in reference.wanted or _candidates(content, 1)]
    arrays = [_checks.finite_array(_named(content, name, 1), f"array {name!r}") for name in names]
    if len({len(array) for array in arrays}) != 1:
        raise InputError("the file must hold arrays of one number per state; pick them by name")
    return Columns(np.stack(arrays, axis=1), names, _stored_states(content, len(arrays[0])))


def _edges(content: Content, reference: Reference) -> EdgeList:
    if isinstance(content, Text):
        if is_matrix_market(content.content):
            raise InputError("this is a matrix, not a list of edges; use kind = 'rate_matrix'")
        sheet = read_sheet(content.content, reference.dialect, 3)
        edges = read_edges(sheet, reference.wanted, reference.rates)
        _warn_about(content, [state for pair in edges.pairs for state in pair], reference)
        return edges
    if reference.rates != (None, None):
        raise InputError("rate and reverse pick columns of a text file; leave them out")
    rows = _checks.finite_array(_one_array(content, reference, 2), "the array")
    if rows.shape[1] < 2 or np.any(rows[:, :2] % 1):
        raise InputError("each row of the array must begin with the numbers of two states")
    pairs = [(str(int(x)), str(int(y))) for x, y in rows[:, :2]]
    return EdgeList(pairs, rows[:, 2:], None, [f"row {k}" for k in range(len(rows))])


def _warn_about(text: Text, names: list[str], reference: Reference) -> None:
    text.warn_about(names, f"give the encoding of {reference.path}, or save it as UTF-8")


def _connectable(matrix: Any) -> Any:
    """The matrix, unless a sparse one has too few entries for the states that its header claims."""
    if not isinstance(matrix, np.ndarray):
        binary.require_enough_entries(max(matrix.shape), matrix.nnz)
    return matrix


def _candidates(arrays: Arrays, ndim: int) -> list[str]:
    return [name for name, array in arrays.items() if array.ndim == ndim and name != "states"]


def _named(arrays: Arrays, name: str, ndim: int) -> NDArray[Any]:
    if name not in arrays:
        raise InputError(f"there is no array {name!r}; {_checks.suggestion(name, arrays)}")
    if arrays[name].ndim != ndim:
        raise InputError(f"the array {name!r} has shape {arrays[name].shape}, not {ndim} axes")
    return arrays[name]


def _one_array(arrays: Arrays, reference: Reference, ndim: int) -> NDArray[Any]:
    names = [str(name) for name in reference.wanted or _candidates(arrays, ndim) or arrays]
    if len(names) > 1:
        raise InputError(
            f"the file holds the arrays {_checks.listing(map(repr, names))}; pick one, "
            f"as in {{file = {reference.path.name!r}, array = {names[0]!r}}}"
        )
    return _named(arrays, names[0], ndim)


def _stored_states(arrays: Arrays, n: int) -> list[str] | None:
    """The names in an .npz file's array `states`."""
    if "states" not in arrays:
        return None
    stored = _named(arrays, "states", 1).tolist()
    names = [x.decode(errors="replace") if isinstance(x, bytes) else str(x) for x in stored]
    if len(names) != n or len(set(names)) != n:
        raise InputError(f"the array 'states' must hold {n} distinct names")
    return names
