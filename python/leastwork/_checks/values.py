"""Numbers, arrays and names without labels, and the wording of messages about them."""

from __future__ import annotations

import difflib
import operator
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from leastwork._checks.units import without_units
from leastwork.errors import InputError

Array: TypeAlias = NDArray[np.float64]
Point: TypeAlias = ArrayLike | Mapping[str, ArrayLike]


def listing(items: Iterable[object], most: int = 8) -> str:
    """'a, b and c', cut short after `most` items."""
    words = [str(item) for item in items]
    if len(words) > most:
        words[most:] = [f"{len(words) - most} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def suggestion(word: object, known: Collection[str]) -> str:
    """The end of a message about a word that is not among `known`."""
    folded = {name.lower(): name for name in known}
    close = difflib.get_close_matches(str(word).lower(), folded, n=1)
    if close:
        return f"did you mean {folded[close[0]]!r}?"
    return f"choose from {listing(map(repr, known), 20)}"


def choice(value: object, name: str, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{name} cannot be {value!r}; {suggestion(value, known)}")
    return value


def real_array(value: Any, name: str) -> Array:
    """`value` as float64, which may share its memory and may hold NaN or infinity.

    Labels are ignored, so a value that has an entry per control or state goes through `along`.
    """
    value = without_units(value, name)
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and not any(
            item is None or isinstance(item, str | bytes) for item in array.flat
        ):
            array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be numbers in a regular array, not {value!r:.60}") from None
    if array.dtype.kind not in "fiub":
        raise InputError(f"{name} must be real numbers, not {value!r:.60}")
    if type(value) is not np.ndarray and np.any(getattr(value, "_mask", False)):
        raise InputError(f"{name} has masked entries; fill them in")
    return array.astype(np.float64, copy=False)


def finite_array(value: Any, name: str) -> Array:
    """`value` as finite float64, which may share its memory."""
    array = real_array(value, name)
    finite = np.isfinite(array)
    if np.count_nonzero(finite) < array.size:
        index = np.unravel_index(np.argmin(finite), array.shape)
        place = f"[{', '.join(map(str, index))}]" if index else ""
        found = "NaN" if np.isnan(array[index]) else array[index]
        raise InputError(f"{name}{place} is {found}; it must be a finite number")
    return array


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """A read-only copy in C order."""
    copy = np.array(array, order="C")
    copy.flags.writeable = False
    return copy


def number(value: Any, name: str) -> float:
    if type(value) in (float, int) and abs(value) < 1e308:
        return float(value)
    array = finite_array(value, name)
    if array.ndim:
        raise InputError(f"{name} must be one number, not an array of shape {array.shape}")
    return float(array)


def positive(value: Any, name: str) -> float:
    result = number(value, name)
    if result <= 0:
        raise InputError(f"{name} must be positive, not {result:g}")
    return result


def integer(value: Any, name: str, least: int, most: int | None = None) -> int:
    value = without_units(value, name)
    if isinstance(value, float) and most is not None and value > most:
        raise InputError(f"{name} must be a whole number of at most {most}, not {value:g}")
    try:
        if isinstance(value, bool):
            raise TypeError
        result = operator.index(value)
    except TypeError:
        raise InputError(f"{name} must be a whole number, not {value!r:.60}") from None
    if result < least:
        raise InputError(f"{name} must be at least {least}, not {result}")
    if most is not None and result > most:
        raise InputError(f"{name} must be at most {most}, not {result}")
    return result


def control_names(names: Any) -> tuple[str, ...]:
    """Distinct, non-empty names. A lone string is one name."""
    if isinstance(names, str):
        names = [names]
    if not isinstance(names, Iterable) or isinstance(names, set | frozenset):
        raise InputError(f"controls must be a sequence of names, not {names!r:.60}")
    result = tuple(names)
    if not result:
        raise InputError("there are no controls; name at least one")
    seen: set[str] = set()
    for name in result:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"a control's name must be non-empty text, not {name!r:.60}")
        if name in seen:
            raise InputError(f"the control {name!r} is named twice; rename or drop one")
        seen.add(name)
    return tuple(map(str, result))


def control_index(key: object, controls: Sequence[str], name: str) -> int:
    if key not in controls:
        raise InputError(f"{name} names an unknown control {key!r}; {suggestion(key, controls)}")
    return controls.index(key)
