"""Reads a table of points, in the dialects of CAD programs and spreadsheets."""

from __future__ import annotations

import csv
import math
import re

import numpy as np

from ...core import checks
from ...core.checks import Array
from ...core.errors import InputError
from ...core.files import PathLike
from ...core.text import read_text

_NAMES = ("x", "y", "z", "bx", "by", "bz")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eEdD][+-]?\d+)?", re.ASCII)
# What programs write in place of a number. It marks a broken row, not a title or a comment.
_NO_VALUE = re.compile(r"(#N/?[AV]|#[A-Z/0]+[!?]|(?i:nan))(?=[\s,;|]|$)")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_UNIT = re.compile(r"\s*(?:[(\[](.*)[)\]]|/\s*(\S+)|[_ ](mm|cm|m|um|in))$")

type _Row = tuple[int, list[str]]


def read_points(path: PathLike) -> tuple[Array, Array | None]:
    """The points in a file, and their directors if it has any."""
    lines = read_text(path, checks.MAX_TABLE_BYTES).split("\n")
    try:
        table = _parse([(k, line) for k, line in enumerate(lines, 1) if line.strip(' \t;,"|')])
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
    return table[:, :3], table[:, 3:] if table.shape[1] == 6 else None


def _split(line: str, delimiter: str | None) -> list[str]:
    line = line.strip(" ").lstrip("#%" if _is_comment(line) else "")
    if delimiter is None:
        return [cell.strip('"') for cell in re.sub(r"\s+(?=[(\[][^\d.+-])", "", line).split()]
    cells = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        if '"' in line
        else line.split(delimiter)
    )
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _numbers(cells: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%", "//")) and not _NO_VALUE.match(line.lstrip())


def _delimiter(lines: list[str]) -> str | None:
    """The delimiter that makes the most lines into three or more numbers; None for spaces."""
    sample = lines[:: max(1, len(lines) // 50)]
    candidates = [";", "\t", "|", None, ","]

    def score(delimiter: str | None) -> int:
        rows = [_split(line, delimiter) for line in sample]
        # "1, 2, 3" is not three numbers with decimal commas.
        return sum(
            _numbers(row) >= 3 and (delimiter is not None or not row[0].endswith(","))
            for row in rows
        )

    best = max(candidates, key=score)
    if not score(best):
        raise InputError(
            "no line holds three numbers x, y, z. Separate them by commas, semicolons, tabs or "
            "spaces, without units or thousands separators"
        )
    return best


def _parse(lines: list[tuple[int, str]]) -> Array:
    if len(lines) > checks.MAX_POINTS + 1000:
        raise InputError(
            f"{len(lines):,} lines are beyond the limit of {checks.MAX_POINTS:,} points"
        )
    delimiter = _delimiter([line for _, line in lines if not _is_comment(line)])
    header: list[str] | None = None
    rows: list[_Row] = []
    for number, line in lines:
        cells = _split(line, delimiter)
        if not rows and (
            names := _header(cells) or _header(_split(line, None)) or _header(_split(line, ","))
        ):
            header = names
        elif _is_comment(line):
            continue
        elif (
            rows
            or _NO_VALUE.match(line)
            or _numbers(cells) >= max(2, 0 if header else len(cells) - 1)
        ):
            rows.append((number, cells))
    if not rows:
        raise InputError("no line holds three numbers x, y, z")
    columns = _columns(header, rows)
    cells_used = [
        (number, [cells[i] if i < len(cells) else "" for i in columns]) for number, cells in rows
    ]
    table = np.array([[_value(number, cell) for cell in cells] for number, cells in cells_used])
    _refuse_ambiguity(cells_used, table, delimiter == "," and header is None)
    return table


def _header(cells: list[str]) -> list[str] | None:
    """The columns' names, if this line names x, y and z."""
    names = [re.sub(r"[\s_.-]", "", _UNIT.sub("", cell.lower())) for cell in cells]
    if not set(_NAMES[:3]) <= set(names) or _numbers(cells):
        return None
    found = [_UNIT.search(cells[names.index(name)].lower()) for name in _NAMES[:3]]
    if len(units := {"".join(match.groups("")) for match in found if match}) > 1:
        raise InputError(
            f"x, y and z have different units ({', '.join(sorted(units))}). Use one unit"
        )
    return names


def _columns(header: list[str] | None, rows: list[_Row]) -> list[int]:
    """Where x, y, z and the director are."""
    first, width = rows[0][0], len(rows[0][1])
    for number, cells in rows:
        if len(cells) > len(header or rows[0][1]) or (header is None and len(cells) != width):
            model = f"the header has {len(header)}" if header else f"line {first} has {width}"
            raise InputError(
                f"line {number} has {len(cells)} values, but {model}. With decimal commas, "
                "separate the values by semicolons"
            )
    if header is None:
        filled = [i for i in range(width) if any(cells[i] for _, cells in rows)]
        if len(filled) not in (3, 6):
            raise InputError(
                f"line {first} has {len(filled)} values, so it is not clear which are which. Give "
                "3 or 6, or a header that names x, y, z and perhaps bx, by, bz"
            )
        return filled
    wanted = _NAMES if set(header) & set(_NAMES[3:]) else _NAMES[:3]
    for name in wanted:
        if header.count(name) != 1:
            raise InputError(
                f"the header must name the column {name} once, not {header.count(name)} times"
            )
    return [header.index(name) for name in wanted]


def _value(line: int, cell: str) -> float:
    if not _NUMBER.fullmatch(cell):
        plain = "Write numbers without units or thousands separators"
        hint = plain if re.search(r"\d", cell) else "A value is missing"
        raise InputError(f"line {line}: {cell[:40]!r} is not a finite number. {hint}")
    value = float(cell.replace(",", ".").lower().replace("d", "e"))
    if not math.fabs(value) <= checks.MAX_MAGNITUDE:
        raise InputError(
            f"line {line}: {cell[:40]!r} is beyond the limit of {checks.MAX_MAGNITUDE:g}"
        )
    return value


def _refuse_ambiguity(rows: list[_Row], table: Array, bare_commas: bool) -> None:
    commas = [(number, cell) for number, cells in rows for cell in cells if "," in cell]
    points = any("." in cell for _, cells in rows for cell in cells)
    if commas and (points or all(_GROUPED.fullmatch(cell) for _, cell in commas)):
        number, cell = commas[0]
        raise InputError(
            f"line {number}: the comma in {cell!r} could be a decimal mark or a thousands "
            "separator. Write all numbers with one decimal mark and no separators"
        )
    if bare_commas and not points and table.shape[1] == 6 and abs(table[:, 3:]).max() > 1:
        raise InputError(
            f"line {rows[0][0]} could be six whole numbers, or three with decimal commas. Add a "
            "header, or separate the values by semicolons"
        )
