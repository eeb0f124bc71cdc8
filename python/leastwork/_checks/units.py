"""Keeps NumPy from dropping the unit of a Pint, unyt or Astropy quantity.

A model does not know its units, so nothing can be converted to them. A quantity whose units cancel,
such as 8 pN nm / kT, becomes its plain number. Any other is refused, and so is an angle.
"""

from __future__ import annotations

from itertools import chain
from typing import Any

import numpy as np

from leastwork.errors import InputError

_PLAIN = frozenset([float, int, bool, str, np.float64, np.int64, type(None)])
_NESTED = frozenset([list, tuple])
_MOST_AXES = 8  # ends the descent into a list that holds itself


def without_units(value: Any, name: str, depth: int = 0) -> Any:
    """`value` with every quantity in it replaced by its plain number."""
    kind = type(value)
    if kind in _PLAIN or (kind is np.ndarray and value.dtype.kind != "O") or depth > _MOST_AXES:
        return value
    if isinstance(value, list | tuple):
        if holds_only_numbers(value):
            return value
        return [without_units(item, name, depth + 1) for item in value]
    if kind is np.ndarray:
        return without_units(value.tolist(), name, depth + 1) if value.size else value
    library = kind.__module__.partition(".")[0]
    if library == "xarray" and hasattr(kind, "data"):
        return without_units(value.data, name, depth + 1)
    if library == "pandas" and hasattr(kind, "iloc"):
        return _pandas_values(value, name, depth)
    unit = getattr(value, "units", None)
    unit = getattr(value, "unit", None) if unit is None else unit
    if unit is None or isinstance(unit, str):  # text is a remark, as in a NetCDF variable
        return value
    number = _pure_number(value)
    if number is None:
        raise InputError(
            f"{name} is a quantity in {unit!s:.60}, but a model does not know its units; convert "
            "all inputs to one system of units, and pass plain numbers, as from "
            ".m_as(unit) in Pint or .to_value(unit) in Astropy and unyt"
        )
    return number


def holds_only_numbers(items: Any) -> bool:
    """Whether nested lists hold built-in values alone. It makes no Python call per item."""
    for _ in range(_MOST_AXES):
        kinds = set(map(type, items))
        if not kinds <= _NESTED:
            return kinds <= _PLAIN
        if not kinds:
            return True
        items = list(chain.from_iterable(items))
    return True


def _pure_number(quantity: Any) -> Any:
    """The value of a quantity whose units cancel, or else None."""
    if hasattr(quantity, "m_as"):  # Pint, which counts an angle as dimensionless but not unitless
        return quantity.m_as("") if quantity.unitless else None
    quantity = getattr(quantity, "quantity", quantity)  # a column of an Astropy table
    if hasattr(quantity, "to_value"):
        if getattr(getattr(quantity, "units", None), "is_dimensionless", False):  # unyt
            return quantity.to_value("dimensionless")
        if getattr(quantity, "unit", None) is not None and quantity.unit.is_equivalent(""):
            return quantity.to_value("")
    return None


def _pandas_values(value: Any, name: str, depth: int) -> Any:
    if value.ndim == 1:
        values = value.array.quantity if hasattr(value.dtype, "units") else value.to_numpy()
    elif any(hasattr(dtype, "units") for dtype in value.dtypes):  # those of pint-pandas
        return np.transpose([_pandas_values(column, name, depth) for _, column in value.items()])
    else:
        values = value.to_numpy()
    return without_units(values, name, depth + 1)
