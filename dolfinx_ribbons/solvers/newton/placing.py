"""Prepares a first guess for its supports, without solving anything."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from ...core.checks import Array
from ...core.frames import Curve, across, angle_about, mean, norm, turn, unit
from ...ribbon.holds import Hold

type Twists = tuple[float, ...]
_ROUND_OFF = 1e-12
_COINCIDENT = 1e-6  # Two points this close give no direction.


def rotation_between(source: Hold, target: Hold) -> Array:
    """The rotation vector of the shortest turn between two poses, apart from their twists."""
    if not target.holds_frame or abs(target.frame - source.frame).max() < 1e-15:
        return np.zeros(3)
    return np.asarray(Rotation.from_matrix(target.frame.T @ source.frame).as_rotvec())


def as_held(curve: Curve, holds: Sequence[Hold], twists: Twists) -> list[Hold]:
    """The supports as they would be if they held the curve where it is."""
    nodes = np.searchsorted(mean(curve.s), [hold.at for hold in holds])
    y, t = curve.y[nodes], unit(curve.t[nodes])
    poses = zip(y, t, unit(across(curve.b[nodes], t)), twists, strict=True)
    return [hold.around(*pose) for hold, pose in zip(holds, poses, strict=True)]


def needs_moving(curve: Curve, holds: Sequence[Hold]) -> bool:
    """Whether a support holds its point anywhere else than the curve has it."""
    return any(
        norm(b.nearest(a.position) - a.position) + norm(rotation_between(a, b)) + abs(b.twist)
        > _ROUND_OFF
        for a, b in zip(as_held(curve, holds, (0.0,) * len(holds)), holds, strict=True)
    )


def placed(curve: Curve, holds: Sequence[Hold], twists: Twists) -> Curve:
    """The curve, moved rigidly so that its most firmly held point is at its support."""
    now = as_held(curve, holds, twists)
    i, j = sorted(range(len(holds)), key=lambda k: -holds[k].firmness)[:2]
    rotation = Rotation.from_rotvec(rotation_between(now[i], holds[i]))
    if holds[i].kind == holds[j].kind == "pinned":
        chords = [poses[j].position - poses[i].position for poses in (holds, now)]
        if min(map(norm, chords)) > _COINCIDENT:
            rotation = Rotation.align_vectors(*chords)[0]
    matrix = rotation.as_matrix().T
    y = (curve.y - now[i].position) @ matrix + holds[i].nearest(now[i].position)
    return Curve(curve.s, y, curve.t @ matrix, curve.b @ matrix)


def straightened(curve: Curve) -> Curve:
    """A straight ribbon with the curve's start and its twist."""
    t, b = curve.t[0], curve.b[0]
    angle = np.r_[0, np.cumsum(angle_about(unit(mean(curve.t)), curve.b[:-1], curve.b[1:]))]
    tangents = np.tile(t, (len(angle), 1))
    return Curve(curve.s, curve.y[0] + np.outer(curve.s, t), tangents, turn(b, tangents, angle))


def pretwisted(curve: Curve, holds: Sequence[Hold]) -> tuple[Curve, Twists]:
    """A straight first guess that lacks only its supports' turns gets them at once, evenly spread.

    Returns:
        The curve, and the turns that it has been given at each support.
    """
    none = (0.0,) * len(holds)
    if not any(hold.twist for hold in holds) or abs(curve.t - curve.t[0]).max() > _ROUND_OFF:
        return curve, none
    if needs_moving(placed(curve, holds, none), [replace(hold, twist=0.0) for hold in holds]):
        return curve, none
    # A point that can turn follows the others.
    at, angles = zip(*sorted((h.at, h.twist) for h in holds if h.holds_frame), strict=True)
    b = turn(curve.b, curve.t, np.interp(curve.s, at, angles))
    return replace(curve, b=b), tuple(hold.twist for hold in holds)
