"""Splits lines into cells and reads their numbers, in the dialects of programs and countries."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence

import numpy as np

from ...core import checks
from ...core.checks import Array
from ...core.errors import InputError
from .headers import length_unit

type Delimiter = str | None  # None stands for any white space.

DELIMITERS: tuple[Delimiter, ...] = (";", "\t", "|", None, ",")
# What programs write in place of a number. It marks a broken row, not a title or a comment.
NO_VALUE = re.compile(r"(#N/?[AV]|#[A-Z/0]+[!?]|#{4,}(?=[,;\t])|NA|(?i:nan|-?inf))(?=[\s,;|]|$)")
_PLAIN = r"[+-]?(?:\d++(?:[.,]\d*+)?|[.,]\d++)(?:[eEdD][+-]?\d++)?"
_GROUPED = (
    r"[+-]?[1-9]\d{0,2}(?P<group>[ '’.,])\d{3}(?:(?P=group)\d{3})*+(?:(?!(?P=group))[.,]\d++)?"
)
_NUMBER = re.compile(rf"(?P<digits>{_PLAIN}|{_GROUPED})(?: ?(?P<unit>[µμa-zA-Z]+))?", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_SAMPLE = 60  # Lines that decide on the delimiter.


def split(line: str, delimiter: Delimiter) -> list[str]:
    """A line's cells, without quotes, comment marks, or brackets around the whole of it."""
    line = line.strip(" ")
    if is_comment(line):
        line = line.lstrip().lstrip("#%/!").lstrip(" ")
    elif line[-1:] in "]});," and (
        inner := re.fullmatch(r"[\[{( ]++([^\[\]{}()]*+)[\]}) ,;]*+", line)
    ):
        line = inner[1]  # As Python, Rhino and MATLAB print a point.
    elif " #" in line:
        line = re.sub(r"(?<=\d) ++#\s.*", "", line)
    if delimiter != ";":
        line = line.rstrip(";")
    if delimiter is None and '"' not in line:
        return line.split()
    if delimiter is None:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    cells = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        if '"' in line
        else line.split(delimiter)
    )
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_comment(line: str) -> bool:
    """Whether a line begins with a comment mark."""
    line = line.lstrip()
    return line.startswith(("#", "%", "//", "!")) and not NO_VALUE.match(line)


def is_number(cell: str) -> bool:
    """Whether a cell holds a number, perhaps with a unit of length."""
    found = _NUMBER.fullmatch(cell)
    return found is not None and (not found["unit"] or length_unit(found["unit"]) is not None)


def count_numbers(cells: Sequence[str]) -> int:
    """How many of the cells hold numbers."""
    return sum(map(is_number, cells))


def find_delimiter(lines: Sequence[str]) -> Delimiter:
    """The delimiter that makes the most lines into rows of numbers."""
    sample = [line[:2000] for line in lines[:: max(1, len(lines) // _SAMPLE)]]
    fit, debris = {}, {}
    for delimiter in DELIMITERS:
        rows = [row for line in sample if count_numbers(row := split(line, delimiter)) >= 2]
        fit[delimiter] = sum(count_numbers(row) / sum(map(bool, row)) for row in rows)
        # A wrong one leaves pieces such as "1," or "5 2", which are neither numbers nor labels.
        debris[delimiter] = sum(
            cell.endswith(",") or not (is_number(cell) or re.search(r"[^\W\d]|:|^$", cell))
            for row in rows
            for cell in row
        ) / max(len(rows), 1)
    good = [delimiter for delimiter in DELIMITERS if fit[delimiter] >= 0.6 * max(fit.values())]
    return min(good, key=debris.__getitem__)


def to_numbers(lines: Sequence[int], rows: Sequence[Sequence[str]]) -> tuple[Array, list[str]]:
    """Rows of cells as an array, and the unit that each column's cells carry, if any."""
    width = len(rows[0])
    digits, units = [], list[str]()
    for line, row in zip(lines, rows, strict=True):
        for k, cell in enumerate(row):
            found = _NUMBER.fullmatch(cell)
            unit = found and (length_unit(found["unit"]) if found["unit"] else "")
            if found is None or unit is None:
                hint = "" if re.search(r"\d", cell) else ". A value is missing"
                raise InputError(f"line {line}: {cell[:40]!r} is not a finite number{hint}")
            if len(units) < width:
                units.append(unit)
            elif unit != units[k]:
                raise InputError(f"line {line}: {cell[:40]!r} has not the unit of the rows above")
            digits.append(found["digits"])
    decimal, doubtful = _decimal_mark(digits)
    if doubtful is not None:
        raise InputError(
            f"line {lines[doubtful // width]}: the comma in {digits[doubtful]!r:.40} could be a "
            "decimal mark or a thousands separator. Write all numbers with one decimal mark and "
            "no separators"
        )
    plain = str.maketrans({**dict.fromkeys(" '’.,"), decimal: ".", "d": "e", "D": "e"})
    values = np.array([float(number.translate(plain)) for number in digits])
    if (beyond := ~(abs(values) <= checks.MAX_MAGNITUDE)).any():
        k = int(beyond.argmax())
        raise InputError(
            f"line {lines[k // width]}: {digits[k]!r:.40} is beyond "
            f"the limit of {checks.MAX_MAGNITUDE:g}"
        )
    return values.reshape(-1, width), units


def _decimal_mark(numbers: Sequence[str]) -> tuple[str, int | None]:
    """The decimal mark, and the place of the first number that leaves it in doubt."""
    commas = [k for k, number in enumerate(numbers) if "," in number]
    points = [k for k, number in enumerate(numbers) if "." in number]
    for decimal, group, grouped in ((".", ",", commas), (",", ".", points)):
        # Only a number such as 1,234.5 or 1,234,567 proves that a mark separates thousands.
        proved = any(decimal in numbers[k] or numbers[k].count(group) > 1 for k in grouped)
        matches = (re.fullmatch(_GROUPED, numbers[k]) for k in grouped)
        if proved and all(found and found["group"] == group for found in matches):
            return decimal, None
    if commas and (points or all(_THOUSANDS.fullmatch(numbers[k]) for k in commas)):
        return ",", commas[0]
    return "," if commas else ".", None
