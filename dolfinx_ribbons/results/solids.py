"""Simple solids as quadrilaterals. Hundreds are made for each frame, so they are plain arrays."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ..core.checks import Array, Indices
from ..core.frames import across, cross, norm, unit

# Points by [row, column]. Neighbouring rows and columns make the quadrilaterals.
type Solid = Array
_SIDES = 16


def square_to(axis: Array) -> Array:
    """Some unit vector at right angles to a unit vector."""
    return unit(across(np.eye(3)[abs(axis).argmin()], axis))


def lathe(
    origin: Array, axis: Array, outline: Sequence[tuple[float, float]] | Array, sides: int = _SIDES
) -> Solid:
    """The solid that an outline of (height, radius) sweeps about a unit axis."""
    angle, first = np.linspace(0, 2 * np.pi, sides + 1)[:, None], square_to(axis)
    ring = np.cos(angle) * first + np.sin(angle) * cross(axis, first)
    height, radius = np.transpose(outline)[:, :, None, None]
    return origin + height * axis + radius * ring


def rod(centre: Array, axis: Array, half: float, radius: float) -> Solid:
    """A cylinder with closed ends."""
    return lathe(centre, axis, [(-half, 0), (-half, radius), (half, radius), (half, 0)])


def ball(centre: Array, radius: float, sides: int = _SIDES) -> Solid:
    """A sphere."""
    angle = np.linspace(0, np.pi, sides // 2 + 1)
    return lathe(centre, np.eye(3)[2], radius * np.c_[-np.cos(angle), np.sin(angle)], sides)


def arrow(tail: Array, vector: Array, radius: float) -> Solid:
    """An arrow whose shaft has this radius."""
    size = float(norm(vector))
    neck = size - min(8 * radius, size / 2)
    outline = [(0, 0), (0, radius), (neck, radius), (neck, 2.8 * radius), (size, 0)]
    return lathe(tail, vector / size, outline)


def prism(corners: Array, half: Array) -> Solid:
    """A convex polygon, drawn out by the vector `half` to either side."""
    ring = np.vstack([corners, corners[:1]])
    middle = 0 * ring + corners.mean(axis=0)
    return np.array([middle - half, ring - half, ring + half, middle + half])


def block(centre: Array, first: Array, second: Array, third: Array) -> Solid:
    """A box with these three half edges."""
    return prism(centre + np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) @ [first, second], third)


def wire(path: Array, axis: Array, radius: float) -> Solid:
    """A thin tube along a path that winds about a unit axis."""
    along = unit(np.gradient(path, axis=0))
    first = unit(cross(along, axis + 1e-3 * square_to(axis)))
    angle = np.linspace(0, 2 * np.pi, 7)[:, None]
    ring = np.cos(angle) * first[:, None] + np.sin(angle) * cross(along, first)[:, None]
    return path[:, None] + radius * ring


def winding(centre: Array, axis: Array, angle: Array, radius: Array | float) -> Array:
    """Points about a unit axis, right-handed."""
    first, size = square_to(axis), np.reshape(radius, (-1, 1))
    return centre + size * (
        np.outer(np.cos(angle), first) + np.outer(np.sin(angle), cross(axis, first))
    )


def joined(solids: Iterable[Solid]) -> tuple[Array, Indices]:
    """The points of several solids, and four of their numbers for each quadrilateral."""
    points, quads, count = [], [], 0
    for solid in solids:
        k = count + np.arange(solid.size // 3).reshape(solid.shape[:2])
        quads.append(np.stack([k[:-1, :-1], k[:-1, 1:], k[1:, 1:], k[1:, :-1]], -1).reshape(-1, 4))
        points.append(solid.reshape(-1, 3))
        count += k.size
    return np.vstack(points), np.vstack(quads)


def shared_corners(triangles: Array) -> tuple[Array, Indices]:
    """The distinct corners, and their numbers for each triangle. `np.unique` is much slower."""
    points = triangles.reshape(-1, 3)
    order = np.lexsort(points.T[::-1])
    points, numbers = points[order], np.empty_like(order)
    new = (np.diff(points, axis=0, prepend=np.inf) != 0).any(axis=1)
    numbers[order] = np.cumsum(new) - 1
    return points[new], numbers.reshape(-1, 3)
