"""Reads NumPy's .npy and .npz files. Sizes are checked first, and nothing is unpickled."""

from __future__ import annotations

import math
import sys
import warnings
import zipfile
import zlib
from collections.abc import Mapping
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from leastwork.errors import InputError
from leastwork.files.text import MIB, located

MOST_STATES = 1 << 24
MOST_BYTES = 512 * MIB  # of the arrays in one file, unpacked and as doubles
MOST_ARRAYS = 1000

_SPARSE_PARTS = {
    "csr": ("indices", "indptr"),
    "csc": ("indices", "indptr"),
    "bsr": ("indices", "indptr"),
    "coo": ("row", "col"),
    "dia": ("offsets",),
}


def require_state_count(n: int) -> None:
    if n > MOST_STATES:
        raise InputError(
            f"the header claims {n:,} states, above the limit of {MOST_STATES:,} for a file; "
            "correct it, or build the model in Python"
        )


def require_enough_entries(n: int, count: int) -> None:
    if 2 * count < n:
        raise InputError(
            f"the header claims {n:,} states, which {count:,} entries cannot connect; correct it"
        )


def read_npy(stream: IO[bytes], size: int, budget: int = MOST_BYTES) -> NDArray[Any]:
    """The array in a stream of `size` bytes. NumPy reads it, once its header has been checked."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about files from Python 2
            old = np.lib.format.read_magic(stream) == (1, 0)
            read = (
                np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
            )
            shape, _, dtype = read(stream)
    except Exception:  # NumPy lets through whatever parsing the header raises
        raise InputError("the array's header is damaged; save it again with numpy.save") from None
    parts = [dtype[name] for name in dtype.names] if dtype.names else [dtype]
    if any(part.kind not in "fiubUS" or not part.itemsize for part in parts):
        holds = (
            "pickled objects, which are never loaded"
            if dtype.hasobject
            else f"the type {dtype!s:.100}"
        )
        raise InputError(f"the array holds {holds}; save plain real numbers")
    count = math.prod(shape)
    if len(shape) > 3 or min(shape, default=1) < 0 or count * dtype.itemsize > size - stream.tell():
        raise InputError(
            f"the header claims an array of shape {shape!s:.60}, which the file's {size:,} bytes "
            "do not hold; it is cut short or damaged, so save it again"
        )
    if max((count, *shape)) * max(dtype.itemsize, 8 * len(parts)) > budget:
        raise _too_large()
    stream.seek(0)
    try:
        with warnings.catch_warnings(action="ignore"):
            array = np.lib.format.read_array(stream, allow_pickle=False)
    except ValueError:
        raise InputError("the array is cut short or damaged; save it again") from None
    for part in [array[name] for name in dtype.names] if dtype.names else [array]:
        if part.dtype.kind == "U":  # NumPy does not check that these are characters
            codes = np.frombuffer(part.tobytes(), part.dtype.str[0] + "u4")
            if codes.max(initial=0) > sys.maxunicode:
                raise InputError("the array's text is damaged; save it again")
    return array


def read_npz(stream: IO[bytes]) -> dict[str, NDArray[Any]]:
    arrays: dict[str, NDArray[Any]] = {}
    try:
        with zipfile.ZipFile(stream) as archive:
            members = archive.infolist()
            if not members or not all(member.filename.endswith(".npy") for member in members):
                raise InputError(
                    "this is a spreadsheet or an archive, not a NumPy .npz file; "
                    "save the table as CSV, or unpack it"
                )
            if len(members) > MOST_ARRAYS:
                raise InputError(f"there are more than {MOST_ARRAYS} arrays; save those you need")
            if sum(member.file_size for member in members) > MOST_BYTES + MIB:
                raise _too_large()
            budget = MOST_BYTES
            for member in members:
                # The other methods of compression unpack without a bound.
                if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise NotImplementedError
                name = member.filename.removesuffix(".npy")
                with archive.open(member) as part, located(f"array {name!r:.60}"):
                    arrays[name] = read_npy(part, member.file_size, budget)
                budget -= max(arrays[name].nbytes, 8 * arrays[name].size)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OverflowError):
        raise InputError("the archive is damaged; save it again with numpy.savez") from None
    return arrays


def is_sparse(arrays: Mapping[str, NDArray[Any]]) -> bool:
    return {"format", "shape", "data"} <= arrays.keys()


def sparse_matrix(arrays: Mapping[str, NDArray[Any]]) -> Any:
    """The matrix that `scipy.sparse.save_npz` wrote, with every index checked."""
    import scipy.sparse

    try:
        form = str(arrays["format"].astype(str).item())
        rows, columns = map(int, arrays["shape"])
        require_state_count(max(rows, columns))
        require_enough_entries(max(rows, columns), arrays["data"].size)
        if form == "coo" and "coords" in arrays:
            indices = tuple(arrays["coords"])
        else:
            indices = tuple(arrays[part] for part in _SPARSE_PARTS[form])
        if any(index.dtype.kind not in "iu" for index in indices):
            raise ValueError
        data = arrays["data"].astype(np.float64)
        parts = (data, indices) if form == "coo" else (data, *indices)
        matrix = getattr(scipy.sparse, f"{form}_array")(parts, shape=(rows, columns))
        if "indptr" in _SPARSE_PARTS[form]:
            if np.any(np.diff(matrix.indptr) < 0):
                raise ValueError
            matrix.check_format(full_check=True)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, ArithmeticError):
        raise InputError(
            "the sparse matrix is damaged; save it again with scipy.sparse.save_npz"
        ) from None
    return matrix


def _too_large() -> InputError:
    return InputError(
        f"the arrays unpack to more than the limit of {MOST_BYTES // MIB} MiB; "
        "save a sparse matrix with scipy.sparse.save_npz, or build the model in Python"
    )
