"""Decides once, from the first guess as a whole, on which side of each obstacle the ribbon is."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ...core.checks import Array
from ...core.frames import Curve, cross, interpolate, norm, unit
from ...ribbon.boundary_conditions import BoundaryCondition
from .obstacles import Cuboid, RigidBody, Round

_LIES_ON = 2e-3  # Of the length. A guess that is drawn so near to an obstacle is meant to be there.
_DEEP = 0.5  # Of an obstacle's inradius: from this depth it is not pushed out to the nearer side.
_UPRIGHT = 0.9  # The least cosine between a pulley's axis and the normal of a loop's plane.
_ROUND = 0.85  # Of its largest radius: the least that a pulley of triangles has, as a hexagon does.
_SAME_SHIFT = 1e-8  # Above the round-off of a solution at its supports.
_MOST_SAMPLES = 4000


def presses(
    drawn: Curve, placed: Curve, bodies: Sequence[RigidBody], by_station: bool, clearance: float
) -> bool:
    """Whether the supports are to push the ribbon from where it is `drawn`, as a punch does.

    Otherwise the guess is `placed` on them at once. That differs only if it jumps an obstacle. So
    they push if it is drawn right on that obstacle, or if it is held `by_station` and is nearer to
    the obstacle as drawn than as placed.
    """

    def is_near(first: float, last: float) -> bool:
        return first < clearance + _LIES_ON * drawn.s[-1] or (by_station and first < abs(last))

    return any(jumps(drawn, placed, body, is_near) for body in bodies)


def move_together(drawn: Curve, placed: Curve, lags: Array) -> bool:
    """Whether the supports shift a curve just as all the obstacles have been shifted."""
    shifts = np.vstack([placed.y - drawn.y, lags])
    return bool(lags.any() and np.ptp(shifts, axis=0).max() < _SAME_SHIFT)


def jumps(
    drawn: Curve, placed: Curve, body: RigidBody, counts: Callable[[float, float], bool]
) -> bool:
    """Whether the straight way between two curves leads deep into a body.

    It is looked at only if it `counts`, given the two curves' distances from the body.
    """
    if (way := float(norm(placed.y - drawn.y).max())) <= _LIES_ON or not body.has_sides:
        return False
    if body.triangles is not None:
        low, high = body.triangles.min(axis=(0, 1)), body.triangles.max(axis=(0, 1))
        surface, radius = Cuboid((low + high) / 2, (high - low) / 2), (high - low).min() / 2
    else:
        (surface,), radius = body.surfaces, body.inradius  # type: ignore[assignment]
    step = max(radius / 2, way / _MOST_SAMPLES, drawn.s[-1] / _MOST_SAMPLES)
    s = np.arange(0, drawn.s[-1], step)
    start, end = (interpolate(s, curve.s, curve.y) for curve in (drawn, placed))
    first, last = (float(surface.gaps(points).min()) for points in (start, end))
    if first < -_DEEP * radius or not counts(first, last):
        return False
    between = (start + z * (end - start) for z in np.linspace(0, 1, int(way / step) + 2))
    return any(surface.gaps(points).min() < step / 2 - _DEEP * radius for points in between)


def pulley_lags(
    loop: Curve, bodies: Sequence[RigidBody], bcs: Sequence[BoundaryCondition], loaded: bool
) -> tuple[Array, float]:
    """How far from its place each obstacle starts so that a loop encloses it, and their girth.

    A loop encloses the cylinders that it cuts deeply. If nothing else acts on it, and no three
    rollers squeeze it, it encloses all that it is long enough for. It would slip out between two.
    """
    centre = loop.y[1:].mean(axis=0)
    rays, lags = loop.y - centre, np.zeros((len(bodies), 3))
    area = cross(rays[:-1], rays[1:]).sum(axis=0)
    pulleys = {k: p for k, body in enumerate(bodies) if (p := _pulley(body, centre, area))}
    depths = {k: -p.gaps(loop.y).min() / p.radius for k, p in pulleys.items()}
    squeezing = sum(0 < depths[k] < _DEEP and not _within(loop, p) for k, p in pulleys.items())
    idle = not loaded and all(bc.kind == "free" for bc in bcs) and len(pulleys) == len(bodies)
    every = idle and squeezing < 3 and len(pulleys) > 1
    chosen = {k: p for k, p in pulleys.items() if every or depths[k] > _DEEP}
    girth = _girth(list(chosen.values()), unit(area)) if chosen else 0.0
    for k, pulley in chosen.items() if girth < loop.s[-1] else ():
        for part in np.linspace(0, 1, 101):
            lag = part * pulley.across @ (pulley.centre - centre)
            moved = pulley._replace(centre=pulley.centre - lag)
            if _within(loop, moved) and moved.gaps(loop.y).min() > 0:
                lags[k] = lag
                break
    return lags, girth


def _pulley(body: RigidBody, centre: Array, area: Array) -> Round | None:
    """A cylinder across a loop's plane, or the one around a mesh that is round like it."""
    if body.triangles is None:
        own = body.surfaces[0]
        if not isinstance(own, Round) or own.sign < 0:
            return None
        return own if norm(own.across @ area) < np.sqrt(1 - _UPRIGHT**2) * norm(area) else None
    normal, points = unit(area), body.triangles.reshape(-1, 3)
    heights, ways = (points - centre) @ normal, _ways(normal, 36)
    if not heights.min() < 0 < heights.max():
        return None
    reaches = np.array([(points @ way).max() for way in ways])
    middle, across = 2 * reaches @ ways / len(ways), np.eye(3) - np.outer(normal, normal)
    radius = float(norm(points @ across - middle).max())
    # One that is larger than the loop is a housing.
    is_round = _ROUND * radius < (reaches - ways @ middle).min() < np.sqrt(norm(area) / 2 / np.pi)
    return Round(middle, across, radius, 1.0) if is_round else None


def _ways(normal: Array, count: int) -> Array:
    """Directions that are evenly spread in a plane."""
    u = unit(cross(normal, np.eye(3)[abs(normal).argmin()]))
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)[:, None]
    return np.asarray(np.cos(angles) * u + np.sin(angles) * cross(normal, u))


def _within(loop: Curve, pulley: Round) -> bool:
    """Whether a loop winds round a cylinder's axis."""
    rays = (loop.y - pulley.centre) @ pulley.across
    sines, cosines = cross(rays[:-1], rays[1:]), (rays[:-1] * rays[1:]).sum(axis=1)
    return bool(norm(np.arctan2(norm(sines), cosines) @ unit(sines + 1e-100)) > np.pi)


def _girth(pulleys: Sequence[Round], normal: Array) -> float:
    """The length of a taut belt round some cylinders, by Cauchy's formula: π × the mean width."""
    ways = _ways(normal, 720)
    return float(2 * np.pi * np.max([ways @ p.centre + p.radius for p in pulleys], axis=0).mean())
