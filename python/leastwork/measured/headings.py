"""What the heading of a column of measurements says: its quantity, its unit and its control."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Literal, TypeAlias

from leastwork import _checks
from leastwork.errors import InputError

Quantity: TypeAlias = Literal["energy", "friction", "diffusion", "error", "counter", "other"]

_LONGEST = 200  # characters of a heading that are read
_UNIT = re.compile(r"(?:[(\[]|\s/\s).*")
_TIME = re.compile(r"t|time(stamp)?|(t|time)[_ /]*[(\[]?([munpfµ]?s|sec|seconds)[)\]]?")
_COUNTER = re.compile(r"(time ?)?step|frame|sample|index|idx|id|row|bin|window|unnamed: \d+|#")
_FORCE_OF = r"[-_. ]*(?:force|f|d[a-z] ?/? ?d)?[-_. ]*(?-i:{})(?:[-_. ]+(?:force|f))?"

ERROR = re.compile(
    r"(?<![a-z])(err(or)?s?|sigma|std(err|dev)?|sem?|sd|uncertainty)(?![a-z])|\+/?-|±", re.I
)
# The first that fits counts: 'log friction' is no friction, and '-log probability' is an energy.
_WORDS: tuple[tuple[Quantity, str], ...] = (
    ("energy", r"^-.*(log|ln)"),
    ("other", r"log|ln|sqrt|inverse|1 ?/ ?[a-z]+|der|derivative|grad|gradient|variance|var"),
    ("energy", r"energy|pmf|fes|free|potential"),
    ("friction", r"friction|zeta|ζ|drag|metric"),
    ("diffusion", r"diffusion|diffusivity"),
    ("other", r"prob|probability|density|population|counts?|samples|hist|histogram|weights?"),
    ("other", r"force|time|tau|mobility|length|cost"),
)
_ENERGY_UNITS = {
    "kcal/mol": r"kcal",
    "kJ/mol": r"kJ",
    "pN nm": r"pN.?nm",
    "meV": r"meV",
    "eV": r"eV",
    "kT": r"k_?B?.?T",
}


def without_unit(heading: str) -> str:
    """'Time' for 'Time (ps)'."""
    return _UNIT.sub("", heading).strip()


def unit_of(heading: str) -> str:
    """'ps' for 'Time (ps)', and '' where there is none."""
    match = _UNIT.search(heading)
    return re.sub(r"^\s/|[\s()\[\]]", "", match[0]) if match else ""


def energy_unit_of(heading: str) -> str | None:
    """The unit of energy that a heading names, spelt as the key energy_unit has it."""
    return next((unit for unit, form in _ENERGY_UNITS.items() if _has(form, heading)), None)


def is_time_name(heading: str) -> bool:
    return _TIME.fullmatch(without_unit(heading[:_LONGEST]).lower()) is not None


def quantity_of(heading: str) -> Quantity | None:
    """What a column holds, or None if its heading has no word that tells."""
    if ERROR.search(heading):
        return "error"
    name = without_unit(heading[:_LONGEST])
    if _COUNTER.fullmatch(name.lower()):
        return "counter"
    return next((quantity for quantity, words in _WORDS if _has(words, name)), None)


def force_order(
    headings: Sequence[str], controls: Sequence[str], earlier: Sequence[str] = ()
) -> list[int]:
    """The index in `headings` of each control's force.

    A heading goes where it stood in the `earlier` headings, or else to the control that it names,
    as 'J', 'f_J' and 'dV/dJ' do. The others fill the places that are left, in their order. Where
    only some name a control, and out of its place, the order is in doubt: the force that belongs
    to a trap's centre is called 'force' even if another control is.
    """
    bare = [without_unit(heading[:_LONGEST]) for heading in headings]
    claims = [[heading == name for heading in headings] for name in earlier]
    claims += [[heading == without_unit(name) for heading in bare] for name in earlier]
    claims += [[name in pair for pair in zip(headings, bare, strict=True)] for name in controls]
    for form in (_FORCE_OF, _FORCE_OF.replace("?-i:", "?:")):
        patterns = [re.compile(form.format(re.escape(name)), re.I) for name in controls]
        claims += [[bool(pattern.fullmatch(heading)) for heading in bare] for pattern in patterns]
    placed: dict[int, int] = {}
    moved = None
    for k, fits in enumerate(claims):
        free = [column for column, fit in enumerate(fits) if fit and column not in placed.values()]
        place = k % len(headings)
        if len(free) == 1 and place not in placed:
            placed[place] = free[0]
            moved = place if k >= 2 * len(earlier) and place != free[0] else moved
    if moved is not None and len(placed) < len(headings):
        raise InputError(
            f"the forces {_checks.listing(map(repr, headings))} are taken in the order of the "
            f"controls, but {headings[placed[moved]]!r:.60} seems to belong to "
            f"{controls[moved]!r}; head each with the name of its control"
        )
    others = (column for column in range(len(headings)) if column not in placed.values())
    return [placed[place] if place in placed else next(others) for place in range(len(headings))]


def _has(words: str, text: str) -> bool:
    return re.search(rf"(?<![a-z])(?:{words})(?![a-z])", text[:_LONGEST], re.I) is not None
