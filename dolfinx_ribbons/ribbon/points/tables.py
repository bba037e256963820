"""Reads a table of points, as scanners, CAD programs and spreadsheets write it."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from ...core import checks, units
from ...core.checks import Array
from ...core.errors import InputError
from ...core.files import PathLike
from ...core.frames import norm
from . import headers, unnamed
from .cells import (
    Delimiter,
    count_numbers,
    find_delimiter,
    is_comment,
    is_number,
    split,
    to_numbers,
)
from .layout import Layout, NoTable, find_layout, upright
from .rows import Rows, collect, on_curve
from .sources import TOO_MANY, UNCOMPUTED, Line, read_sheets


@dataclass(frozen=True)
class Table:
    """The points in a file, and how they were found.

    Attributes:
        points: Rows x, y, z.
        directors: Rows bx, by, bz, if the file has them.
        unit: The points' unit, if the file states one.
        columns: The names of the columns that were used, or their numbers if they have none.
        named: Whether a header names them.
        skipped: The lines among and below the points that are not points.
        sheet: The workbook's sheet.
        warnings: What to distrust.
    """

    points: Array
    directors: Array | None = None
    unit: str | None = None
    columns: list[str] = field(default_factory=list)
    named: bool = False
    skipped: list[int] = field(default_factory=list)
    sheet: str = ""
    warnings: tuple[str, ...] = ()


def read_points(path: PathLike) -> Table:
    """The points in a text file, or on the first sheet of a workbook that has any."""
    tables, refusals = [], []
    for sheet, lines in read_sheets(path).items():
        try:
            tables.append(replace(_parse(lines), sheet=sheet))
        except NoTable:
            continue
        except (InputError, csv.Error) as error:
            refusals.append(f"sheet {sheet!r}: {error}" if sheet else str(error))
    # Beside a sheet that was refused, only a header shows that another one holds the points.
    if not (best := [table for table in tables if table.named] or ([] if refusals else tables)):
        raise InputError(f"{path}: {refusals[0] if refusals else NoTable()}")
    if others := [f"sheet {table.sheet!r}" for table in best[1:]] + refusals:
        warning = f"Only the sheet {best[0].sheet!r} of {path} was read, not {'; '.join(others)}."
        return replace(best[0], warnings=(warning,))
    return best[0]


def _parse(lines: list[Line]) -> Table:
    for number in (number for number, line in lines if line == UNCOMPUTED):
        raise InputError(
            f"row {number} has formulas with no stored value. Open the workbook in a spreadsheet "
            "program and save it"
        )
    delimiter = find_delimiter([line for _, line in lines if not is_comment(line)])
    layout = find_layout(upright(lines, delimiter), delimiter)
    for _, line in layout.body[checks.MAX_POINTS :][:1]:
        if count_numbers(split(line, delimiter)) == len(layout.numeric):
            raise InputError(TOO_MANY)
    if layout.header is None:
        layout = _without_numbering(layout, delimiter)
        columns = _unnamed_columns(layout, delimiter)
        axes, names = list(range(min(len(columns), 3))), [str(k + 1) for k in columns]
    else:
        layout = _aligned(layout, layout.header, delimiter)
        header = layout.header or []
        position, director = headers.choose_columns(header)
        axes, columns = list(position), [*position.values(), *director]
        names = [header[k] for k in columns]
        if len(axes) == 2:
            _check_plane(layout, header, delimiter, columns)
    rows = collect(layout, delimiter, columns)
    if not rows.lines:
        raise NoTable
    values, in_cells = to_numbers(rows.lines, rows.cells)
    stated = [
        in_cells[k] or (headers.parse_name(names[k]).unit if layout.header else "")
        for k in range(len(axes))
    ]
    unit, factors = _common_unit(stated, _stated_elsewhere(layout, delimiter, rows))
    points = np.zeros((len(values), 3))
    points[:, axes] = values[:, : len(axes)] * factors
    kept = on_curve(rows, points)
    return Table(
        points[kept],
        values[kept, len(axes) :] if len(columns) > len(axes) else None,
        unit,
        names,
        layout.header is not None,
        sorted([*rows.skipped, *rows.lines[: kept.start], *rows.lines[kept.stop :]]),
    )


def _column(layout: Layout, delimiter: Delimiter, k: int) -> list[str]:
    """The cells in one column of the first half of the rows, which holds no footer."""
    half = layout.body[: max(2, len(layout.body) // 2)]
    rows = (split(line, delimiter) for _, line in half[:: max(1, len(half) // 200)])
    return [row[k] for row in rows if k < len(row)]


def _counts(cells: Sequence[str]) -> bool:
    """Whether these are whole numbers that rise evenly, as an index does."""
    whole = all(cell.isascii() and cell.isdigit() and len(cell) < 18 for cell in cells)
    return whole and len(steps := set(np.diff(list(map(int, cells))))) == 1 and min(steps) > 0


def _aligned(layout: Layout, header: list[str], delimiter: Delimiter) -> Layout:
    """The layout with empty names for an index or for remarks that the header leaves out."""

    def labels(k: int) -> bool:
        return k not in layout.numeric or _counts(_column(layout, delimiter, k))

    if len(header) < layout.width:
        # R and pandas give the first column no name, unless the first name fits it.
        shifted = headers.parse_header(header)[0].axis is not None or labels(1)
        if len(header) == layout.width - 1 and labels(0) and shifted:
            return replace(layout, header=["", *header])
        if delimiter is not None and all(map(labels, range(len(header), layout.width))):
            return replace(layout, header=[*header, *[""] * (layout.width - len(header))])
    if len(header) != layout.width and (delimiter is None or len(header) < layout.width):
        raise InputError(
            f"line {layout.body[0][0]} has {layout.width} values, but the header has "
            f"{len(header)}. With decimal commas or spaces in names, separate the values by "
            "semicolons"
        )
    return layout


def _check_plane(
    layout: Layout, header: list[str], delimiter: Delimiter, used: Sequence[int]
) -> None:
    """Refuse a table of two coordinates in which another column could be the third."""
    names = headers.parse_header(header)
    for k, name in enumerate(names):
        if k in used or headers.is_aside(name, names) or not (k or header[k]):
            continue
        cells = _column(layout, delimiter, k)
        varies = k in layout.numeric and len(set(cells)) > 1 and not _counts(cells)
        if varies or (0 < k < max(used) and not any(cells)):
            raise InputError(
                f"the header names two coordinates, and column {k + 1}, {header[k]!r:.40}, could "
                "be the third. If it is, call them x, y and z; if not, remove it"
            )


def _without_numbering(layout: Layout, delimiter: Delimiter) -> Layout:
    """The layout without the header 0,1,2 that pandas gives to columns with no names."""
    first, *others = (split(line, delimiter) for _, line in layout.body[:4])
    names = first[1:] if first[0] == "" else first
    if names != list(map(str, range(len(names)))) or len(others) < 3:
        return layout
    if len(names) == layout.width == len(layout.numeric):  # It could be the point (0, 1, 2).
        if any(len(row) != len(names) or not all(map(is_number, row)) for row in others):
            return layout
        points = to_numbers([number for number, _ in layout.body[:4]], [names, *others])[0]
        steps = np.diff(points, axis=0)
        # pandas writes the same whole number as 1.0 in a row, and as 1 in the header.
        written_alike = any(cell.lstrip("-").isdigit() for row in others for cell in row)
        if written_alike and norm(steps[0] - steps[1]) <= norm(steps[1:]).max():
            return layout
        if norm(steps[0] - steps[1]) <= 0.3 * norm(steps[1]):
            return layout
    return replace(layout, body=layout.body[1:], preamble=[*layout.preamble, layout.body[0]])


def _unnamed_columns(layout: Layout, delimiter: Delimiter) -> list[int]:
    numeric = layout.numeric
    indexed = any(  # Under a header that numbers the other columns, the first one is the index.
        (cells := split(line, delimiter))[:1] == [""] and len(cells) == layout.width
        and (headers.is_generic(cells) or cells[1:3] == ["0", "1"])
        for _, line in layout.preamble[-1:]
    )  # fmt: skip
    # Or else it shows by counting. The first row does not count, as it may be a remark.
    counts = [split(line, delimiter)[numeric[0] :][:1] for _, line in layout.body[1:9]]
    if indexed or (len(numeric) in (4, 7) and unnamed.counts_rows([*chain(*counts)])):
        numeric = numeric[1:] if numeric[0] == 0 or not indexed else numeric
    if len(numeric) < 2:
        raise NoTable
    step = len(layout.body) if len(numeric) > 12 else 1  # So many are refused by their count.
    rows = collect(replace(layout, body=layout.body[::step]), delimiter, numeric)
    if not rows.lines:
        raise NoTable
    table = to_numbers(rows.lines, rows.cells)[0]
    if delimiter == "," and len(numeric) in (4, 6) and _could_be_decimals(table, rows):
        raise InputError(
            f"line {rows.lines[0]} could be {len(numeric)} whole numbers, or half as many with "
            "decimal commas. Add a header, or separate the values by semicolons"
        )
    between = set(range(numeric[0], numeric[-1])) - set(numeric)
    for k in sorted(between):
        if any(char.isdigit() for cell in _column(layout, delimiter, k) for char in cell):
            raise InputError(f"column {k + 1} lies among the numbers but holds none. Add a header")
    return [numeric[k] for k in unnamed.choose_columns(table, rows.cells, rows.lines[0])]


def _could_be_decimals(table: Array, rows: Rows) -> bool:
    """Whether each second column could be the decimals of the one before it."""
    digits = all(cell.isdigit() for row in rows.cells for cell in row[1::2])
    whole = not any("." in cell for row in rows.cells for cell in row)
    return digits and whole and bool(abs(table[:, 3:]).max() > 1)


def _stated_elsewhere(layout: Layout, delimiter: Delimiter, rows: Rows) -> set[str]:
    """The units that the preamble, the footer or a column of units state."""
    skipped = set(rows.skipped[-20:])
    remarks = [*layout.preamble, *(line for line in layout.body[-20:] if line[0] in skipped)]
    found = {unit for _, line in remarks for unit in headers.stated_units(line)}
    for _, line in layout.preamble[-2:] if layout.header is None else ():  # As in mm,mm,mm.
        if len(in_row := list(filter(None, map(headers.length_unit, split(line, delimiter))))) > 1:
            found |= set(in_row)
    points = set(rows.lines)
    for k in set(range(layout.width)) - set(layout.numeric):
        named = layout.header is None or headers.names_unit(layout.header[k])
        if named and all(map(headers.length_unit, _column(layout, delimiter, k))):
            cells = (split(line, delimiter) for number, line in layout.body if number in points)
            words = {row[k] for row in cells if k < len(row)}
            found |= set(filter(None, map(headers.length_unit, words)))
    return found


def _common_unit(stated: list[str], elsewhere: set[str]) -> tuple[str | None, list[float]]:
    """The unit that most of the coordinates have, and the factor that brings each to it."""
    given = [unit for unit in stated if unit]
    if len(given) < len(stated):
        if len(choice := elsewhere or set(given)) > 1:
            raise InputError(
                f"it states different units ({', '.join(sorted(choice))}). Give each of x, y and "
                "z its unit in the header, as in x [mm]"
            )
        stated = [unit or next(iter(choice), "") for unit in stated]
    common = max(stated, key=stated.count)
    if len(set(stated)) == 1:
        return common or None, [1.0] * len(stated)
    if not all(map(headers.length_unit, stated)):
        raise InputError(
            f"x, y and z have different units ({', '.join(stated)}), and not all are known lengths"
        )
    sizes = [units.size("the header", unit, units.LENGTH) for unit in (common, *stated)]
    return common, [size / sizes[0] for size in sizes[1:]]
