"""The lines of a text file or of a workbook's sheets. One that is too long is refused early."""

from __future__ import annotations

import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from io import BufferedReader, BytesIO
from typing import Any

from ...core import checks
from ...core.errors import InputError
from ...core.files import PathLike
from ...core.text import PLAIN, opened, pieces

type Line = tuple[int, str]  # With its number in the file.

MAX_PREAMBLE = 1000  # Lines that are not points.
_MAX_LINES = checks.MAX_POINTS + MAX_PREAMBLE
_MAX_ROWS = 2**20  # With the empty ones. A sheet has so many.
_MAX_LINE = 25 * checks.MAX_POINTS  # Characters: a coordinate of every point fits on one line.
# A workbook is a zip archive, and these hold for what it unpacks to. Its sheets are read a row at
# a time, but its texts and styles are held in memory.
_MAX_SHEETS_BYTES, _MAX_OTHER_BYTES = 100_000_000, 20_000_000
_MAX_CELLS = 20 * checks.MAX_POINTS
_WRAPPED = 3  # Further lines of one cell. A quote that stays open for longer is a stray one.
_EMPTY = ' \t;,"|'
# Strict Open XML differs from the usual kind by the names of its namespaces.
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
# A formula with no value. One that gives an empty text has the type "str".
_NO_VALUE = re.compile(
    rb"<(\w+:|)c\b(?![^<>]*\bt=.str)([^<>]*)><\1f\b[^<>]*(?:/>|>[^<]*</\1f>)"
    rb"(?:<\1v ?/>|<\1v></\1v>)?</\1c>"
)
UNCOMPUTED = "#UNCOMPUTED"  # It stands for a row whose point such formulas would have given.
TOO_MANY = f"it has more rows than the limit of {checks.MAX_POINTS:,} points"


def read_sheets(path: PathLike) -> dict[str, list[Line]]:
    """The lines that are not empty, by the name of their sheet. A text file's has no name.

    A workbook's rows become lines with tabs between their cells.
    """
    with opened(path, checks.MAX_TABLE_BYTES) as file:
        start = file.peek(4)[:4]
        if start == b"\xd0\xcf\x11\xe0":
            raise InputError(
                f"{path}: this is an old or a locked workbook. Save it as plain .xlsx or as CSV"
            )
        if start != b"PK\x03\x04":
            return {"": _joined(_filled(path, _text_lines(file)))}
        try:
            _check_archive(file)
            with warnings.catch_warnings(action="ignore"):  # About styles that it does not know.
                return _workbook(file)
        except InputError as error:
            raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
        except MemoryError:
            raise
        except Exception:  # openpyxl passes on whatever its zip and XML readers raise.
            raise InputError(
                f"{path}: this is not a text file, nor an .xlsx workbook that can be read. "
                "Save it as .xlsx or as CSV"
            ) from None


def _filled(path: PathLike, lines: Iterable[str]) -> list[Line]:
    filled = []
    for number, line in enumerate(lines, 1):
        if line.strip(_EMPTY):
            filled.append((number, line))
        if len(filled) > _MAX_LINES or number > _MAX_ROWS:
            raise InputError(f"{path}: {TOO_MANY}")
    return filled


def _joined(lines: list[Line]) -> list[Line]:
    """The lines without the breaks within quotes, which a spreadsheet's wrapped cells have."""
    joined, k = [], 0
    while k < len(lines):
        (number, line), k = lines[k], k + 1
        if line.count('"') % 2 and re.search(r'(^|[,;\t])"[^"]*$', line):
            rest = [text for _, text in lines[k : k + _WRAPPED]]
            last = next((i for i, text in enumerate(rest, 1) if text.count('"') % 2), 0)
            line, k = " ".join([line, *rest[:last]]), k + last
        joined.append((number, line))
    return joined


def _text_lines(file: BufferedReader) -> Iterator[str]:
    rest = ""
    for piece in pieces(file, checks.MAX_TABLE_BYTES):
        *whole, rest = (rest + piece).split("\n")
        yield from whole
        if len(rest) > _MAX_LINE:
            raise InputError(f"{file.name}: a line is beyond the limit of {_MAX_LINE // 10**6} MB")
    yield rest


def _check_archive(file: BufferedReader) -> None:
    """Refuse a workbook that is too large, before any of it is parsed."""
    with zipfile.ZipFile(file) as archive:
        parts = [part for part in archive.infolist() if "/media/" not in part.filename]
        sheets = [part for part in parts if "worksheets/" in part.filename]
        in_sheets = sum(part.file_size for part in sheets)
        for size, limit, what in (
            (in_sheets, _MAX_SHEETS_BYTES, "sheets"),
            (sum(part.file_size for part in parts) - in_sheets, _MAX_OTHER_BYTES, "other parts"),
        ):
            if size > limit:
                raise InputError(
                    f"its {what} unpack to {size / 1e6:,.0f} MB, beyond the limit of "
                    f"{limit // 10**6} MB. Save the points alone, or as CSV"
                )
        cells = 0
        for part in sheets:
            with archive.open(part) as stream:
                rows = 0
                while data := stream.read(1 << 20):
                    rows += data.count(b"</row>") + data.count(b":row>")
                    cells += data.count(b"<c") + data.count(b":c ")
                    if rows > _MAX_LINES:
                        raise InputError(TOO_MANY)
                    _check_cells(cells)


def _check_cells(count: int) -> None:
    if count > _MAX_CELLS:
        raise InputError(f"it has more cells than the limit of {_MAX_CELLS:,}")


def _readable(file: BufferedReader) -> BytesIO:
    """A copy in the usual namespaces, in which a formula with no value gives `UNCOMPUTED`."""

    def marked(cell: re.Match[bytes]) -> bytes:
        prefix, rest = cell[1], re.sub(rb"\bt=.\w+.", b"", cell[2])
        parts = prefix, rest, prefix, UNCOMPUTED.encode(), prefix, prefix
        return b'<%bc%b t="e"><%bv>%b</%bv></%bc>' % parts

    with zipfile.ZipFile(file) as archive, zipfile.ZipFile(copy := BytesIO(), "w") as own:
        for name in (name for name in archive.namelist() if "/media/" not in name):
            data = _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", archive.read(name))
            has_formulas = any(start in data for start in (b"<f>", b"<f ", b":f>", b":f "))
            own.writestr(name, _NO_VALUE.sub(marked, data) if has_formulas else data)
    return copy


def _line(row: tuple[Any, ...]) -> str:
    numbers, unknown = sum(isinstance(cell, int | float) for cell in row), row.count(UNCOMPUTED)
    if unknown and numbers < 3 and numbers + unknown > 1:
        return UNCOMPUTED
    return "\t".join("" if c in (None, UNCOMPUTED) else " ".join(str(c).split()) for c in row)


def _workbook(file: BufferedReader) -> dict[str, list[Line]]:
    import openpyxl

    cells = 0

    def lines(sheet: Any) -> Iterator[str]:
        nonlocal cells
        sheet.reset_dimensions()  # Some programs state a wrong size.
        for row in sheet.iter_rows(values_only=True):
            _check_cells(cells := cells + len(row))
            yield _line(row).translate(PLAIN) if row else ""

    book = openpyxl.load_workbook(_readable(file), read_only=True, data_only=True, keep_links=False)
    try:
        shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        return {sheet.title: _filled(file.name, lines(sheet)) for sheet in shown}
    finally:
        book.close()
