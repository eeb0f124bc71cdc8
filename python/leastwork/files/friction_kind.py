"""The kind "friction_table" of a problem file: frictions at points, with or without errors."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leastwork import _checks
from leastwork._checks import Array
from leastwork.errors import InputError, SamplingWarning
from leastwork.files.column_file import ColumnFile
from leastwork.files.column_layout import open_columns
from leastwork.files.data import DataFiles
from leastwork.files.kind import Kind
from leastwork.files.text import located
from leastwork.measured.headings import ERROR, Quantity, quantity_of, without_unit
from leastwork.measured.table import tabulated_metric
from leastwork.models.base import Model

_RELATIVE = re.compile(r"(?<![a-z])(rel|relative|fractional)(?![a-z])", re.IGNORECASE)
_PERCENT = re.compile(r"%|percent", re.IGNORECASE)
_VARIANCE = re.compile(r"(?<![a-z])var(iance)?(?![a-z])", re.IGNORECASE)
_AWH_METRIC = "Friction metric"  # sqrt(det(friction)), scaled to a mean of 1


def _friction_table(table: dict[str, Any], files: DataFiles) -> Model:
    controls = _checks.control_names(table["controls"])
    reference = files.reference(table["table"], "table")
    files.inputs.append(reference.path)
    m = len(controls)
    with located(reference.path):
        file = open_columns(reference, 2)
        points, values, errors = _columns(file, table, controls, reference.wanted)
        columns = [*points, *values, *errors]
        block = file.whole(columns)
        file.require_finite(block, columns, "drop that row, as the points need not fill a grid")
        u, friction, sigma = np.split(block.values, [m, m + len(values)], axis=1)
        # GROMACS writes zeros at the points that AWH has not visited.
        seen = friction.any(axis=1) | (file.program != "GROMACS")
        if not seen.all():
            warnings.warn(
                f"{reference.path}: {(~seen).sum()} points have no friction and are left out, the "
                f"first on line {block.rows[~seen][0]}; sample for longer to cover them",
                SamplingWarning,
                stacklevel=2,
            )
        periods = [file.period(column) or False for column in points]
        spellings = [controls, [without_unit(file.label(k)) for k in points]]
        # Where nothing else says so, a tensor's axes are in the order of the file's own points.
        axes = list(range(m)) if "friction" in table else np.argsort(points).tolist()
        zeta = _tensors(friction, list(map(file.label, values)), spellings, axes)
        spread = None
        if errors:
            headings = list(map(file.label, errors))
            spread = _tensors(sigma, headings, spellings, axes)
            if _PERCENT.search(headings[0]):
                spread *= abs(zeta) / 100
            elif _RELATIVE.search(headings[0]):
                spread *= abs(zeta)
            spread = spread[seen]
        try:
            periodic = table.get("periodic", periods)
            model = tabulated_metric(
                u[seen], zeta[seen], controls, errors=spread, periodic=periodic
            )
        except InputError as error:
            raise InputError(_by_line(str(error), file.row_word, block.rows[seen])) from None
    return replace(model, beta=_checks.positive(table.get("beta", 1.0), "beta"))


def _columns(
    file: ColumnFile, table: dict[str, Any], controls: Sequence[str], wanted: Any
) -> tuple[list[int], list[int], list[int]]:
    """Those of the points, of the friction, and of its errors."""
    m = len(controls)
    sizes = {m * (m + 1) // 2, m * m}
    rest = file.find_all(wanted, "table.columns") if wanted else file.numeric
    if file.names and not wanted:
        rest = [k for k in rest if file.names[k]]  # a row index has no heading
    points = _point_columns(file, controls, rest)
    if "points" in table:
        points = file.find_all(table["points"], "points")
    given = {
        key: file.find_all(table[key] or [], key) for key in ("friction", "errors") if key in table
    }
    rest = [
        k for k in rest if k not in [*points, *given.get("friction", ()), *given.get("errors", ())]
    ]
    if "friction" not in given and _AWH_METRIC in map(file.label, rest):
        raise InputError(
            f"the column {_AWH_METRIC!r} has lost the friction's size and direction; "
            "use the file that gmx awh writes with -fric"
        )
    holds = {k: _quantity(file, k, controls) for k in rest}
    errors = [k for k in rest if holds[k] == "error"]
    values = [k for k in rest if holds[k] in ("friction", None) or (wanted and k not in errors)]
    others = [k for k in rest if k not in values + errors]
    if others and not values and "friction" not in given:
        raise InputError(
            f"the column {file.label(others[0])!r:.60} is not headed as a friction; convert it to "
            "one, or name it as friction = ..."
        )
    for heading in map(file.label, others if not errors and "errors" not in given else ()):
        if _VARIANCE.search(heading):
            raise InputError(
                f"the column {heading!r:.60} holds a variance; give standard errors, or set "
                "errors = [] to do without"
            )
    if not file.names and not given and len(values) % 2 == 0 and len(values) // 2 in sizes:
        values, errors = values[: len(values) // 2], values[len(values) // 2 :]
    values, errors = given.get("friction", values), given.get("errors", errors)
    if len(points) != m or len(values) not in sizes or len(errors) not in {0, *sizes}:
        raise InputError(
            f"{m} control{'s need' if m > 1 else ' needs'} {m} column{'s' * (m > 1)} of points and "
            f"{min(sizes)} of friction, with as many of errors or none, but the columns are "
            f"{_checks.listing(map(file.label, file.numeric), 20)}; pick them with the keys "
            "points, friction and errors"
        )
    return points, values, errors


def _point_columns(file: ColumnFile, controls: Sequence[str], offered: list[int]) -> list[int]:
    """Those named after the controls. Any other control gets the first column that is left."""
    named = [file.named(name) for name in controls]
    free = [k for k in offered if k not in named]
    free.sort(key=lambda k: file.quantity(k) in ("friction", "error", "counter"))
    return [free.pop(0) if k is None else k for k in named if k is not None or free]


def _quantity(file: ColumnFile, column: int, controls: Sequence[str]) -> Quantity | None:
    """A control called sigma or force says nothing of the column that holds its friction."""
    heading = file.label(column)
    for name in controls:
        heading = re.sub(rf"(?<=[\[_]){re.escape(name)}(?![^\W_])", "", heading)
    return quantity_of(heading)


def _tensors(
    columns: Array, headings: Sequence[str], spellings: list[Sequence[str]], axes: list[int]
) -> Array:
    """By the pairs of controls in the headings; else row by row, whole or from the diagonal on.

    `axes` lists the controls in the order in which rows, or numbers in the headings, count them.
    """
    m = len(axes)
    is_whole = len(headings) == m * m
    pairs = [(axes[i], axes[j]) for i, j in product(range(m), repeat=2) if is_whole or i <= j]
    counted = [
        [letters[k] for k in np.argsort(axes)] for letters in ("012", "123", "xyz") if m <= 3
    ]
    readings = [(headings, names) for names in [*spellings, *counted]]
    readings += [
        ([h.lower() for h in headings], [n.lower() for n in names]) for _, names in readings
    ]
    for texts, names in readings:
        found = [_pair(text, names) for text in texts]
        entries = {pair if is_whole else tuple(sorted(pair)) for pair in found if pair}
        if len(entries) == len(pairs):
            pairs = [pair for pair in found if pair]
            break
    result = np.empty((len(columns), m, m))
    rows, across = np.array(pairs).T
    result[:, across, rows] = columns
    result[:, rows, across] = columns
    return result


def _pair(heading: str, names: Sequence[str]) -> tuple[int, int] | None:
    """The entry that a heading such as friction[h][J], zeta_hJ or 1,0 ends by naming."""
    bare = re.sub(r"\s[(\[].*", "", heading)
    texts = [re.sub(r"[\W_]", "", text) for text in (bare, ERROR.sub("", bare))]
    words = [re.sub(r"[\W_]", "", name) for name in names]
    pairs = list(product(range(len(names)), repeat=2))
    fitting = [(i, j) for text in texts for i, j in pairs if text.endswith(words[i] + words[j])]
    return max(fitting, key=lambda pair: len(words[pair[0]] + words[pair[1]]), default=None)


def _by_line(message: str, word: str, rows: NDArray[np.intp]) -> str:
    """Rewrites a message that counts the table's points, so that it counts the file's lines."""
    message = re.sub(
        r"^(friction|errors)\[(\d+)\]",
        lambda at: f"{word} {rows[int(at[2])]}: the {at[1].rstrip('s')}",
        message,
    )
    return re.sub(
        r"^points (\d+) and (\d+)",
        lambda at: f"{word}s {rows[int(at[1])]} and {rows[int(at[2])]}",
        message,
    )


KINDS = {
    "friction_table": Kind(
        _friction_table, ("controls", "table"), ("points", "friction", "errors", "periodic", "beta")
    )
}
