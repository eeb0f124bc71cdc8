"""What the headings of a table of edges say: which columns are the states, and which the rates.

A heading is taken for a rate only if it says so. What has no clear meaning is refused.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Literal, TypeAlias

from leastwork import _checks
from leastwork.errors import InputError

Way: TypeAlias = Literal["forward", "reverse", "unstated", "on", "off"]


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_SOURCE = _set(
    "from source src origin orig start initial init reactant educt before old previous prev "
    "current pre parent donor begin von de desde"
)
_TARGET = _set(
    "to target tgt dst dest destination end final product sink after new next post child acceptor "
    "into nach vers hacia"
)
_STATE = _set(
    "state node vertex site cluster microstate macrostate species id idx index name label"
)
_PAIRS = ("ij", "ab", "xy", "uv", "mn", "12", "01")  # letters that stand for the two states
_RATE_WORDS = _set("rate k intensity propensity taux tasa tasso taxa geschwindigkeit")
# These stand for a rate only where no other word says what they are.
_SYMBOLS = _set(
    "w q r gamma lambda nu omega kappa alpha beta mu weight value val constant const coefficient "
    "transition edge \u03b3 \u03bb \u03bd \u03c9"
)
_RATE = _RATE_WORDS | _SYMBOLS
_FORWARD = _set("forward forwards fwd fw for f plus there hin")
_REVERSE = _set("reverse reversed rev backward backwards back bwd bw bkwd b minus return")
_NOT_A_RATE = _set(
    "log ln lg inverse inv reciprocal ratio relative rel normalized normalised net diff delta eq "
    "equilibrium error err std stdev stddev sd se sem sigma uncertainty variance var ci min max "
    "lower upper time lifetime dwell tau mfpt half probability prob count flux current energy "
    "barrier percent fraction total kd keq pk kt squared sqrt attempt prefactor"
)
_GLUED = re.compile(
    "|".join(
        sorted(
            (w for w in _SOURCE | _TARGET | _STATE | _RATE | _FORWARD | _REVERSE if len(w) > 2),
            key=len,
            reverse=True,
        )
    )
    + "|log|inv|err|std|off|on|to"
)
_TIME = (
    r"(?:[mnpfu\u00b5\u03bc]?s|(?:milli|micro|nano|pico)?sec(?:ond)?|min(?:ute)?|h(?:our|r)?|day)"
)
_POWER = r"\s*(?:\^|\*\*)?(?:[-\u2212]1|[({][-\u2212]1[)}]|\u207b\u00b9)"
_INVERSE_TIME = re.compile(
    rf"(?:/|\bper\s|\binv\s)\s*({_TIME})s?\b(?:{_POWER})?|\b({_TIME})(?:{_POWER}| inv\b)"
    rf"|(?<=rate )({_TIME})$|(?:\b1\s?/|\bper\s)\s*(time|step|frame|tau|t)\b|\b([kMG]?Hz)\b"
)
_OTHER_UNIT = re.compile(rf"\b(?:{_TIME}|[mnpu\u00b5\u03bc]?M|k?J|kcal|mol|k_?B?T|m?eV)\b|%")
_LONGEST = 200  # characters of a heading that are read
_GENERIC = re.compile(r"(?:V|X|f|Var|Col|Column|Unnamed:)?[ _]?\d+|[A-E]", re.IGNORECASE)


def words(heading: str) -> list[str]:
    """The words of a heading in lower case, without a unit. Glued ones are cut, as in 'kback'."""
    text = re.sub("->|=>|\u2192", " to ", _without_unit(heading))
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text)
    result: list[str] = []
    for word in re.findall(r"[^\W\d]+|\d+", text.lower()):
        result += _cut(word) or _cut(word.removesuffix("s")) or [word]
    return result


def end_columns(heading: Sequence[str]) -> tuple[int, int] | None:
    """The columns of the source and the target, if the headings tell them apart."""
    kept = [[w for w in words(cell) if w not in _STATE] for cell in heading]
    ends = [
        [k for k, found in enumerate(kept) if found and vocabulary.issuperset(found)]
        for vocabulary in (_SOURCE, _TARGET)
    ]
    if len(ends[0]) == len(ends[1]) == 1:
        return ends[0][0], ends[1][0]
    others = [k for k, cell in enumerate(heading) if not kept[k] and _STATE & set(words(cell))]
    others = [k for k in others if words(heading[k]) not in (["id"], ["index"])]
    if len(ends[0] + ends[1]) == len(others) == 1:  # as in 'state, next state'
        return (ends[0] or others)[0], (ends[1] or others)[0]
    for first, second in map(tuple, _PAIRS):
        if kept.count([first]) == kept.count([second]) == 1:
            pair = kept.index([first]), kept.index([second])
            if not any(heading[k].isdigit() for k in pair):
                return pair
    return None


def is_source(heading: object) -> bool | None:
    """Whether a heading says 'from' or 'to', or None for neither."""
    found = set(words(heading)) - _STATE if isinstance(heading, str) else set()
    return found <= _SOURCE if found and (found <= _SOURCE or found <= _TARGET) else None


def convention_of(row_title: object, column_title: object) -> str | None:
    """Whether a matrix's transitions lead out of its "rows" or "columns", if its axes say so."""
    first, second = is_source(row_title), is_source(column_title)
    if first == second:
        return None
    return "rows" if first is True or second is False else "columns"


