"""Finds the header in a table's lines, and where its rows of numbers begin."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...core import checks
from ...core.errors import InputError
from . import headers
from .cells import DELIMITERS, NO_VALUE, Delimiter, count_numbers, is_comment, is_number, split
from .sources import MAX_PREAMBLE, Line

MAX_COLUMNS = 1000
_SAMPLE = 200  # Lines that decide what a usual row is.
_LEAD_IN = re.compile(r"^\W*(fields|variables|columns?|format|spalten)\s*[:= ]\s*", re.IGNORECASE)
_PROSE = re.compile(
    r"\b(the|of|for|from|and|by|my|scan\w*|export\w*|ribbon|strip|tape|band|curve|spline|points"
    r"|cent(re|er)line|data|file|report|measure\w*|sample|test|der|die|von|de|du)\b|:|[.!]$"
    r"|(?-i:^[A-Z][a-z]+ .* [a-z]{3,}$)",  # A header's names all begin alike.
    re.IGNORECASE,
)


class NoTable(InputError):
    """There are no rows of numbers at all."""

    def __init__(self) -> None:
        super().__init__(
            "no line holds the numbers x, y and perhaps z. Separate them by commas, semicolons, "
            "tabs or spaces"
        )


@dataclass(frozen=True)
class Layout:
    """How a table is laid out.

    Attributes:
        header: A name for each column, or None if the columns have none.
        preamble: The lines above the rows, apart from the header.
        body: The lines from the first row on, without comments.
        width: The number of cells in a usual row.
        numeric: The places of its numbers.
    """

    header: list[str] | None
    preamble: list[Line]
    body: list[Line]
    width: int
    numeric: list[int]


def upright(lines: list[Line], delimiter: Delimiter) -> list[Line]:
    """The lines with a point on each, if they had a coordinate on each, as MATLAB often writes."""
    if len(lines) > 20:
        return lines
    rows = []
    for k, line in lines:
        if len(row := [] if is_comment(line) else split(line, delimiter)) > checks.MAX_POINTS + 1:
            raise InputError(f"line {k} is beyond the limit of {checks.MAX_POINTS:,} points")
        rows.append((k, row))
    rows = [(k, row) for k, row in rows if len(row) > 2 and count_numbers(row[1:]) == len(row) - 1]
    if len(rows) < 2 or len({len(row) for _, row in rows}) > 1:
        return lines
    named = headers.names_axes([row[0] for _, row in rows])
    # No table without a header has ten numbers to a point.
    bare = len(rows) == sum(not is_comment(line) for _, line in lines) <= 3 and len(rows[0][1]) > 9
    if not named and not bare:
        return lines
    turned = zip(*(row for _, row in rows), strict=True)
    above = [line for line in lines if line[0] < rows[0][0]]
    return above + [(rows[0][0], (delimiter or " ").join(f'"{c}"' for c in row)) for row in turned]


def find_layout(lines: list[Line], delimiter: Delimiter) -> Layout:
    """Tell the preamble, the header and the rows apart."""
    width, numeric = _usual_row(lines, delimiter)

    def is_row(line: str) -> bool:
        """Whether the line is a row of the table, even a broken one."""
        if is_comment(line):
            return False
        cells = split(line, delimiter)
        values = [
            k
            for k in numeric
            if k < len(cells) and (is_number(cells[k]) or NO_VALUE.match(cells[k]))
        ]
        words = sum(bool(cell) and not is_number(cell) for cell in cells)
        if len(values) == len(numeric):
            return True
        if len(cells) == width and len(values) >= max(2, len(numeric) - 1):
            return True
        return len(values) >= 1 and not words and len(cells) > 1

    top, at, header = lines[:MAX_PREAMBLE], -1, None
    rows_seen = 0
    for k, (_, line) in enumerate(top):
        if names := _naming(line, delimiter, width):
            # A preamble may hold a small table of its own, such as the origin's x, y and z.
            if rows_seen <= 3 or (header is None and 2 * rows_seen < len(lines) - k):
                at, header, rows_seen = k, names, 0
        else:
            rows_seen += is_row(line)
    first = next((k for k in range(at + 1, len(top)) if is_row(top[k][1])), None)
    if first is None:
        raise NoTable
    if header is None:
        header = _declared([line for _, line in top[:first]], width)
    above = [
        (number, line)
        for number, line in top[at + 1 : first]
        if re.search(r"\w", line) and not _units_in(split(line, delimiter))
    ]
    nearest = [number for number, line in above if not is_comment(line)][-1:]
    for number, line in above[-3:]:
        _check_title(number, line, delimiter, width, header is None and number in nearest)
    preamble = [line for k, line in enumerate(top[:first]) if k != at]
    if header is not None:
        header = _with_units(header, top[at + 1 : first], delimiter)
    body = [line for line in lines[first:] if not is_comment(line[1])]
    return Layout(header, preamble, body, width, numeric)


def _usual_row(lines: list[Line], delimiter: Delimiter) -> tuple[int, list[int]]:
    shapes = Counter[tuple[int, tuple[int, ...]]]()
    for _, line in lines[:: max(1, len(lines) // _SAMPLE)]:
        if is_comment(line):
            continue
        if len(cells := split(line, delimiter)) > MAX_COLUMNS:
            raise InputError(f"it has more columns than the limit of {MAX_COLUMNS:,}")
        if len(numeric := tuple(k for k, cell in enumerate(cells) if is_number(cell))) >= 2:
            shapes[len(cells), numeric] += len(numeric)
    if not shapes:
        raise NoTable
    width, numeric = shapes.most_common(1)[0][0]
    return width, list(numeric)


def _readings(line: str, delimiter: Delimiter) -> Iterator[list[str]]:
    """The ways to split a header, which need not be written like its rows."""
    line = _LEAD_IN.sub("", line[:20_000]) if not re.match(r"\W*\w+ ?\d", line) else line[:20_000]
    if delimiter is not None:
        yield split(line, delimiter)
    joined = re.sub(r"\s+(?=[(\[/][^\d.+-])", "", line)  # "x (mm)" is one name.
    yield split(joined, None)
    yield split(re.sub(r" {2,}", "\t", line.strip()), "\t")
    yield split(re.sub(r"(?i)(?<=\b[xyz]) (?=[a-z]{2})", "_", joined), None)  # X pos Y pos
    yield split(re.sub(r"(?i)(?<=[a-z]{2}) (?=[xyz]\b)", "_", joined), None)  # Pos X Pos Y
    yield split(re.sub(r"(?i)(?<=[a-z]) (?=(no|nr|id|name|number)\b)", "_", joined), None)
    yield from (split(line, other) for other in DELIMITERS if other not in (None, delimiter))


def _naming(line: str, delimiter: Delimiter, width: int) -> list[str] | None:
    """The columns' names, if this line names coordinates."""
    if not re.search(r"[^\W\d]{2}|[^\W\deEdD]", line):
        return None
    readings = [
        cells
        for cells in _readings(line, delimiter)
        if 2 <= len(cells) <= MAX_COLUMNS and count_numbers(cells) < 2 and headers.names_axes(cells)
    ]
    if fitting := [cells for cells in readings if len(cells) == width]:
        return fitting[0]
    # A sentence about x and y is no header, but a header that does not fit must not be dropped.
    sure = [cells for cells in readings if headers.sounds_like_header(cells)]
    own = split(line, delimiter)
    return own if own in readings and delimiter is not None else next(iter(sure), None)


