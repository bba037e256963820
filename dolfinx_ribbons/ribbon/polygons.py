"""Cuts polygons into triangles: convex ones as fans, and others by clipping their ears."""

from __future__ import annotations

import numpy as np

from ..core.checks import Array, Indices
from ..core.frames import cross, dot

_ON_LINE = 1e-12  # Of the polygon's squared area: a corner so near to a side is on it.


def triangulated(faces: Indices, points: Array) -> Indices:
    """Three numbers of points for each triangle. The `faces` all have as many corners."""
    size, rings = faces.shape[1], points[faces] - points[faces[:, :1]]
    ahead, behind = (np.roll(rings, k, axis=1) for k in (-1, 1))
    normals = cross(rings, ahead).sum(axis=1)
    turns = dot(cross(rings - behind, ahead - rings), normals[:, None])
    hollow = turns < -_ON_LINE * dot(normals, normals)[:, None]
    # A polygon with one hollow corner is a fan from there.
    simple = (hollow.sum(axis=1) < 2) | (size == 4)
    fan = np.c_[[0] * (size - 2), 1 : size - 1, 2:size].astype(int)
    order = (hollow[simple].argmax(axis=1)[:, None] + fan.ravel()) % size
    others = zip(faces[~simple], rings[~simple], normals[~simple], strict=True)
    fans = np.take_along_axis(faces[simple], order, axis=1).reshape(-1, 3)
    return np.concatenate([fans, *(face[_ears(ring, normal)] for face, ring, normal in others)])


def _ears(ring: Array, normal: Array) -> Indices:
    """An ear is a corner that bulges, and whose triangle has no other corner in it or on it."""
    left, triangles, k, tried = list(range(len(ring))), [], 0, 0
    least = _ON_LINE * (normal @ normal)
    while len(left) > 3:
        corners = [left[(k + j) % len(left)] for j in (-1, 0, 1)]
        ear, rest = ring[corners], ring[left]
        rays = rest[:, None] - ear
        sides = cross(np.roll(ear, -1, axis=0) - ear, rays) @ normal
        blocked = ((sides >= -least).all(axis=1) & rays.any(axis=2).all(axis=1)).any()
        bulge = cross(ear[1] - ear[0], ear[2] - ear[1]) @ normal
        if abs(bulge) <= least or (bulge > 0 and not blocked):
            triangles.append(corners)
            left.remove(corners[1])
            tried = 0
        elif (tried := tried + 1) > len(left):
            raise ValueError("a face crosses itself")
        k = (k + 1) % len(left)
    return np.array([*triangles, left])