def is_generic(heading: Sequence[str]) -> bool:
    """Whether a program made the headings up, as in V1, V2, V3."""
    return all(map(_GENERIC.fullmatch, heading))


def rate_columns(heading: Sequence[str], ends: Sequence[str] = ()) -> tuple[int | None, int | None]:
    """Which of the columns of numbers hold the forward and the reverse rate.

    `ends` are the headings of the source and the target. A rate for binding followed by one for
    unbinding counts as forward and reverse.
    """
    if {"row", "col"} <= {word[:3] for cell in ends for word in words(cell)}:
        raise InputError("'row' and 'column' leave the direction open; head them 'from' and 'to'")
    ways = [_way(cell, ends) for cell in heading]
    if len({_time_unit(cell) for cell in heading} - {None}) > 1:
        raise InputError(
            f"the rates {_checks.listing(map(repr, heading))} differ in their unit of time; "
            "convert them to one"
        )
    forward = [k for k, way in enumerate(ways) if way in ("forward", "unstated", "on")]
    reverse = [k for k, way in enumerate(ways) if way == "reverse"]
    if ways == ["on", "off"] or ways == ["forward", "off"] or ways == ["unstated", "off"]:
        return 0, 1
    if ways and len(forward) <= 1 and len(reverse) <= 1 and len(forward + reverse) == len(ways):
        return next(iter(forward), None), next(iter(reverse), None)
    doubt = "an edge needs its rate after its two states, and may add one headed 'reverse'"
    if "off" in ways:
        doubt = "'on' and 'off' leave open which rate leads from the first state to the second"
    elif None in ways:
        doubt = f"{heading[ways.index(None)]!r:.60} is not the heading of a rate: {doubt}"
    raise InputError(f"{doubt}, but these have {_checks.listing(map(repr, heading)) or 'none'}")


def is_rate(heading: str) -> bool:
    return _way(heading, ()) is not None


def is_header(cells: Sequence[str]) -> bool:
    """Whether the words of a comment or a line head a table of edges, and are no sentence."""
    quantities = _RATE | _NOT_A_RATE | _FORWARD | _REVERSE | {"on", "off", "id"}
    found = end_columns(cells)
    ends = found or (0, 1)
    others = [
        not quantities.isdisjoint(words(cell)) for k, cell in enumerate(cells) if k not in ends
    ]
    if found:
        return abs(found[0] - found[1]) == 1 or all(others)
    states = {word for cell in cells[:2] for word in words(cell)}
    return bool(others) and all(others) and not states & (_RATE_WORDS | _NOT_A_RATE)


def may_mislead(header: str) -> bool:
    """Whether a header says anything but: from, to, a forward rate and perhaps a reverse one."""
    found = words(header)

    def first(vocabulary: frozenset[str]) -> int:
        return next((k for k, word in enumerate(found) if word in vocabulary), len(found))

    is_backwards = first(_TARGET) < first(_SOURCE) or first(_REVERSE) < first(_FORWARD | _RATE)
    return is_backwards or first(_NOT_A_RATE | {"off"}) < len(found)


def is_probability(heading: str) -> bool:
    return not {"p", "prob", "probability"}.isdisjoint(words(heading))


