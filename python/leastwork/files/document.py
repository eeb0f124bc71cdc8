"""Reads a TOML file within limits, and checks the keys and types of its tables."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Collection, Iterator
from typing import Any

from leastwork import _checks
from leastwork._output import FilePath
from leastwork.errors import InputError
from leastwork.files.text import MIB, decode, located, read_at_most

__all__ = ["check_keys", "located", "read_document", "typed"]

VERSION = 1
MOST_BYTES = 2 * MIB
MOST_DEPTH = 32

_STRINGS_AND_COMMENTS = re.compile(
    r'''"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|\'\'\'.*?(?:'{3,5}|\Z)'''
    r"""|"(?:\\.|[^"\\\n])*+"?|'[^'\n]*+'?|#[^\n]*""",
    re.DOTALL,
)
_LONG_KEY = re.compile(rf"\.(?:[\w \t-]*+\.){{{MOST_DEPTH}}}")
_TYPES = {bool: "true or false", str: "text in quotes", list: "a list", dict: "a table"}
_HINTS = {
    "[\u201c\u201d\u2018\u2019]": "use straight quotes",
    r"=.*[\"].*\\": "write a path with / or in single quotes",
    r"=\s*[-+]?\d+,\d": "write decimals with a point",
    r"[=\[,\s][-+]?\.\d|\d\.(?!\d)": "write a digit on both sides of a decimal point",
    r"\d[dD][-+]?\d": "write an exponent with e",
    "[\u2212\u2013]": "write a minus sign as -",
    r"\b(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"=\s*\[*\(": "write lists in square brackets",
    r"^[^=\[]*:": "write key = value",
    r"=\s*[A-Za-z]": "put text in quotes",
    r"^[^=\"']*[^\x00-\x7f][^=]*=": "put a name with special characters in quotes",
}


def read_document(path: FilePath) -> dict[str, Any]:
    """The tables of a TOML file, without its checked `version`."""
    with located(path):
        with open(path, "rb") as stream:
            text = decode(read_at_most(stream, MOST_BYTES, "move large data to files of their own"))
        content = text.content.replace("\u00a0", " ")
        _require_shallow(content)
        try:
            document = tomllib.loads(content)
        except ValueError as error:
            raise _syntax_error(str(error), content) from None
        text.warn_about(_texts(document), f"save {path} as UTF-8")
        version = _checks.integer(document.pop("version", VERSION), "version", 1)
        if version > VERSION:
            raise InputError(
                f"the file has format version {version}, and this leastwork reads up to "
                f"{VERSION}; upgrade leastwork"
            )
    return document


def check_keys(
    table: Any, where: str, known: Collection[str], required: Collection[str] = ()
) -> dict[str, Any]:
    """`table`, if it is one and has only `known` keys, the `required` ones among them."""
    for key in typed(table, where, dict):
        if key not in known:
            raise InputError(
                f"{where} has the unknown key {key!r:.60}; {_checks.suggestion(key[:60], known)}"
            )
    missing = [repr(key) for key in required if key not in table]
    if missing:
        raise InputError(f"{where} lacks {_checks.listing(missing)}; add it")
    return table


def typed(value: Any, where: str, kind: type) -> Any:
    """`value`, if it is of the `kind` bool, str, list or dict."""
    if not isinstance(value, kind):
        raise InputError(f"{where} must be {_TYPES[kind]}, not {value!r:.60}")
    return value


def _require_shallow(content: str) -> None:
    """The parser recurses on brackets, and takes quadratic time over the dots of a key."""
    bare = _STRINGS_AND_COMMENTS.sub(lambda match: "\n" * match[0].count("\n"), content)
    depth, excess = 0, _LONG_KEY.search(bare)
    for bracket in re.finditer(r"[][{}]", bare):
        depth = max(0, depth + (1 if bracket[0] in "[{" else -1))
        if depth > MOST_DEPTH:
            excess = bracket
            break
    if excess:
        line = bare.count("\n", 0, excess.start()) + 1
        raise InputError(
            f"line {line}: lists or tables are nested more than {MOST_DEPTH} deep; "
            "look for brackets that are not closed"
        )


def _syntax_error(message: str, content: str) -> InputError:
    place = re.fullmatch(
        r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", message, re.DOTALL
    )
    if place is None:
        return InputError(f"this is not valid TOML: {message:.200}")
    number = int(place[2] or content.rstrip().count("\n") + 1)
    line = content.split("\n")[number - 1].strip()[:200]
    hints = (f"; {hint}" for sign, hint in _HINTS.items() if re.search(sign, line))
    hint = "; give each key once" if re.search("twice|overwrite", message) else next(hints, "")
    return InputError(f"line {number}: {line!r:.80} is not valid TOML ({place[1]:.100}){hint}")


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in (*value, *value.values()) if isinstance(value, dict) else value:
            yield from _texts(item)
