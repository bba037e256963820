"""Rigid motions and turns that bring a first guess towards its supports."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy  # Its modules load when they are first used.

from ...core.checks import Array
from ...core.frames import Curve, across, cross, dot, mean, norm, rotate, turn, unit
from ...ribbon.boundary_conditions import BoundaryCondition

type Twists = tuple[float, ...]  # A turn about the tangent at each support, in radians.
type Spans = tuple[tuple[float, float], ...]  # Stretches of the ribbon, by their ends.
_ROUND_OFF = 1e-12
ALIASED = 1.4  # A turn within one cell, in radians, that a first guess may not be given at once.
_COINCIDENT = 1e-6  # Two points this close give no direction.


def rotation_between(source: BoundaryCondition, target: BoundaryCondition) -> Array:
    """The rotation vector of the shortest turn between two poses, apart from their twists."""
    if target.holds_frame:
        return _onto(source, target)
    if not target.held_vectors or _are_aligned(source, target):
        return np.zeros(3)
    if target.held_vectors == "t":
        return shortest_turn(source.tangent, target.tangent, source.director)
    twisted = turn(source.director, source.tangent, target.twist)
    return shortest_turn(twisted, target.twisted_director, source.tangent)


def _are_aligned(source: BoundaryCondition, target: BoundaryCondition) -> bool:
    gaps = target.tangent - source.tangent, target.director - source.director
    return bool(np.abs(gaps).max() < 1e-15)


def _onto(source: BoundaryCondition, target: BoundaryCondition) -> Array:
    if _are_aligned(source, target):
        return np.zeros(3)
    turn = scipy.spatial.transform.Rotation.from_matrix(target.frame.T @ source.frame)
    return np.asarray(turn.as_rotvec())


def shortest_turn(u: Array, v: Array, axis: Array) -> Array:
    """The shortest turn from one unit vector to another; about `axis` if they are opposite."""
    normal = cross(u, v)
    if (sine := norm(normal)) < _ROUND_OFF:
        return np.pi * axis * (dot(u, v) < 0)
    return normal * np.arctan2(sine, dot(u, v)) / sine


def within(spans: Spans, s: Array) -> np.ndarray:
    """Which arclengths lie in one of some stretches. On a loop these may run past the joint."""
    inside = np.zeros(len(s), dtype=bool)
    for low, high in spans:
        inside |= (low - _ROUND_OFF <= s) & (s <= high + _ROUND_OFF)
        if high > 2 * np.pi + _ROUND_OFF:
            inside |= s + 2 * np.pi <= high + _ROUND_OFF
    return inside


def other_way(turn: Array) -> Array:
    """The rotation vector that reaches the same pose the other way round."""
    return turn * (1 - 2 * np.pi / norm(turn))


def continuing(turn: Array, earlier: Array) -> Array:
    """`turn` or the other way round, whichever is nearer to an `earlier` rotation vector."""
    if not turn.any():
        return turn
    return min((turn, other_way(turn)), key=lambda way: round(float(norm(way - earlier)), 9))


def is_straight(curve: Curve, tolerance: float = _ROUND_OFF) -> bool:
    """Whether the tangent is the same all along."""
    return bool(norm(curve.t - curve.t[0]).max() < tolerance)


def is_flat(curve: Curve) -> bool:
    """Whether the whole frame is the same all along."""
    return is_straight(curve) and bool(norm(curve.b - curve.b[0]).max() < _ROUND_OFF)


def curled_up(curve: Curve, bcs: Sequence[BoundaryCondition], rest: Array) -> Curve | None:
    """The shape with the strains of `rest`, for a flat guess that nothing stops from curling up.

    Newton's method would take a step for each half radian of that.
    """
    turns = np.diff(curve.s)[:, None] * np.c_[rest[:, 1], -rest[:, 0], 0 * rest[:, 0]]
    holding = sum(bool(bc.kind != "free" or bc.spring or bc.turning_spring) for bc in bcs)
    if holding > 1 or not is_flat(curve):
        return None
    return curve.with_rotations(turns) if 0 < norm(turns).max() < ALIASED else None


def as_held(
    curve: Curve, bcs: Sequence[BoundaryCondition], twists: Twists
) -> list[BoundaryCondition]:
    """The supports as they would be if they held the curve where it is."""
    nodes = np.searchsorted(mean(curve.s), [bc.at for bc in bcs])
    y, t = curve.y[nodes], unit(curve.t[nodes])
    poses = zip(y, t, unit(across(curve.b[nodes], t)), twists, strict=True)
    return [bc.around(*pose) for bc, pose in zip(bcs, poses, strict=True)]


def needs_moving(curve: Curve, bcs: Sequence[BoundaryCondition]) -> bool:
    """Whether a support holds its point anywhere else than the curve has it."""
    return any(
        norm(b.nearest(a.position) - a.position)
        + norm(rotation_between(a, b))
        + abs(b.twist) * ("b" in b.held_vectors)
        > _ROUND_OFF
        for a, b in zip(as_held(curve, bcs, (0.0,) * len(bcs)), bcs, strict=True)
    )


def placed(
    curve: Curve, bcs: Sequence[BoundaryCondition], twists: Twists, solved: bool = True
) -> Curve:
    """The curve, moved rigidly so that its most firmly held point is at its support.

    If that can turn, the curve is turned towards the next support that is fixed. Without one, a
    guess that was not `solved` takes the whole frame that a hinge or a swivel states.
    """
    i, j = sorted(range(len(bcs)), key=lambda k: -bcs[k].firmness)[:2]
    first, second = bcs[i], bcs[j]
    now, then = as_held(curve, (first, second), (twists[i], twists[j]))
    whole = first.held_vectors and not solved and not first.twist
    matrix = rotate(np.eye(3), _onto(now, first) if whole else rotation_between(now, first))
    if not first.holds_frame and len(first.held_directions) == len(second.held_directions) == 3:
        old, new = (then.position - now.position) @ matrix, second.position - first.position
        axis = first.tangent if first.held_vectors == "t" else first.twisted_director
        if first.held_vectors:
            old, new = across(old, axis), across(new, axis)
        if min(norm(old), norm(new)) > _COINCIDENT:
            axis = (
                axis
                if first.held_vectors
                else now.director - dot(now.director, unit(old)) * unit(old)
            )
            matrix = matrix @ rotate(np.eye(3), shortest_turn(unit(old), unit(new), unit(axis)))
    y = (curve.y - now.position) @ matrix + first.nearest(now.position)
    return Curve(curve.s, y, curve.t @ matrix, curve.b @ matrix)


def pretwisted(curve: Curve, bcs: Sequence[BoundaryCondition]) -> tuple[Curve, Twists]:
    """A straight first guess that lacks only its supports' turns gets them at once, evenly spread.

    Returns:
        The curve, and the turns that it has been given at each support.
    """
    none = (0.0,) * len(bcs)
    if not any(bc.twist for bc in bcs if "b" in bc.held_vectors) or not is_straight(curve):
        return curve, none
    if any(bc.kind == "swivel" and bc.axis is not None for bc in bcs):
        return curve, none  # Its turns are counted as the others are carried.
    if needs_moving(placed(curve, bcs, none), [replace(bc, twist=0.0) for bc in bcs]):
        return curve, none
    # A point that can turn follows the others.
    at, angles = zip(*sorted((h.at, h.twist) for h in bcs if "b" in h.held_vectors), strict=True)
    b = turn(curve.b, curve.t, np.interp(curve.s, at, angles))
    return replace(curve, b=b), tuple(bc.twist for bc in bcs)
