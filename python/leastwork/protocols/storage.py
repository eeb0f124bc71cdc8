"""The JSON format of a saved protocol."""

from __future__ import annotations

import json
import math
from typing import Any

import numpy as np

from leastwork import _checks
from leastwork._output import FilePath
from leastwork.errors import InputError
from leastwork.protocols.problem import bounds_of, limits_of

FORMAT = "leastwork-protocol"
VERSION = 1
_MOST_BYTES = 1 << 30


def to_record(fields: dict[str, Any]) -> dict[str, Any]:
    """JSON has no infinity, so an open bound and an unknown error are null."""
    limits = fields["_limits"]
    bounds = {} if limits is None else bounds_of(limits, fields["controls"])
    return {
        "format": FORMAT,
        "version": VERSION,
        "controls": list(fields["controls"]),
        "cost": fields["cost"],
        "error": _finite_or_none(fields["error"]),
        "length": fields["length"],
        "bounds": {name: list(map(_finite_or_none, pair)) for name, pair in bounds.items()},
        "breaks": fields["breaks"].tolist(),
        "coefficients": fields["coefficients"].tolist(),
    }


def from_record(record: object, where: str) -> dict[str, Any]:
    """The fields of a Protocol."""
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise InputError(f'{where} is not a saved protocol: it lacks "format": "{FORMAT}"')
    try:
        version = _checks.integer(record["version"], "version", 1)
        if version > VERSION:
            raise InputError(
                f"it has format version {version}, and this leastwork reads up to {VERSION}; "
                "upgrade leastwork"
            )
        return _fields(record)
    except KeyError as error:
        raise InputError(f"{where}: the entry {error} is missing") from None
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def dumps(record: dict[str, Any]) -> str:
    """One entry per line."""
    entries = (f' "{key}": {json.dumps(value, allow_nan=False)}' for key, value in record.items())
    return "{\n" + ",\n".join(entries) + "\n}\n"


def read(path: FilePath) -> object:
    with open(path, "rb") as file:
        head = file.read(1 << 16)
        if b"{" not in head:
            raise InputError(f"{path} is not a saved protocol: it holds no JSON object")
        content = head + b"".join(file.read(1 << 20) for _ in range(_MOST_BYTES >> 20))
        if file.read(1):
            raise InputError(f"{path} is larger than a saved protocol can be (1 GiB)")
    try:
        return json.loads(content)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path} is not a saved protocol: it is not readable JSON") from None


def _fields(record: dict[str, Any]) -> dict[str, Any]:
    controls = _checks.control_names(record["controls"])
    breaks = _checks.finite_array(record["breaks"], "breaks")
    if breaks.ndim != 1 or len(breaks) < 2 or (breaks[0], breaks[-1]) != (0, 1):
        raise InputError("breaks must be a list that runs from 0 to 1")
    if (np.diff(breaks) <= 0).any():
        raise InputError("breaks must rise")
    coefficients = _checks.finite_array(record["coefficients"], "coefficients")
    shape = (len(breaks) + 2, len(controls))
    if coefficients.shape != shape:
        raise InputError(f"coefficients must have shape {shape}, not {coefficients.shape}")
    numbers = {name: _checks.number(record[name], name) for name in ("cost", "length")}
    error = record["error"]
    numbers["error"] = math.inf if error is None else _checks.number(error, "error")
    if min(numbers.values()) < 0:
        raise InputError("cost, error and length must not be negative")
    limits = limits_of(record["bounds"], controls) if record["bounds"] else None
    return dict(
        controls=controls, breaks=breaks, coefficients=coefficients, _limits=limits, **numbers
    )


def _finite_or_none(value: float) -> float | None:
    return value if math.isfinite(value) else None
