"""Tells comments from data in a table, and reads the column names that they declare."""

from __future__ import annotations

import re
from collections import Counter
from itertools import islice

from leastwork.errors import InputError
from leastwork.files.cells import QUOTED, SAMPLE_LINES, Row, readings, split_cells
from leastwork.files.numbers import is_number

_COMMENT = re.compile(r'"?#(?!N/A|[A-Z/0]+[!?])|%|```')  # but not a spreadsheet's #DIV/0!
_GRACE = re.compile(  # the directives of an .xvg file
    r"@(?:\s|(?i:type|with|target|version|page|title|subtitle|[xy]axis|legend|view|world|[sg]\d+)\s)"
)
_SEPARATOR = re.compile(r'"?sep=([;,|\t])', re.IGNORECASE)  # Excel's way to name the delimiter
_MARKED_NAME = re.compile(r'[#%][^\s,;|"#%]+')
_MARKED_CELL = re.compile(rf'(?<=[,;|\t "]){_MARKED_NAME.pattern}(?=[,;|\t"]| +[-+.\d]|\s*$)')
_REMARK = re.compile(r"\s#\s")
_MOST_MARKS = 8  # in a line, that are tried as the start of a remark
_LEGEND = re.compile(r'@\s*(?:s(\d{1,6})\s+legend|legend\s+string\s+(\d{1,6}))\s+"(.*)"')
_AXIS = re.compile(r'@\s*([xy])axis\s+label\s+"(.*)"')
_ERROR_BARS = re.compile(r"@\s*type\s+(?:xy|bar)((?:d[xy]){1,4})\s*$", re.IGNORECASE)


def take_comments(lines: list[str]) -> tuple[dict[int, str], str | None]:
    """Blanks the comments. Returns them by line number, and the delimiter if a line states it.

    A line that starts with a name such as #3 is data, if that name is quoted or is used elsewhere.
    """
    marked = [k for k, line in enumerate(lines) if "#" in line or "%" in line]
    names = {name for k in marked for name in _MARKED_CELL.findall(lines[k].strip())}
    comments, delimiter = {}, None
    for k, line in enumerate(lines):
        start = line.lstrip()
        if not start or start[0].isdigit():
            continue
        if (_COMMENT.match(start) and not _is_data(start, names)) or _GRACE.match(start):
            comments[k + 1], lines[k] = start, ""
        elif stated := _SEPARATOR.match(start):
            delimiter, lines[k] = delimiter or stated[1], ""
    return comments, delimiter


def drop_remarks(lines: list[str], delimiter: str | None) -> None:
    """Cuts ' # a remark' from the ends of lines, but leaves a # that is part of a name.

    While the delimiter is not known, only remarks that follow a number are cut.
    """
    places = {k: _remark(line) for k, line in enumerate(lines) if "#" in line}
    places = {k: place for k, place in places.items() if place}
    usual = 0
    if places and delimiter not in (None, " "):
        others = [line for k, line in enumerate(lines) if k not in places and line.strip()]
        widths = Counter(len(split_cells(line, delimiter or "")) for line in others[-SAMPLE_LINES:])
        usual = max(widths, key=widths.__getitem__, default=0)
    for k, place in places.items():
        head, tail = lines[k][:place], lines[k][place:]
        if delimiter is None:
            is_remark = is_number(re.split("[,;|\t]", head)[-1].strip()) or _ends_in_numbers(head)
        else:
            continues = delimiter in tail and not 1 < len(split_cells(head, delimiter)) == usual
            is_remark = delimiter == " " or not (continues or tail.strip("# \t").isdecimal())
        if is_remark:
            lines[k] = head


def declared_fields(comments: dict[int, str], width: int) -> Row | None:
    """The headings in PLUMED's '#! FIELDS' line, or in the legend of an .xvg file."""
    found = [Row(k, text.split()[2:]) for k, text in comments.items() if _is_fields(text)]
    for row in found:
        if row.cells != found[0].cells:
            raise InputError(
                f"line {row.line}: the fields differ from those on line {found[0].line}; "
                "split the file there"
            )
        if len(row.cells) != width:
            raise InputError(
                f"line {row.line}: {len(row.cells)} fields are named, but the rows have {width}"
            )
    directives = {k: text for k, text in comments.items() if text.startswith("@")}
    if found or not directives:
        return next(iter(found), None)
    errors = error_bars(directives, width)
    width -= len(errors)
    heading = ["x", *(f"s{k}" for k in range(width - 1)), *errors.values()]
    for axis in filter(None, map(_AXIS.match, directives.values())):
        if axis[2].strip() and (axis[1] == "x" or width == 2):
            heading[axis[1] == "y"] = axis[2].strip()
    for legend in filter(None, map(_LEGEND.match, directives.values())):
        column = int(legend[1] or legend[2]) + 1
        if column < width:
            heading[column] = legend[3].strip()
    return Row(max(directives), heading)


def error_bars(comments: dict[int, str], width: int) -> dict[int, str]:
    """Headings for the last columns of an .xvg file whose type, such as xydy, makes them errors."""
    kind = next(filter(None, map(_ERROR_BARS.match, comments.values())), None)
    axes = kind[1].lower()[1::2] if kind else ""
    if width != 2 + len(axes):  # a program may declare the type, and then write other columns
        return {}
    return {k: f"error of {axis}" for k, axis in enumerate(axes, 2)}


def _is_fields(comment: str) -> bool:
    return comment.split(None, 2)[:2] == ["#!", "FIELDS"]


def _is_data(line: str, names: set[str]) -> bool:
    """Whether a line that starts like a comment starts with a name."""
    if line.startswith('"'):
        first, _, rest = line[1:].partition('"')
        if not rest.strip(" \t,;|"):  # a spreadsheet quotes a comment that holds its delimiter
            return _MARKED_NAME.fullmatch(first) is not None and not first[1:].isalpha()
        return not line.startswith('"# ') or any(is_number(c[-1]) for c in readings(line))
    name = _MARKED_NAME.match(line)
    return name is not None and name[0] in names and bool(line[name.end() :].strip())


def _remark(line: str) -> int:
    """Where a remark may start: at the first mark after a number, or the first of all, or 0."""
    bare = QUOTED.sub(lambda match: "_" * len(match[0]), line) if '"' in line else line
    places = [match.start() for match in islice(_REMARK.finditer(bare), _MOST_MARKS)]
    after_number = (k for k in places if is_number(re.split("[,;|\t]", bare[:k])[-1].strip()))
    return next(after_number, places[0] if places else 0)


def _ends_in_numbers(head: str) -> bool:
    """Whether a line that whitespace separates ends in a number."""
    words = head.split()
    is_spaced = not re.search(r"[;|]|,(?!\d)|(?<!\d),", head)
    return (
        is_spaced
        and bool(words)
        and is_number(words[-1])
        and (len(words) > 2 or is_number(words[0]))
    )
