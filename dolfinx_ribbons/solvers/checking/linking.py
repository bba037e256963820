"""Notices a loop that slips over a clamp, which is only a point in space, and sheds two turns."""

from __future__ import annotations

import numpy as np

from ...core.checks import Array
from ...core.frames import Curve, cross, dot, unit

_OUT_OF_PLANE = 5e-3  # Of the length.


def has_turns_to_shed(curve: Curve, twist: float) -> bool:
    """False for a plane ribbon that no support has twisted. It may lie along its ends' lines."""
    writhes = np.ptp(curve.y @ curve.b[0]) > _OUT_OF_PLANE * curve.s[-1]
    return bool(writhes or abs(twist) > 1 or abs(curve.rotations()[:, 0]).sum() > 1)


def linking_with_ends(curve: Curve) -> Array:
    """The Gauss integral of the centreline with each of the two rays that prolong it.

    It changes by one as the centreline passes through a ray, and twist plus writhe by two.
    """
    integrals = []
    for y, ray in ((curve.y, -curve.t[0]), (curve.y[::-1], curve.t[-1])):
        seen = unit(y[2:] - y[0])
        # Each segment and the ray span a triangle of directions.
        a, b = seen[:-1], seen[1:]
        areas = 2 * np.arctan2(-cross(a, b) @ ray, 1 + dot(a, b) - (a + b) @ ray)
        integrals.append(areas.sum() / (4 * np.pi))
    return np.array(integrals)
