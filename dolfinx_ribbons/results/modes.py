"""A result's modes as motions of its surface."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.checks import Array
from ..core.frames import norm, unit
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


def motion(surface: Surface, shape: Array) -> Array:
    """How far a mode moves each point of the surface, at a size that shows it well."""
    across = surface.points[1::2] - surface.points[::2]
    turn = norm(across)[:, None] / 2 * shape[:, 1]
    moves = np.stack([shape[:, 0] - turn, shape[:, 0] + turn], axis=1).reshape(-1, 3)
    slopes = norm(np.diff(shape[:, 0], axis=0)) / np.diff(surface.point_data["arclength"][::2])
    furthest = norm(moves).max() / norm(np.ptp(surface.points, axis=0))
    steepest = np.r_[slopes, norm(shape[:, 1])].max()
    size = float(max(furthest / _FURTHEST, steepest / _STEEPEST))
    return moves / (size or 1)


def moved(surface: Surface, moves: Array, amount: float) -> Surface:
    """The surface after some part of a motion, with the field ``displacement`` for its colour."""
    share = norm(moves) / (norm(moves).max() or 1)
    left, right = (surface.points[k::2] + amount * moves[k::2] for k in (0, 1))
    # The linear motion would widen a strip that turns.
    half = unit(right - left) * norm(surface.points[1::2] - surface.points[::2])[:, None] / 2
    middle = (left + right) / 2
    return replace(
        surface,
        points=np.stack([middle - half, middle + half], axis=1).reshape(-1, 3),
        point_data=surface.point_data | {"displacement": share},
    )
