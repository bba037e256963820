"""First guesses that lie anywhere in space, as the ribbons of an assembly do."""

from __future__ import annotations

import dataclasses

import numpy as np

from ..core import checks
from ..core.checks import Array, Vector
from ..core.errors import InputError
from ..core.frames import across, cross, norm, unit
from . import shapes
from .shapes import Frames, Shape

_PARALLEL = 1e-6  # Two directions this close are one.


def axes(tangent: Vector | None, director: Vector | None, default: Array) -> Array:
    """The rows t, b and d. What is not given stays as near as it can to the rows `default`."""
    t = None if tangent is None else checks.direction("tangent", tangent)
    b = None if director is None else checks.direction("director", director)
    if t is None:
        t = default[0] if b is None else _across(b, default[0], default[1])
    if b is None:
        b = _across(t, default[1], -default[0] * np.sign(t @ default[1]))
    if norm(b := across(b, t)) < _PARALLEL:
        raise InputError("director lies along the tangent: give one across it")
    return np.array([t, b := unit(b), cross(t, b)])


def _across(axis: Array, first: Array, second: Array) -> Array:
    return unit(across(first if norm(across(first, axis)) > _PARALLEL else second, axis))


def placed(
    shape: Shape,
    position: Vector | None = None,
    tangent: Vector | None = None,
    director: Vector | None = None,
) -> Shape:
    """A first guess, moved rigidly so that its start has this pose.

    Args:
        shape: Any first guess.
        position: Where its start is to be; by default where it is.
        tangent: The direction of rising arclength there.
        director: The direction of the width there. Its part along the tangent is ignored.
    """
    if not isinstance(shape, Shape):
        raise InputError(f"shape must come from dolfinx_ribbons.shapes, not be {shape!r:.80}")
    (y0,), (t0,), (b0,) = shape.frames(np.zeros(1))
    own = np.array([t0, b0, cross(t0, b0)])
    start = y0 if position is None else checks.vector("position", position)
    turn = own.T @ (frame := axes(tangent, director, own))

    def frames(s: Array) -> Frames:
        y, t, b = shape.frames(s)
        return start + (y - y0) @ turn, t @ turn, b @ turn

    pose = {"from": start.tolist(), "tangent": frame[0].tolist(), "director": frame[1].tolist()}
    return dataclasses.replace(
        shape, frames=frames, description={**shape.description, **pose}, unsmoothed=None, patch={}
    )


def line(start: Vector, end: Vector, director: Vector | None = None) -> Shape:
    """A straight first guess between two points, which also give the length.

    Args:
        start: Where the arclength is zero.
        end: The other end.
        director: The direction of the width; by default the nearest to +y.
    """
    first, last = checks.vector("from", start), checks.vector("to", end)
    if not (length := float(norm(last - first))):
        raise InputError("to must differ from the point at which the ribbon starts")
    return placed(shapes.straight(length), first, last - first, director)
