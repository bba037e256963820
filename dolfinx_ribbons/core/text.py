"""Reads a text file however an editor or a spreadsheet has saved it."""

from __future__ import annotations

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedReader
from pathlib import Path

from .errors import InputError
from .files import PathLike

BACKSLASHES = (
    "In double quotes a backslash begins an escape such as \\r or \\t. "
    "Write paths with / or in single quotes."
)
_PIECE = 1 << 18  # Bytes read at a time.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# No-break spaces and the typographic minus, as word processors and web pages write them, and the
# wide digits and signs of East Asian keyboards.
PLAIN = str.maketrans(
    {"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\ufeff": None, "\u200b": None, "\x1a": None}
    | {chr(0xFEE0 + ord(char)): char for char in "+,-.0123456789"}
)
_ESCAPES = str.maketrans({chr(code): rf"\{name}" for code, name in enumerate("abtnvfr", 7)})


def check_path(path: PathLike, hint: str = BACKSLASHES) -> None:
    """Refuse the name of a missing file in which a backslash has become a control character."""
    name = os.fspath(path)
    if re.search(r"[\x00-\x1f]", name) and not Path(name).exists():
        shown = re.sub(r"[\x00-\x1f]", lambda c: repr(c[0])[1:-1], name.translate(_ESCAPES))
        raise InputError(f"{shown}: cannot be read: its name holds a control character. {hint}")


@contextmanager
def opened(path: PathLike, limit: int) -> Iterator[BufferedReader]:
    """A user's file, to be read as bytes. One of more than `limit` bytes is refused."""
    check_path(path, "A backslash in a string begins an escape: write paths with /")
    try:
        with Path(path).open("rb") as file:
            _check_size(path, os.fstat(file.fileno()).st_size, limit)
            yield file
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None


def read_text(path: PathLike, limit: int) -> str:
    """The file's text with plain line ends. A file of more than `limit` bytes is refused."""
    with opened(path, limit) as file:
        return "".join(pieces(file, limit))


def pieces(file: BufferedReader, limit: int) -> Iterator[str]:
    """An open file's text with plain line ends, a piece at a time."""
    data, size, held = file.read(_PIECE), 0, ""
    decoder = codecs.getincrementaldecoder(_encoding(data))()
    while True:
        _check_size(file.name, size := size + len(data), limit)  # A pipe has no size beforehand.
        try:
            text = held + decoder.decode(data, final=not data)
        except UnicodeDecodeError:
            # Only comments and titles should hold such letters, so the code page does not matter.
            decoder = codecs.getincrementaldecoder("cp1252")(errors="replace")
            text = held + decoder.decode(data)
        if re.search(r"[\x00-\x08]", text):
            raise InputError(f"{file.name}: this is not a text file. Save it as plain text or CSV")
        # A line end may lie across two pieces.
        text, held = (text[:-1], "\r") if data and text.endswith("\r") else (text, "")
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        yield text.translate(PLAIN)
        if not data:
            return
        data = file.read(_PIECE)


def _check_size(path: PathLike, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"{path}: the file is larger than the limit of {limit // 10**6} MB")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
