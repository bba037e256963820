"""Notices a ribbon that changes sides: a cylinder's axis or a sphere's centre goes through it.

A final shape cannot show that, so each step is compared with the last. This uses the framed curve,
and none of the points at which the solver feels the obstacle.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.frames import Curve, dot, norm

_ZOOM = np.linspace(-1, 1, 129)  # Places about the nearest one so far, in its spacings.
_ZOOMS, _BISECTIONS = 2, 24
_CORE = 0.1  # Of the radius. The solver keeps the surface some three times as far from the middle.


class Sight(NamedTuple):
    """A ribbon as the middle of a round obstacle sees it.

    Attributes:
        curve: Its positions are counted from there.
        width: The ribbon's.
        across: Projects away from a cylinder's axis.
        ray: To the nearest point of the ribbon's surface.
    """

    curve: Curve
    width: float
    across: Array
    ray: Array


def sight(curve: Curve, width: float, centre: Array, across: Array) -> Sight:
    """That from a point of an obstacle's middle."""
    seen = Sight(Curve(curve.s, curve.y - centre, curve.t, curve.b), width, across, centre)
    return seen._replace(ray=_nearest([(1.0, seen)]))


def has_moved(last: Sight, curve: Curve, centre: Array, radius: float) -> bool:
    """Whether a new sight is due. Most steps of a solve move the ribbon by far too little."""
    if (old := last.curve).s is not curve.s:
        return True
    moves = norm(curve.y - centre - old.y) + last.width * norm(curve.b - old.b)
    return bool(moves.max() + np.diff(curve.s).max() * norm(curve.t - old.t).max() > _CORE * radius)


def has_crossed(before: Sight, after: Sight, radius: float) -> bool:
    """Whether the surface meets the middle on the straight way between two sights.

    The ray turns about in that case, but also if the obstacle goes round an edge or an end.
    """
    if before.ray @ after.ray >= 0:
        return False
    low, high = 0.0, 1.0
    for _ in range(_BISECTIONS):
        time = (low + high) / 2
        ray = _nearest([(1 - time, before), (time, after)])
        if norm(ray) < _CORE * radius:
            return True
        low, high = (time, high) if ray @ before.ray > 0 else (low, time)
    return False


def _nearest(parts: list[tuple[float, Sight]]) -> Array:
    """The ray to the nearest point of a weighted mean of surfaces."""
    curve, width, across, _ = parts[-1][1]
    s, spacing = curve.s, np.diff(curve.s).max()
    for _ in range(_ZOOMS + 1):
        y, _, b = sum(part * np.array(seen.curve.at(s)) for part, seen in parts) @ across
        offsets = np.clip(-dot(y, b) / (dot(b, b) + 1e-300), -width / 2, width / 2)
        rays = y + offsets[:, None] * b
        best = dot(rays, rays).argmin()
        s, spacing = np.clip(s[best] + spacing * _ZOOM, 0, curve.s[-1]), spacing * np.diff(_ZOOM)[0]
    return np.asarray(rays[best])