def jump_argument(heading: str) -> str | None:
    """The argument of `jump_model` that a column gives, if any."""
    found = set(words(heading))
    if found & (_NOT_A_RATE - {"attempt", "prefactor"} | _REVERSE):
        return None
    if any(word.startswith(("load", "shar", "theta", "\u03b8")) for word in found):
        return "load_sharing"
    is_attempt = any(word.startswith(("attempt", "prefactor")) for word in found)
    return "attempt_rates" if is_attempt or _way(heading, ()) == "unstated" else None


def says_binding(heading: Sequence[str]) -> bool:
    """Whether the rates are those of binding and unbinding, whose direction is a convention."""
    return [_way(cell, ()) for cell in heading] == ["on", "off"]


def _cut(word: str) -> list[str]:
    if word in _NOT_A_RATE or word in _RATE or _GLUED.fullmatch(word):
        return [word]
    head = ["k"] if word.startswith("k") else []
    rest = word[len(head) :]
    if head and (rest in ("f", "b", "r", "fw", "bw") or _is_pair(rest)):
        return ["k", rest]
    parts = _GLUED.findall(rest)
    if parts and "".join(parts) == rest:
        return head + parts
    if word.startswith("rate") or word.endswith("srate"):  # as in compounds of German
        return ["rate", word.removeprefix("rate").removesuffix("srate")]
    return []


def _is_pair(word: str) -> bool:
    return word in _PAIRS or word[::-1] in _PAIRS


def _without_unit(heading: str) -> str:
    return _INVERSE_TIME.sub(" ", heading[:_LONGEST].replace("_", " "))


def _time_unit(heading: str) -> str | None:
    match = _INVERSE_TIME.search(heading[:_LONGEST].replace("_", " "))
    unit = next(filter(None, match.groups())) if match else None
    return "s" if unit in ("Hz", "sec", "second") else unit


def _way(heading: str, ends: Sequence[str]) -> Way | None:
    """The direction of the rate that a heading names, or None if it names no rate."""
    bare = _without_unit(heading)
    found, has_unit = words(heading), _time_unit(heading) is not None
    is_reciprocal = re.search(r"/\s*[^\W\d]|\^\W?-|\u207b\u00b9", bare)
    if _NOT_A_RATE.intersection(found) or _OTHER_UNIT.search(bare) or is_reciprocal:
        return None
    if re.fullmatch(r"K(_?[adAD])?", heading) and not (ends and all(e[:1].isupper() for e in ends)):
        return None  # an equilibrium constant
    ways = set(_directions(bare, found, ends))
    known = _RATE | _FORWARD | _REVERSE | _STATE | {"to", "from", "on", "off"}
    letters = {word for end in ends for word in words(end)}
    is_bare = all(word in known or word in letters or _is_pair(word) for word in found)
    is_rate = (
        has_unit or _RATE_WORDS.intersection(found) or (is_bare and (ways or _RATE & {*found}))
    )
    if len(ways) > 1 or not is_rate:
        return None
    return next(iter(ways), "unstated")


def _directions(text: str, found: list[str], ends: Sequence[str]) -> list[Way]:
    ways: list[Way] = []
    if re.search(r"[\w\s{(^][-\u2212\u2013\u207b\u208b]\s*\d?\s*(?:[})(\[]|$)", text):
        ways.append("reverse")  # k-, k_-1
    elif re.search("[+\u207a\u208a]", text):
        ways.append("forward")
    for k, word in enumerate(found):
        if word in ("on", "off"):
            ways.append("on" if word == "on" else "off")
        elif k and word == "r":
            ways.append("reverse")
    keys = ["".join(w for w in words(end) if w not in _STATE) for end in ends]
    glued = "".join(w for w in found if w not in _RATE and w not in _STATE)
    for pair in [keys] * (len(keys) == 2 and all(keys)) + [list(p) for p in _PAIRS]:
        for way, (x, y) in (("forward", pair), ("reverse", pair[::-1])):
            if glued in (x + y, f"{x}to{y}", f"from{x}to{y}"):
                is_forward = (way == "forward") != ("<-" in text or "\u2190" in text)
                return ["forward" if is_forward else "reverse"]
    if _FORWARD.intersection(found):
        ways.append("forward")
    if _REVERSE.intersection(found):
        ways.append("reverse")
    return ways
