"""Matches the values that a problem file gives per state to the states of its model."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from leastwork import _checks
from leastwork._checks import Array
from leastwork.errors import InputError
from leastwork.files.data import DataFiles, is_reference
from leastwork.files.document import typed
from leastwork.files.numbers import is_counting
from leastwork.files.tables import Columns, plain_word
from leastwork.files.text import located

_NOT_ENERGY = re.compile(
    "p|pi|peq|(?:stationary|equilibrium)?(?:prob(?:abilit(?:y|ies))?|pop(?:ulations?)?|occupancy|"
    "distribution)|counts?|weights?|fraction|frequency"
)
_MOST_SUGGESTIONS = 10_000  # names that are searched for a near miss, which is slow


@dataclass
class States:
    """What is known of a model's states. The first table with names names unnamed states."""

    files: DataFiles
    count: int | None = None
    names: list[str] | None = None
    ordered: bool = True  # whether the user can know their order
    tentative: bool = False  # whether other names may replace these

    def forces(self, controls: Any) -> dict[str, Array]:
        """From a table of one vector per control, or from one file with a column for each."""
        if not is_reference(controls):
            table = typed(controls, "[model.controls]", dict)
            return {name: self.vector(value, f"controls.{name}") for name, value in table.items()}
        reference = self.files.reference(controls, "controls")
        columns = self.files.columns(reference)
        names = columns.names or reference.wanted
        with located(reference.path):
            named = [name for name in names or () if isinstance(name, str) and name]
            if len(set(named)) != columns.values.shape[1] or len(named) != len(names or ()):
                raise InputError(
                    f"the {columns.values.shape[1]} columns of forces need a name each; add a "
                    "header, or name them as in controls = {file = '...', columns = ['a', 'b']}"
                )
            return dict(zip(named, self._aligned(columns).T, strict=True))

    def vector(self, value: Any, where: str) -> Array:
        """From a list, a table by state name, or a file."""
        if is_reference(value):
            reference = self.files.reference(value, where)
            columns = self.files.columns(reference)
            with located(reference.path):
                if columns.values.shape[1] != 1:
                    raise InputError(
                        f"there are {columns.values.shape[1]} columns where {where} needs one; "
                        f"pick it, as in {{file = {reference.path.name!r}, column = 2}}, or by name"
                    )
                heading = (columns.names or [""])[0]
                is_other = where == "energies" and _NOT_ENERGY.fullmatch(plain_word(heading))
                if is_other and not reference.wanted:
                    raise InputError(
                        f"the column is headed {heading!r:.60}, so it holds no energies; give "
                        "-log of a probability, over beta"
                    )
                return self._aligned(columns)[:, 0]
        if not isinstance(value, dict):
            values = numbers(value, where)
            if values.ndim != 1:
                raise InputError(f"{where} must be a list with one number per state, or a file")
            with located(where):
                return self._aligned(Columns(values[:, None]))[:, 0]
        values = np.array([number(item, f"{where}.{key}") for key, item in value.items()])
        with located(where):
            if self.count is None or (self.names is None and len(value) == self.count):
                return self._aligned(Columns(values[:, None], None, list(value)))[:, 0]
            result = np.zeros(self.count)
            result[self.indices(list(value))] = values
            return result

    def indices(self, names: Sequence[str], places: Sequence[str] | None = None) -> list[int]:
        """The index of each name. States without names go by their index."""
        index = {name: x for x, name in enumerate(self.names or ())}
        if not self.names:
            numerals = (name for name in names if re.fullmatch("0|[1-9][0-9]{0,18}", name))
            index = {name: int(name) for name in numerals if int(name) < (self.count or 0)}
        for k, name in enumerate(names):
            if name not in index:
                hint = f"the states have no names, and count from 0 to {(self.count or 0) - 1}"
                if self.names:
                    hint = _checks.suggestion(name, self.names[:_MOST_SUGGESTIONS])
                place = f"{places[k]}: " if places else ""
                raise InputError(f"{place}there is no state {name!r:.60}; {hint}")
        return [index[name] for name in names]

    def _aligned(self, columns: Columns) -> Array:
        values, labels = columns.values, self._labels(columns)
        if labels and self.tentative and set(labels).isdisjoint(self.names or ()):
            self.names = None
        if labels and self._are_row_numbers(labels):
            values, labels = values[np.argsort([int(label) for label in labels])], None
            if self.names is None and "0" not in (columns.states or ()):
                self._name(len(values), [str(x + 1) for x in range(len(values))])
        if labels and self.names:
            places = [f"line {line}" for line in columns.lines or ()]
            rows = self.indices(labels, places)
            if len(set(rows)) < len(rows):
                twice = Counter(labels).most_common(1)[0][0]
                raise InputError(f"the state {twice!r:.60} has two rows; drop or rename one")
            missing = [repr(self.names[x]) for x in sorted(set(range(len(self.names))) - set(rows))]
            if missing:
                raise InputError(f"there is no row for {_checks.listing(missing)}; add it")
            self.tentative = False
            return values[np.argsort(rows)]
        if not labels and not self.ordered:
            raise InputError(
                "the values name no states, and a list of edges puts its states in no order; "
                "label the values, or give the order as states = [...]"
            )
        self._name(len(values), labels)
        return values

    def _labels(self, columns: Columns) -> list[str] | None:
        """The column that names the states. One that looks like remarks does, if it has them."""
        names = set(self.names or ())
        if not is_counting(list(names)) and names.isdisjoint(columns.states or ()):
            matches = [len(names.intersection(cells)) for cells in columns.others]
            if 2 * max(matches, default=0) >= max(len(names), 1):
                return columns.others[matches.index(max(matches))]
        return columns.states

    def _are_row_numbers(self, labels: Sequence[str]) -> bool:
        """Whether the labels only count, and are not the names of the states."""
        names = self.names or []
        unrelated = is_counting(names) or set(labels).isdisjoint(names)
        return is_counting(labels) and unrelated and set(labels) != set(names)

    def _name(self, count: int, names: list[str] | None) -> None:
        if self.count not in (None, count):
            raise InputError(f"there are {count} values for {self.count} states; give one for each")
        self.count = count
        if names:
            self.names, self.tentative = names, False


def state_name(value: Any, where: str) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f"{where} must name a state by text or a whole number, not {value!r:.60}")
    return str(value)


def numbers(value: Any, where: str) -> Array:
    """A number or nested lists of them, among which true and false are slips."""
    pending = [value]
    while pending:
        item = pending.pop()
        if isinstance(item, list):
            pending.extend(item)
        elif isinstance(item, bool) or not isinstance(item, int | float):
            hint = "; write it without quotes" * isinstance(item, str)
            raise InputError(f"{where} holds {item!r:.60} where a number belongs{hint}")
    return _checks.finite_array(value, where)


def number(value: Any, where: str) -> float:
    if type(value) in (float, int):
        return _checks.number(value, where)
    return _checks.number(numbers(value, where), where)
