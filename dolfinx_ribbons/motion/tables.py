"""Reads a drive's file, with the encodings, delimiters and decimal marks of a points file."""

from __future__ import annotations

import re
from collections import Counter
from typing import NamedTuple

from ..core import checks
from ..core.checks import Array
from ..core.errors import InputError
from ..core.files import PathLike
from ..ribbon.points.cells import (
    NO_VALUE,
    count_numbers,
    find_delimiter,
    is_comment,
    is_number,
    split,
    to_numbers,
)
from ..ribbon.points.sources import read_sheets

_TIME = re.compile(r"(t|time|times|zeit|temps|tiempo|elapsed( time)?|seconds|sec)", re.IGNORECASE)
_WITH_UNIT = re.compile(r"(.*?)\s*(?:[\[(](.*)[\])]|(?:/| in )\s*(\S+))")

type _Row = tuple[int, list[str]]


class Table(NamedTuple):
    """Two columns of a file, with the units that it names for them, or empty texts."""

    times: Array
    values: Array
    time_unit: str
    unit: str


def read_table(path: PathLike, column: str | None = None) -> Table:
    """The column of times, and the one that has this name or else is the only other."""
    sheets = [lines for lines in read_sheets(path).values() if lines]
    try:
        for lines in sheets:
            delimiter = find_delimiter([line for _, line in lines])
            rows = [(k, split(line, delimiter)) for k, line in lines]
            comments = {k for k, line in lines if is_comment(line)}
            if any(count_numbers(cells) > 1 for k, cells in rows if k not in comments):
                return _table(rows, comments, column)
        raise InputError("it has no rows with a time and a value")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _table(rows: list[_Row], comments: set[int], column: str | None) -> Table:
    kinds = [
        (len(cells), *(j for j, cell in enumerate(cells) if is_number(cell))) for _, cells in rows
    ]
    usual = Counter(kind for kind in reversed(kinds) if len(kind) > 2).most_common(1)[0][0]
    places = [i for i, kind in enumerate(kinds) if kind == usual and rows[i][0] not in comments]
    if not places:
        raise InputError("it has no rows with a time and a value")
    (width, *numeric), first, last = usual, places[0], places[-1]

    def is_broken(k: int, cells: list[str]) -> bool:
        """Such a row is kept, so that reading its numbers names it. A summary has a word."""
        valued = any(is_number(cell) for cell in cells) and k not in comments
        lead = cells[numeric[0]] if len(cells) > numeric[0] else "none"
        damaged = not lead or NO_VALUE.match(lead) or re.search(r"\d|^n/a$|^-$", lead.lower())
        return valued and (is_number(lead) or (len(cells) == width and bool(damaged)))

    while first and is_broken(*rows[first - 1]):
        first -= 1
    while last + 1 < len(rows) and is_broken(*rows[last + 1]):
        last += 1
    names, units = _header([cells for _, cells in rows[:first]], width)
    time = next((j for j in numeric if _TIME.fullmatch(names[j])), numeric[0])
    value = _chosen([j for j in numeric if j != time], names, column)
    body = [(k, cells + [""] * width) for k, cells in rows[first : last + 1] if k not in comments]
    numbers, own = to_numbers([k for k, _ in body], [[c[time], c[value]] for _, c in body])
    return Table(numbers[:, 0], numbers[:, 1], units[time], own[1] or units[value])


def _header(above: list[list[str]], width: int) -> tuple[list[str], list[str]]:
    """Each column's name and unit. The units may have a line of their own, below the names."""
    names, units = [""] * width, [""] * width
    for cells in above[-2:]:
        if len(cells) > width:  # Blanks part the columns, and also a name from its unit.
            cells = re.findall(r"[^\s\[(]+(?:\s*[\[(][^\])]*[\])])?", " ".join(cells))
        if len(cells) != width:
            continue
        if any(_TIME.fullmatch(name) for name in names):
            return names, [cell.strip("[]() ") for cell in cells]
        found = [_WITH_UNIT.fullmatch(cell) for cell in cells]
        names = [match[1] if match else cell for match, cell in zip(found, cells, strict=True)]
        units = [(match[2] or match[3] or "").strip() if match else "" for match in found]
    return names, units


def _chosen(others: list[int], names: list[str], column: str | None) -> int:
    known = [names[j] for j in others if names[j]]
    if column is None and len(others) == 1:
        return others[0]
    if column is None:
        choice = f"Choose one with column: {', '.join(known)}" if known else "Keep only one"
        raise InputError(f"it has {len(others)} columns beside the time. {choice}")
    for j in others:
        if names[j].lower() == str(column).strip().lower():
            return j
    raise InputError(f"it has no column '{column}'. {checks.suggestion(column, known)}")
