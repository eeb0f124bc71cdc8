"""What the plots share: axes, line styles, and labels that show a user's names as they are."""

from __future__ import annotations

import functools
import textwrap
import unicodedata
from collections.abc import Sequence
from typing import Any

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.text import Text
from matplotlib.ticker import LogLocator, NullFormatter

from leastwork._checks import Array
from leastwork.errors import InputError

WIDE = 10  # the ratio of values beyond which a scale is logarithmic
_FEW_DECADES = 300  # below this ratio of values, an axis may show only two powers of ten
_DASHES = ("-", "--", "-.", ":")
_COLORS = (0, 1, 2, 3, 4, 5, 6, 9, 8)  # of the colour cycle; its grey is kept for "the rest"
_LEGEND_WIDTH = 28
_LEGEND_LINES = 20


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=(7, 4.2), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one Matplotlib Axes, not {ax!r:.60}")
    return ax


def line_style(index: int) -> dict[str, Any]:
    """36 distinct styles. Neighbours differ in dashes too, so that both show where they overlap."""
    return {"color": f"C{_COLORS[index % len(_COLORS)]}", "linestyle": _DASHES[index % 4]}


def log_if_wide(ax: Axes, values: Array) -> None:
    if 0 < WIDE * values.min() < values.max():
        ax.set_yscale("log")
        plain_log_ticks(ax.yaxis, values.max() / values.min())


def plain_log_ticks(axis: Axis, ratio: float) -> None:
    """Labels 1, 2 and 5 where a logarithmic axis spans too few decades to label those alone."""
    if ratio < _FEW_DECADES:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def write(text: Text, words: str) -> None:
    """Shows `words` literally, in fonts that have them. A character in no font is spelt \\uXXXX."""
    own = font_manager.findfont(text.get_fontproperties())
    families = list(text.get_fontfamily())
    shown = []
    for character in words:
        # Some fonts have glyphs for control characters, which no SVG file may hold.
        visible = character.isprintable() or unicodedata.category(character) == "Zs"
        in_font = visible and font_manager.get_font(own).get_char_index(ord(character))
        if in_font or character == "\n":
            shown.append(character)
        elif visible and (family := _family_with(character)):
            shown.append(character)
            families.append(family)
        else:
            shown.append(_escaped(character))
    text.set(
        text="".join(shown),
        fontfamily=list(dict.fromkeys(families)),
        parse_math=False,
        usetex=False,
    )


def tag(artist: Artist, name: str) -> None:
    """Makes a user's name the artist's id, which an SVG file holds too."""
    artist.set_gid("".join(c if c.isprintable() else _escaped(c) for c in name))


def shorten(words: str, most: int = 60) -> str:
    """Cuts out the middle, since names often differ at their ends."""
    return words if len(words) <= most else f"{words[: most // 2]}…{words[1 - most // 2 :]}"


def legend(
    ax: Axes, entries: Sequence[tuple[Artist, str]], *, above: bool = False, beside: bool = False
) -> None:
    """A legend of literal text: beside the axes if it is long and the figure can make room."""
    labels = [
        textwrap.fill(shorten(words, 5 * _LEGEND_WIDTH), _LEGEND_WIDTH) for _, words in entries
    ]
    lines = sum(label.count("\n") + 1 for label in labels)
    figure = ax.figure.figure
    place: dict[str, Any] = {"loc": "best", "framealpha": 0.85}
    columns = 1 + (lines - 1) // _LEGEND_LINES
    if above:
        place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "frameon": False}
        columns = 3
    elif (beside or lines > 3) and figure.get_layout_engine() is not None:
        place = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "frameon": False}
    # Matplotlib drops a label that starts with an underscore, so the words go in afterwards.
    box = ax.legend(
        [handle for handle, _ in entries],
        ["entry"] * len(entries),
        fontsize="small",
        handlelength=2.6,
        ncols=columns,
        **place,
    )
    for text, label in zip(box.get_texts(), labels, strict=True):
        write(text, label)


def _escaped(character: str) -> str:
    return character.encode("unicode_escape").decode()


@functools.cache
def _family_with(character: str) -> str | None:
    for font in font_manager.fontManager.ttflist:
        # These two map characters to placeholders or to unrelated symbols.
        if font.name.startswith(("Last Resort", "cm")) or font.style != "normal":
            continue
        try:
            if font_manager.get_font(font.fname).get_char_index(ord(character)):
                return font.name
        except (OSError, RuntimeError):  # uninstalled since it was listed, or unreadable
            continue
    return None
