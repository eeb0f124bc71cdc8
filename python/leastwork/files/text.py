"""Decodes text files as editors and spreadsheets save them, and says where an error lies."""

from __future__ import annotations

import codecs
import contextlib
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from io import BufferedIOBase

from leastwork.errors import InputError

MIB = 1 << 20

_MARKS = {  # UTF-32 comes first, because its mark begins like that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Only the bytes that are not UTF-8 are read by the code page, for files that mix the two.
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")


@dataclass(frozen=True)
class Text:
    """Lines end in \\n alone. `guessed` is set where nothing told the code page."""

    content: str
    guessed: bool = False

    def warn_about(self, names: Iterable[str], remedy: str) -> None:
        """Numbers read the same in every code page, so only names are worth a warning."""
        doubtful = next((name for name in names if not name.isascii()), None)
        if self.guessed and doubtful:
            warnings.warn(
                f"{doubtful!r:.60} comes from a file that is not UTF-8, and was read as "
                f"Windows-1252; if it looks wrong, {remedy}",
                stacklevel=2,
            )


@contextlib.contextmanager
def located(place: object) -> Iterator[None]:
    """Puts a file or a key in front of any InputError. An unreadable input is one too."""
    try:
        yield
    except InputError as error:
        message = str(error)
        if message.startswith((f"{place}: ", f"{place}, line ")):
            raise
        raise InputError(
            f"{place}{', ' if message.startswith('line ') else ': '}{message}"
        ) from None
    except OSError as error:
        raise InputError(f"{place}: cannot be read: {error.strerror or error}") from None


def read_at_most(stream: BufferedIOBase, limit: int, remedy: str) -> bytes:
    data = stream.read(limit + 1)
    if len(data) > limit:
        raise InputError(f"the text is longer than the limit of {limit // MIB} MiB; {remedy}")
    return data


def decode(data: bytes, encoding: str | None = None) -> Text:
    """By the byte-order mark, else `encoding`, else as UTF-16, UTF-8 or Windows-1252."""
    declared = next((name for mark, name in _MARKS.items() if data.startswith(mark)), encoding)
    declared = declared or _unmarked_utf16(data[:4096])
    guessed = False
    try:
        content = data.decode(declared or "utf-8")
    except UnicodeDecodeError as error:
        if declared:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"line {line}: the text is not valid {declared}; save the file as UTF-8"
            ) from None
        content, guessed = data.decode(errors="surrogateescape").translate(_WINDOWS), True
    except (LookupError, ValueError):
        raise InputError(f"{declared!r} is not a known encoding; try 'utf-8' or 'cp1252'") from None
    content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    content = content.rstrip("\x1a\0")  # the end-of-file marks of DOS, and padding
    if "\0" in content:
        raise InputError("this is not a text file; save or export it as text in UTF-8")
    if not content.isascii():
        content = unicodedata.normalize("NFC", _INVISIBLE.sub("", content))
    return Text(content, guessed)


def _unmarked_utf16(head: bytes) -> str | None:
    """Mostly ASCII text in UTF-16 has a zero in every other byte."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 8 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
