"""Reads a text file however an editor or a spreadsheet has saved it."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from .errors import InputError
from .files import PathLike

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# No-break spaces and the typographic minus, as word processors and web pages write them.
_PLAIN = str.maketrans(
    {"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\ufeff": None, "\u200b": None, "\x1a": None}
)


def read_text(path: PathLike, limit: int) -> str:
    """The file's text with plain line ends. A file of more than `limit` bytes is refused."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(data) > limit:
        raise InputError(f"{path}: the file is larger than the limit of {limit // 10**6} MB")
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        # Only comments and titles should hold such letters, so the exact code page does not matter.
        text = data.decode("cp1252", errors="replace")
    if re.search(r"[\x00-\x08]", text):
        raise InputError(f"{path}: this is not a text file. Save it as plain text or CSV")
    return re.sub(r"\r*\n|\r", "\n", text).translate(_PLAIN)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
