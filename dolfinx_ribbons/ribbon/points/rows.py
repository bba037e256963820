"""Tells the rows that are points from footers, summaries and repeated headers."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ...core.frames import dot, norm
from .cells import NO_VALUE, Delimiter, count_numbers, is_number, split
from .layout import Layout

_SUMMARY = re.compile(
    r"\W*(mean|average|avg|median|sum|totals?|min|max|m[iíaá][nx]im(um|o|al)|range|count|length"
    r"|std\w*|st\.? ?dev\w*|sd|sigma|standard\w*|rms|var|variance|\d\d%|centroid|mittel\w*|summe"
    r"|durchschnitt|gesamt\w*|anzahl|moyenne|somme|écart\W?type|m[eé]dia|promedio|suma|soma|totale"
    r"|gemiddelde|среднее|итого|平均值?|合計)\b\D*",
    re.IGNORECASE,
)
_FEWEST = 6  # With fewer points it cannot be seen what continues the curve.
_MOST_ODD = 12  # Rows at either end that may be something else than points.
_STRIDE = 4  # A step of up to so many of those beside it stays on the curve, whichever way it goes.
_AHEAD = 0.9  # So does a longer one, if the cosine of its bend is more than this.


@dataclass
class Rows:
    """The rows that hold numbers in all the wanted columns.

    Attributes:
        lines: Their numbers in the file.
        cells: Their cells in the wanted columns.
        labels: The text in their other cells, with each run of digits replaced by one zero.
        breaks: The rows that follow some text within the table, with its line.
        skipped: The lines below the first row that are not points.
    """

    lines: list[int] = field(default_factory=list)
    cells: list[list[str]] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    breaks: dict[int, int] = field(default_factory=dict)
    skipped: list[int] = field(default_factory=list)


def collect(layout: Layout, delimiter: Delimiter, columns: Sequence[int]) -> Rows:
    """The rows of points. One that is broken is kept, so that reading its numbers names it."""
    rows, text = Rows(), None
    # A row's name stands before its numbers, or in a column of text after them.
    most = len(layout.header or ()) or layout.width
    naming = [k for k in range(most) if k not in columns]
    naming = [k for k in naming if k < min(columns) or k not in layout.numeric]
    usual = split(layout.body[len(layout.body) // 3][1], delimiter)  # No summary has these names.
    for number, line in layout.body:
        cells = split(line, delimiter)
        padded = cells + [""] * (max(most, layout.width) - len(cells))
        wanted = [padded[k] for k in columns]
        label = re.sub(r"[\d.,+-]*\d", "0", " ".join(padded[k][:40] for k in naming[:2])).strip()
        names = (name for name in padded[: max(1, min(*columns, 3))] if name not in usual)
        if any(_SUMMARY.fullmatch(name[:40]) for name in names):
            rows.skipped.append(number)
        elif count_numbers(wanted) == len(wanted) or _is_broken(cells, wanted, label, rows):
            short = len(cells) < layout.width and (layout.header is None or delimiter is None)
            if len(cells) > most or (short and all(wanted) and len(cells) <= max(layout.numeric)):
                model = "the header has" if layout.header else "other rows have"
                raise InputError(
                    f"line {number} has {len(cells)} values, but {model} {most}. With decimal "
                    "commas, separate the values by semicolons"
                )
            if text is not None:
                rows.breaks[len(rows.lines)], text = text, None
            rows.lines.append(number)
            rows.cells.append(wanted)
            rows.labels.append(label)
        else:
            rows.skipped.append(number)
            text = text or number
    return rows


def _is_broken(cells: list[str], wanted: list[str], label: str, rows: Rows) -> bool:
    """Whether a line that lacks a number was meant as a point, and is not a remark."""
    values = [cell for cell in cells if is_number(cell) or NO_VALUE.match(cell)]
    if cells == [str(len(rows.lines))]:  # The number of points.
        return False
    like_others = bool(label) and [label] == rows.labels[-1:] and (bool(values) or "0" in label)
    return (
        count_numbers(wanted) >= max(2, len(wanted) - 1)
        or len(values) == sum(map(bool, cells))
        or (like_others and (label != "0" or len(values) > 1 or not any(wanted)))
        or (cells[0] in values and len(values) >= len(cells) - 1)
    )


def on_curve(rows: Rows, points: Array) -> slice:
    """The rows without those at either end that are summaries or remarks with numbers.

    Such a row does not continue the curve, and either its label is unlike the others, or text
    sets it apart, or it is a statistic of the rows above it.
    """
    first, last = 0, len(points)
    usual, count = Counter(rows.labels).most_common(1)[0]
    reach = min(_MOST_ODD, len(points) - _FEWEST)
    odd = [label != usual and 2 * count > len(points) for label in rows.labels]
    for k in range(len(points) - reach, len(points)):
        apart = all(odd[k:]) or k in rows.breaks or _are_statistics(points[k:], points[:k])
        if apart and not _continues(points[:k], points[k]):
            last = k
            break
    for k in range(min(reach, last - _FEWEST), 0, -1):
        apart = all(odd[:k]) or k in rows.breaks
        if apart and not _continues(points[k:last][::-1], points[k - 1]):
            first = k
            break
    for k, line in rows.breaks.items():
        if first < k < last and not _continues(points[first:k], points[k], straight=False):
            raise InputError(
                f"line {line} is text, and the points after it do not continue those before. "
                "A file must hold one curve"
            )
    return slice(first, last)


def _continues(curve: Array, point: Array, straight: bool = True) -> bool:
    """Whether `point` can be the next one on the curve, perhaps after a long straight stretch."""
    if len(curve) < 2:
        return True
    steps, step = np.diff(curve[-_FEWEST:], axis=0), point - curve[-1]
    way = steps[-2:].sum(axis=0)
    ahead = dot(step, way) / np.maximum(norm(step) * norm(way), 1e-300)
    if norm(step) <= _STRIDE * norm(steps).max():
        return bool(ahead > -0.5 or norm(step) <= norm(steps).max())
    return straight and bool(ahead > _AHEAD)


def _are_statistics(rows: Array, points: Array) -> bool:
    """Whether each row is a mean, a sum or the like of the points, to the digits that it has."""
    low, high = points.min(axis=0), points.max(axis=0)
    telling = [points.mean(axis=0), points.sum(axis=0), points.std(axis=0), points.std(0, ddof=1)]
    # A corner of the box or the median can be a point of the curve too.
    known = np.array([*telling, np.median(points, axis=0), low, high, high - low])
    equal = abs(rows[:, None] - known).max(axis=2) <= 2e-3 * norm(high - low)
    return bool(equal.any(axis=1).all() and (equal[:, : len(telling)].any() or len(rows) > 1))
