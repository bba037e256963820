"""Supports that hold a ribbon right on an obstacle, or nearer to it than half its thickness."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError
from ..core.frames import cross, dot, norm, unit
from ..ribbon.holds import Hold
from .bodies import Body, Round

_ON_IT = 1e-9  # A scaled depth that is round-off.
_ON_A_MESH = 1e-5  # The same for the single precision of an STL file.
_SLANT = 1e-3  # A smaller sine or scaled height tells no side.


def _section(hold: Hold, width: float) -> Array:
    across = width * hold.twisted_director * ("b" in hold.held_vectors)
    return np.asarray(hold.position + np.outer([-0.5, 0, 0.5], across))


def _slides_off(hold: Hold, normals: Array, tolerance: float) -> bool:
    return bool(abs(normals @ hold.free_directions.T).max(initial=0) > tolerance)


def _nearer(body: Body, hold: Hold, gap: float, normal: Array) -> Body:
    if gap >= body.clearance:
        return body
    return replace(body, clearance=max(gap, 0.0), held_at=hold.at, held_normal=normal)


def beside_supports(body: Body, holds: list[Hold], widths: Array, scale: float) -> Body:
    """Refuse a support inside an obstacle, and note how near the nearest holds the ribbon."""
    for hold, width in zip(holds, widths, strict=True):
        points, moves = _section(hold, width), len(hold.free_directions)
        for surface in body.surfaces:
            gaps, normals = surface.gaps(points), surface.slopes(points)[0]
            if _slides_off(hold, normals, _ON_IT) or (moves and isinstance(surface, Round)):
                continue
            if (gap := float(gaps.min())) < -_ON_IT:
                if moves and body.has_triangles:
                    continue  # It can slide out of a box.
                raise InputError(
                    f"{hold.key}.position holds the ribbon {-gap * scale:.4g} deep in {body.name}. "
                    "Move one of them"
                )
            body = _nearer(body, hold, gap, normals[gaps.argmin()])
    return body


def on_triangles(
    body: Body, holds: list[Hold], widths: Array, within: float, guess: Array, weight: Array
) -> Body:
    """Likewise for a mesh, as far as it is `within` a distance of a support.

    A face that a support is right on has the ribbon on the side to which it leaves, or else on
    that of the `guess`, against its `weight`, on that of the other supports, or in front.
    """
    if (triangles := body.triangles) is None:
        return body
    down = weight / (norm(weight) + 1e-300)
    others = np.mean([hold.position for hold in holds], axis=0)
    low, high = triangles.min(axis=1), triangles.max(axis=1)
    for k, (hold, width) in enumerate(zip(holds, widths, strict=True)):
        reach = width / 2 + within + _ON_A_MESH
        near = ((low < hold.position + reach) & (high > hold.position - reach)).all(axis=1)
        for point in _section(hold, width) if near.any() else ():
            distance, normal, height = _nearest(point, triangles[near])
            if distance > within + _ON_A_MESH or _slides_off(hold, normal, _ON_A_MESH):
                continue
            if distance > _ON_A_MESH:
                body = _nearer(body, hold, distance, np.copysign(1, height) * normal)
                continue
            leaves = hold.tangent * ("t" in hold.held_vectors) * (1, -1, 0)[min(k, 2)]
            hints = np.array([leaves, guess.mean(axis=0) - point, -down, others - point])
            side = next((np.sign(sign) for sign in hints @ normal if abs(sign) > _SLANT), 1.0)
            body = _seated(_nearer(body, hold, 0.0, side * normal), point, side * normal)
    return body


def _seated(body: Body, point: Array, normal: Array) -> Body:
    """With the corners that are in a plane but for round-off put exactly into it."""
    assert body.triangles is not None
    heights = (body.triangles - point) @ normal
    way = (abs(heights) < 2 * _ON_A_MESH)[..., None] * normal
    retreat = 0 * way if body.retreat is None else body.retreat
    retreat = retreat - (1 + retreat @ normal)[..., None] * way
    return replace(body, triangles=body.triangles - heights[..., None] * way, retreat=retreat)


def _nearest(point: Array, triangles: Array) -> tuple[float, Array, float]:
    """The distance to the nearest triangle, its normal, and the height above its plane."""
    rays, sides = point - triangles, np.roll(triangles, -1, axis=1) - triangles
    normals = unit(cross(sides[:, 0], sides[:, 1]))
    heights = dot(rays[:, 0], normals)
    over = (dot(cross(sides, rays), normals[:, None]) >= 0).all(axis=1)
    parts = np.clip(dot(rays, sides) / dot(sides, sides), 0, 1)
    distances = np.where(over, abs(heights), norm(rays - parts[..., None] * sides).min(axis=1))
    k = distances.argmin()
    return float(distances[k]), normals[k], float(heights[k])
