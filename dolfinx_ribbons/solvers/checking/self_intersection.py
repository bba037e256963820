"""Finds out whether a ribbon passes through itself, which nothing in the model prevents."""

from __future__ import annotations

import numpy as np

from ...core.checks import Array, Indices
from ...core.frames import Curve, cross, dot, mean, norm

_SEGMENTS = 96


def _near_pairs(y: Array, reach: float) -> tuple[Indices, Indices]:
    """Segments of a polygon that may lie within `reach` of each other, neighbours excepted."""
    centres, longest = mean(y), norm(np.diff(y, axis=0)).max()
    centres = centres - centres[0]
    squares = dot(centres, centres)
    i, j = np.nonzero(squares[:, None] + squares - 2 * centres @ centres.T < (longest + reach) ** 2)
    apart = j - i
    if norm(y[-1] - y[0]) < longest / 2:
        apart = np.minimum(apart, len(centres) - apart)
    return i[apart > 2], j[apart > 2]


def _closest(p: Array, u: Array, q: Array, v: Array) -> tuple[Array, Array]:
    """The parameters at which the lines p + α u and q + β v are closest."""
    normal = cross(u, v)
    size = dot(normal, normal) + 1e-300
    return dot(cross(q - p, v), normal) / size, dot(cross(q - p, u), normal) / size


def passes_through(before: Array, after: Array) -> bool:
    """Whether a polygon crosses itself while its points move straight to new places."""
    stride = -(-(len(before) - 1) // _SEGMENTS)
    kept = np.append(np.arange(0, len(before) - 1, stride), len(before) - 1)
    before, move = before[kept], after[kept] - before[kept]
    # To meet itself, a curve must point backwards somewhere.
    if all(dot(np.diff(y, axis=0), y[-1] - y[0]).min() > 0 for y in (before, before + move)):
        return False
    i, j = _near_pairs(before + move / 2, norm(move - move.mean(axis=0)).max())
    # Parts that are as far apart in space as along the ribbon cannot have met.
    along = np.r_[0, np.cumsum(norm(np.diff(before, axis=0)))]
    gap = norm(before[j] - before[i])
    slack = norm(move[j] - move[i]) + 2 * np.diff(along).max()
    looped = (gap < slack) & (along[j] - along[i] > 1.2 * gap)
    i, j = i[looped], j[looped]
    if not len(i):
        return False

    def segments(time: Array | float) -> tuple[Array, Array, Array, Array]:
        p, p1, q, q1 = (
            before[k] + np.reshape(time, (-1, 1)) * move[k] for k in (i, i + 1, j, j + 1)
        )
        return p, p1 - p, q, q1 - q

    def volume(time: float) -> Array:
        p, u, q, v = segments(time)
        return dot(cross(u, v), q - p)

    first, last = volume(0.0), volume(1.0)
    flips = (first * last < 0) & (abs(first - last) > 1e-9 * np.diff(along).max() ** 3)
    i, j, first, last = i[flips], j[flips], first[flips], last[flips]
    p, u, q, v = segments(first / (first - last))
    alpha, beta = _closest(p, u, q, v)
    meet = norm(p + alpha[:, None] * u - q - beta[:, None] * v) < norm(u)
    return bool((meet & (abs(alpha - 0.5) <= 0.55) & (abs(beta - 0.5) <= 0.55)).any())


def intersects(curve: Curve, width: Array | None) -> bool:
    """Whether the centreline meets itself, or a strip of the given widths cuts its own surface."""
    length, way = curve.s[-1], curve.t[0] + curve.t[-1]
    if (curve.t @ way).min() > 0.7 * norm(way) > 0:
        return False  # It keeps too close to one direction to come back to itself.
    s = np.linspace(0, length, 3 * _SEGMENTS + 1)
    y, t, b = curve.at(s)
    half = (
        np.full(len(s), 2e-4 * length) if width is None else np.interp(s, mean(curve.s), width) / 2
    )
    i, j = _near_pairs(y, 2 * half.max())
    apart = s[j] - s[i]
    if norm(y[-1] - y[0]) < s[1] / 2:
        apart = np.minimum(apart, length - apart)
    looped = apart > 1.5 * norm(y[j] - y[i])
    i, j = i[looped], j[looped]
    p, u, q, v = y[i], y[i + 1] - y[i], y[j], y[j + 1] - y[j]
    alpha, beta = (np.clip(z, 0, 1)[:, None] for z in _closest(p, u, q, v))
    if (
        norm(p + alpha * u - q - beta * v)
        < (2e-4 * length if width is None else min(2e-4 * length, half.min()))
    ).any():
        return True
    if width is None:
        return False
    # Does an edge of one piece of the strip go through the rectangle of another?
    i, j = np.r_[i, j], np.r_[j, i]
    centre, tangent, director = mean(y)[j], mean(t)[j], mean(b)[j]
    normal = cross(tangent, director)
    for side in (-1, 0, 1):
        edge = y + side * half[:, None] * b
        first, last = dot(edge[i] - centre, normal), dot(edge[i + 1] - centre, normal)
        through = first * last < 0
        z = np.divide(first, first - last, where=through, out=np.zeros_like(first))[:, None]
        hit = (1 - z) * edge[i] + z * edge[i + 1] - centre
        if (
            through & (abs(dot(hit, tangent)) <= 0.55 * s[1]) & (abs(dot(hit, director)) <= half[j])
        ).any():
            return True
    return False
