"""A result's modes as motions of its surface."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.checks import Array
from ..core.frames import interpolate, norm, unit
from .data import ResultData
from .surface import Surface

# A mode is drawn until a point has moved by this part of the ribbon's size, or until the surface
# has turned by this angle somewhere. Beyond that a linear motion looks distorted.
_FURTHEST, _STEEPEST = 0.14, 0.8


class Modes(NamedTuple):
    """The vibrations if there is a mass, or else the modes of the stiffness.

    Attributes:
        kind: What the values are: ``frequency`` or ``eigenvalue``.
        values: One for each mode.
        shapes: As in `ResultData.modes`.
    """

    kind: str
    values: Array
    shapes: Array


def modes_of(result: ResultData) -> Modes:
    """The modes to show."""
    if len(result.frequencies):
        return Modes("frequency", result.frequencies, result.vibrations)
    return Modes("eigenvalue", result.eigenvalues, result.modes)


def motion(surface: Surface, shape: Array, number: int) -> Array:
    """How far a mode moves each point of the surface, or of its sheet, at a size that shows it."""
    moves, size = raw_motion(surface, shape, number, float(norm(np.ptp(surface.points, axis=0))))
    return moves / (size or 1)


def raw_motion(surface: Surface, shape: Array, number: int, extent: float) -> tuple[Array, float]:
    """The same at the mode's own size, and how many times too large that is beside an `extent`."""
    across, steepest = surface.points[1::2] - surface.points[::2], 0.0
    turn = norm(across)[:, None] / 2 * shape[:, 1]
    moves = np.stack([shape[:, 0] - turn, shape[:, 0] + turn], axis=1).reshape(-1, 3)
    if sheet := surface.sheet:
        moves = sheet.point_data[f"mode_{number}"]
        rows = (each.reshape(-1, sheet.across, 3) for each in (moves, sheet.points))
        steepest = float(np.divide(*(norm(np.diff(each, axis=1)) for each in rows)).max())
    slopes = norm(np.diff(shape[:, 0], axis=0)) / np.diff(surface.point_data["arclength"][::2])
    furthest = norm(moves).max() / extent
    steepest = np.r_[slopes, norm(shape[:, 1]), steepest].max()
    return moves, float(max(furthest / _FURTHEST, steepest / _STEEPEST))


def moved(surface: Surface, moves: Array, amount: float, most: float = 0.0) -> Surface:
    """The surface after some part of a motion, with the field ``displacement`` for its colour."""
    share = norm(moves) / (most or norm(moves).max() or 1)
    if sheet := surface.sheet:
        data = sheet.point_data | {"displacement": share}
        moved = replace(sheet, points=sheet.points + amount * moves, point_data=data)
        # Its two edges carry the supports' symbols along.
        s, edges = (
            each.reshape(-1, sheet.across, each.shape[1])
            for each in (data["arclength"][:, None], moved.points)
        )
        at = surface.point_data["arclength"][::2]
        points = np.hstack([interpolate(at, s.mean(axis=1)[:, 0], edges[:, k]) for k in (0, -1)])
        return replace(surface, points=points.reshape(-1, 3), sheet=moved)
    left, right = (surface.points[k::2] + amount * moves[k::2] for k in (0, 1))
    # The linear motion would widen a strip that turns.
    half = unit(right - left) * norm(surface.points[1::2] - surface.points[::2])[:, None] / 2
    middle = (left + right) / 2
    return replace(
        surface,
        points=np.stack([middle - half, middle + half], axis=1).reshape(-1, 3),
        point_data=surface.point_data | {"displacement": share},
    )