def _declared(preamble: Sequence[str], width: int) -> list[str] | None:
    """The names that a PLY file declares one to a line."""
    names = [found[1] for line in preamble if (found := re.fullmatch(r"property \w+ (\w+)", line))]
    return names if len(names) == width and headers.names_axes(names) else None


def _check_title(number: int, line: str, delimiter: Delimiter, width: int, nearest: bool) -> None:
    """Refuse a line above the rows that is a header which names no coordinates.

    The `nearest` one, where no other names the columns, is a header if it has a cell for each.
    """
    own = split(line, delimiter)
    if headers.is_generic(own):
        return
    for cells in _readings(line, delimiter):
        fits = len(cells) > 1 and abs(len(cells) - width) <= 1 and not count_numbers(cells)
        if fits and not cells[0].endswith(":") and headers.sounds_like_header(cells):
            raise InputError(f"line {number}: {headers.not_understood(cells)}")
    words = len(own) == width and not count_numbers(own)
    words &= sum(map(bool, own)) > 1 or len("".join(own)) <= 2  # Else a title in one cell.
    prose = headers.stated_units(line) or (delimiter is None and _PROSE.search(line.strip()))
    if nearest and words and not prose:
        raise InputError(f"line {number}: {headers.not_understood(own)}")


def _units_in(cells: Sequence[str]) -> bool:
    """Whether this is a row of units, as some programs write below the names."""
    return sum(headers.length_unit(cell) is not None for cell in cells) >= 2


def _with_units(header: list[str], below: Sequence[Line], delimiter: Delimiter) -> list[str]:
    for _, line in below:
        if _units_in(cells := split(line, delimiter)):
            if delimiter is None and len(cells) != len(header):  # Empty cells do not show.
                cells = [""] * next(
                    k
                    for k, name in enumerate(headers.parse_header(header))
                    if name.axis is not None
                ) + cells[next(k for k, cell in enumerate(cells) if headers.length_unit(cell)) :]
            units = (*cells, *[""] * len(header))
            return [
                f"{name} [{unit}]" if (unit := headers.length_unit(cell)) else name
                for name, cell in zip(header, units, strict=False)
            ]
    return header
