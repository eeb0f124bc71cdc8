"""Turns what users pass into clean values, or into an InputError that names the cause.

Labels are matched and units are checked here, and nowhere else. The libraries whose objects carry
them are never imported.
"""

from leastwork._checks.controls import curve, intervals, point, points
from leastwork._checks.labelled import Labelled, as_mapping, is_from, labelled
from leastwork._checks.matching import along, is_positional, label_text, order_of, square
from leastwork._checks.values import (
    Array,
    Point,
    choice,
    control_index,
    control_names,
    finite_array,
    frozen,
    integer,
    listing,
    number,
    positive,
    real_array,
    suggestion,
)

__all__ = [
    "Array",
    "Labelled",
    "Point",
    "along",
    "as_mapping",
    "choice",
    "control_index",
    "control_names",
    "curve",
    "finite_array",
    "frozen",
    "integer",
    "intervals",
    "is_from",
    "is_positional",
    "label_text",
    "labelled",
    "listing",
    "number",
    "order_of",
    "point",
    "points",
    "positive",
    "real_array",
    "square",
    "suggestion",
]
