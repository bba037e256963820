"""Decides what the columns of a table without a header hold, where their numbers show it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ...core.frames import dot, norm

_HEADER = "Add a header that names x, y and perhaps z, bx, by, bz"
_FEWEST = 3  # Rows that show that a column counts them.
_BRIGHT = 16  # Whole numbers from here to 255 are colours, not a direction.
_SKEW = 0.3  # The cosine between a director and the curve, if the director is no unit vector.


def choose_columns(table: Array, cells: Sequence[Sequence[str]], line: int) -> list[int]:
    """The columns of x, y and perhaps z, and then those of the director if there is one.

    Args:
        table: The columns that hold numbers.
        cells: The same, as they were written.
        line: The number of the first row, for messages.
    """
    width = table.shape[1]
    index = width == 3 and table[0, 0] in (0, 1) and counts_rows([row[0] for row in cells])
    if index and np.ptp(table, axis=0).all() and (table[:, 1:] % 1).any():
        raise InputError(
            "the first column counts the rows, so it could be x or the index of a plane curve. "
            "Add a header, such as x,y,z or index,x,y"
        )
    if width in (2, 3):
        return list(range(width))
    position, rest = [0, 1, 2], table[:, 3:]
    if any(_are_colours(rest[:, k : k + 3]) for k in range(rest.shape[1] - 2)):
        return position
    if rest.shape[1] != 3:
        raise InputError(
            f"line {line} has {width} numbers, so it is not clear which are which. {_HEADER}. "
            "With decimal commas, separate the values by semicolons"
        )
    if not _are_directors(rest, table[:, :3]):
        raise InputError(
            "the last three columns are neither unit vectors nor across the curve, so they are "
            f"hardly directors. {_HEADER}"
        )
    return list(range(width))


def counts_rows(cells: Sequence[str]) -> bool:
    """Whether these are whole numbers that rise by one."""
    whole = len(cells) >= _FEWEST and all(cell.isdecimal() and len(cell) < 18 for cell in cells)
    return whole and set(np.diff(list(map(int, cells)))) == {1}


def _are_colours(values: Array) -> bool:
    return bool(not (values % 1).any() and values.min() >= 0 and _BRIGHT <= values.max() <= 255)


def _are_directors(vectors: Array, points: Array) -> bool:
    if (
        len(points) < 2
        or np.isin(vectors, (-1, 0, 1)).all()
        or np.median(abs(norm(vectors) - 1)) < 0.1
    ):
        return True
    reach = max(1, len(points) // 30)  # Over several points, so that noise does not count.
    chords, middles = points[reach:] - points[:-reach], vectors[reach:] + vectors[:-reach]
    return bool(np.median(abs(dot(chords, middles)) - _SKEW * norm(chords) * norm(middles)) <= 0)
