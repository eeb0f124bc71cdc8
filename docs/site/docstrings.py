"""Turns the docstrings, which are written for `help`, into Markdown."""

import re
from typing import Any

import griffe

ARGUMENT = re.compile(r"^(\w+(?:, \w+)*): ", re.MULTILINE)
COLUMNS = re.compile(r"^\S+ {2,}\S", re.MULTILINE)


def markdown(paragraph: str) -> str:
    if paragraph.startswith(">>>"):
        return f"```pycon\n{paragraph}\n```"
    if ARGUMENT.match(paragraph):
        return ARGUMENT.sub(r"- `\1`: ", paragraph)
    if COLUMNS.match(paragraph):
        return f"```text\n{paragraph}\n```"
    return paragraph


class PlainDocstrings(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = "\n\n".join(map(markdown, obj.docstring.value.split("\n\n")))
