"""The gap that supports leave to an obstacle: they may hold a ribbon right on one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core import tolerances as tol
from ...core.checks import Array
from ...core.errors import InputError
from ...core.frames import cross, dot, norm, unit
from ...ribbon.boundary_conditions import BoundaryCondition
from .obstacles import RigidBody, Round

_SLANT = 1e-3  # A smaller sine or scaled height tells no side.
_ASKEW = np.sqrt([2.0, 3.0, 7.0]) / 10  # Keeps a line off the edges between triangles.


def _section(bc: BoundaryCondition, width: float) -> Array:
    across = width * bc.twisted_director * ("b" in bc.held_vectors)
    return np.asarray(bc.position + np.outer([-0.5, 0, 0.5], across))


def _slides_off(bc: BoundaryCondition, normals: Array, tolerance: float) -> bool:
    return bool(abs(normals @ bc.free_directions.T).max(initial=0) > tolerance)


def _nearer(body: RigidBody, bc: BoundaryCondition, gap: float, normal: Array) -> RigidBody:
    if gap >= body.clearance:
        return body
    return replace(body, clearance=max(gap, 0.0), held_at=bc.at, held_normal=normal)


def beside_supports(
    body: RigidBody, bcs: list[BoundaryCondition], widths: Array, scale: float
) -> RigidBody:
    """Refuse a support inside an obstacle, and note how near the nearest holds the ribbon."""
    for bc, width in zip(bcs, widths, strict=True):
        points, moves = _section(bc, width), len(bc.free_directions)
        for surface in body.surfaces:
            gaps, normals = surface.gaps(points), surface.slopes(points)[0]
            if _slides_off(bc, normals, tol.ON_SURFACE) or (moves and isinstance(surface, Round)):
                continue
            if (gap := float(gaps.min())) < -tol.ON_SURFACE:
                if moves and body.has_triangles:
                    continue  # It can slide out of a box.
                raise InputError(
                    f"{bc.key}.position holds the ribbon {-gap * scale:.4g} deep in {body.name}. "
                    "Move one of them"
                )
            body = _nearer(body, bc, gap, normals[gaps.argmin()])
    return body


def on_triangles(
    body: RigidBody,
    bcs: list[BoundaryCondition],
    widths: Array,
    within: float,
    guess: Array,
    weight: Array,
) -> RigidBody:
    """Likewise for a mesh, as far as it is `within` a distance of a support.

    A face that a support is right on has the ribbon on the side to which it leaves. Or else it is
    on that of the `guess`, on the one that is not walled off, against its `weight`, on that of the
    other supports, or in front.
    """
    if (triangles := body.triangles) is None:
        return body
    down = weight / (norm(weight) + 1e-300)
    others = np.mean([bc.position for bc in bcs], axis=0)
    low, high = triangles.min(axis=1), triangles.max(axis=1)
    for k, (bc, width) in enumerate(zip(bcs, widths, strict=True)):
        reach = width / 2 + within + tol.ON_MESH
        near = ((low < bc.position + reach) & (high > bc.position - reach)).all(axis=1)
        for point in _section(bc, width) if near.any() else ():
            distance, normal, height = _nearest(point, triangles[near])
            if distance > within + tol.ON_MESH or _slides_off(bc, normal, tol.ON_MESH):
                continue
            if distance > tol.ON_MESH:
                body = _nearer(body, bc, distance, np.copysign(1, height) * normal)
                continue
            leaves = bc.tangent * ("t" in bc.held_vectors) * (1, -1, 0)[min(k, 2)]
            # On an edge, only the face over which the ribbon leaves tells its side.
            touched = triangles[near][_distances(point, triangles[near])[0] <= tol.ON_MESH]
            normal = _nearest(point + _SLANT * leaves, touched)[1]
            free = _open_side(triangles, bc, bcs, normal)
            hints = np.array([leaves, guess.mean(axis=0) - point, free, -down, others - point])
            side = next((np.sign(sign) for sign in hints @ normal if abs(sign) > _SLANT), 1.0)
            body = _snapped(_nearer(body, bc, 0.0, side * normal), point, side * normal)
    return body


def _open_side(
    triangles: Array, bc: BoundaryCondition, bcs: list[BoundaryCondition], normal: Array
) -> Array:
    """Points to the side of a face from which the ribbon can reach its next supports or its ends.

    From the other side, as from the inside of a block, the way crosses an odd number of walls.
    """
    votes = 0
    for way, end in ((-1, bcs[0]), (1, bcs[1])):
        if not (left := end.at - bc.at):
            continue
        held = [h for h in bcs if way * (h.at - bc.at) > 0 and len(h.held_directions) == 3]
        nearest = min(held, key=lambda h: way * h.at, default=None)
        chord = left * bc.tangent if nearest is None else nearest.position - bc.position
        line = bc.position + np.outer([_SLANT, 1 - _SLANT], chord) + _SLANT * _ASKEW
        for side in (1, -1):
            first, last = line + side * _SLANT * normal
            votes -= side * (crossings(first, last, triangles) % 2)
    return votes * normal


def crossings(start: Array, end: Array, triangles: Array) -> int:
    """How many triangles the line between two points meets."""
    rays = triangles - start
    normals = cross(rays[:, 1] - rays[:, 0], rays[:, 2] - rays[:, 0])
    rays = rays[dot(rays[:, 0], normals) * dot(triangles[:, 0] - end, normals) < 0]
    sides = cross(rays, np.roll(rays, 1, axis=1)) @ (end - start)
    return int(((sides >= 0).all(axis=1) | (sides <= 0).all(axis=1)).sum())


def _snapped(body: RigidBody, point: Array, normal: Array) -> RigidBody:
    """With the corners that are in a plane but for round-off put exactly into it."""
    assert body.triangles is not None
    heights = (body.triangles - point) @ normal
    way = (abs(heights) < 2 * tol.ON_MESH)[..., None] * normal
    retreat = 0 * way if body.retreat is None else body.retreat
    retreat = retreat - (1 + retreat @ normal)[..., None] * way
    return replace(body, triangles=body.triangles - heights[..., None] * way, retreat=retreat)


def _nearest(point: Array, triangles: Array) -> tuple[float, Array, float]:
    """The distance to the nearest triangle, its normal, and the height above its plane."""
    distances, normals, heights = _distances(point, triangles)
    k = distances.argmin()
    return float(distances[k]), normals[k], float(heights[k])


def _distances(point: Array, triangles: Array) -> tuple[Array, Array, Array]:
    rays, sides = point - triangles, np.roll(triangles, -1, axis=1) - triangles
    normals = unit(cross(sides[:, 0], sides[:, 1]))
    heights = dot(rays[:, 0], normals)
    over = (dot(cross(sides, rays), normals[:, None]) >= 0).all(axis=1)
    parts = np.clip(dot(rays, sides) / dot(sides, sides), 0, 1)
    distances = np.where(over, abs(heights), norm(rays - parts[..., None] * sides).min(axis=1))
    return distances, normals, heights
