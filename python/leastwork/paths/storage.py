"""Reading and writing the package's JSON files, and the entries that all saved paths share."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from leastwork import _checks
from leastwork._checks import Array
from leastwork._output import FilePath
from leastwork.errors import InputError
from leastwork.paths.problem import bounds_of, limits_of

PROTOCOL_FORMAT = "leastwork-protocol"
SCHEDULE_FORMAT = "leastwork-schedule"

_MOST_BYTES = 1 << 30
_HEAD_BYTES = 1 << 16
_BLOCK_BYTES = 1 << 20
_SMALL_BYTES = 1 << 22  # parsing this much is quick and small, whatever the file turns out to be

_Result = TypeVar("_Result")


def dumps(record: dict[str, Any]) -> str:
    """One entry per line."""
    entries = (f' "{key}": {json.dumps(value, allow_nan=False)}' for key, value in record.items())
    return "{\n" + ",\n".join(entries) + "\n}\n"


def read(
    path: FilePath,
    what: str = "saved protocol",
    formats: Sequence[str] = (PROTOCOL_FORMAT, SCHEDULE_FORMAT),
) -> object:
    """The parsed JSON. A large file must name one of `formats` near its beginning, as ours do."""
    too_large = InputError(f"{path} is larger than a {what} can be (1 GiB)")
    with open(path, "rb") as file:
        content = bytearray(file.read(_HEAD_BYTES))
        if b"{" not in content:
            raise InputError(f"{path} is not a {what}: it holds no JSON object")
        if os.fstat(file.fileno()).st_size > _MOST_BYTES:
            raise too_large
        named = any(f'"{name}"'.encode() in content for name in formats)
        while block := file.read(_BLOCK_BYTES):
            content += block
            if len(content) > _MOST_BYTES:  # a pipe does not tell its size
                raise too_large
            if len(content) > _SMALL_BYTES and not named:
                raise InputError(f'{path} is not a {what}: it lacks "format": "{formats[0]}"')
            if len(content) > _SMALL_BYTES and b"\0" in block:
                raise InputError(f"{path} is not a {what}: it holds binary data")
    try:
        return json.loads(content)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path} is not a {what}: it is not readable JSON") from None


def parse(
    record: object, where: str, form: str, version: int, build: Callable[[dict[str, Any]], _Result]
) -> _Result:
    """`build(record)`, if the record has this format, in `version` or an earlier one."""
    if not isinstance(record, dict) or record.get("format") != form:
        raise InputError(f'{where} is not a saved protocol: it lacks "format": "{form}"')
    try:
        found = _checks.integer(record["version"], "version", 1)
        if found > version:
            raise InputError(
                f"it has format version {found}, and this leastwork reads up to {version}; "
                "upgrade leastwork"
            )
        return build(record)
    except KeyError as error:
        raise InputError(f"{where}: the entry {error} is missing") from None
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def bounds_entry(limits: Array, controls: Sequence[str]) -> dict[str, list[float | None]]:
    pairs = bounds_of(limits, controls).items()
    return {name: list(map(finite_or_none, pair)) for name, pair in pairs}


def finite_or_none(value: float) -> float | None:
    """JSON has no infinity, so an open bound and an unknown error are null."""
    return value if math.isfinite(value) else None


def shared_fields(record: dict[str, Any]) -> dict[str, Any]:
    """The checked controls, breaks, error and bounds of a saved path."""
    controls = _checks.control_names(record["controls"])
    error = math.inf if record["error"] is None else _checks.number(record["error"], "error")
    if error < 0:
        raise InputError("error must not be negative")
    return {
        "controls": controls,
        "breaks": checked_breaks(record["breaks"], "breaks"),
        "error": error,
        "_limits": limits_of(record["bounds"], controls) if record["bounds"] else None,
    }


def checked_breaks(value: Any, name: str) -> Array:
    breaks = _checks.finite_array(value, name)
    if breaks.ndim != 1 or len(breaks) < 2 or (breaks[0], breaks[-1]) != (0, 1):
        raise InputError(f"{name} must be a list that runs from 0 to 1")
    if (np.diff(breaks) <= 0).any():
        raise InputError(f"{name} must rise")
    return breaks


def array_entry(record: dict[str, Any], name: str, shape: tuple[int, ...]) -> Array:
    array = _checks.finite_array(record[name], name)
    if array.shape != shape:
        raise InputError(f"{name} must have shape {shape}, not {array.shape}")
    return array
