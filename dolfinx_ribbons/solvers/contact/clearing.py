"""Finds a place for triangles that a first guess cuts, from where they push the ribbon aside."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from ...core.checks import Array
from ...core.frames import cross, dot, unit
from ..scaling import LENGTH
from .barrier import Barrier

CLEAR_SIDE = 0.95  # One way out must be shorter than this part of the opposite one.
_ACROSS = np.eye(3)[1:]  # In the ribbon's frame. From ahead, an obstacle would ram it.
_WAYS = np.r_[_ACROSS, -_ACROSS, unit(np.array(list(itertools.product((1, -1), repeat=3))))]
_SHIFTS, _SWELLINGS = LENGTH / 2.0 ** np.arange(10, -1, -1), 1.5 ** np.arange(1, 13)
_BISECTIONS = 6


def lag_out_of(
    barrier: Barrier, state: Array, frame: Array, held: Array, weight: Array
) -> Array | None:
    """By how much each of an obstacle's corners must lag to be clear, or None if that is unclear.

    It is the shortest shift, or else the obstacle is swollen about the supports, so that it takes
    the ribbon in as it shrinks. On its way it passes no `held` point: those are on the right side.
    A ribbon that only touches a face is on the side from which its `weight` presses it on.
    """
    triangles = barrier.obstacle[barrier.obstacle_faces]

    def clear(lag: Array) -> bool:
        return not barrier.cuts(barrier.corners(state, lag))

    def passes_support(lag: Array) -> bool:
        return any(_pierces(point, point + lag, triangles) for point in held)

    def frees(lag: Array) -> bool:
        return clear(lag) and not passes_support(lag)

    ways, square, tied = _WAYS @ frame, _WAYS[:4] @ frame, False
    for size in _SHIFTS:
        if lags := [_shortest(size * way, clear) for way in ways if frees(size * way)]:
            best = min(lags, key=lambda lag: float(lag @ lag))
            if not tied and frees(-best / CLEAR_SIDE):
                best = min(lags, key=lambda lag: float(unit(lag) @ weight))
                if tied := bool(size > _SHIFTS[0] or best @ weight >= 0):
                    # Only a support can still tell the side.
                    ways = np.array([way for way in square if passes_support(-LENGTH * way)])
                    continue
            return next(lag for lag in (best + unit(best) * _SHIFTS[0], best) if clear(lag))
    if tied:
        return None
    middle = held.mean(axis=0) if len(held) else np.zeros(3)
    for factor in _SWELLINGS:
        if any(_pierces(p, middle + (p - middle) / factor, triangles) for p in held):
            break
        if clear(lag := (1 - factor) * (barrier.obstacle - middle)):
            return np.asarray(lag)
    return None


def _shortest(lag: Array, clear: Callable[[Array], bool]) -> Array:
    low, high = 0.5, 1.0
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (low, middle) if clear(middle * lag) else (middle, high)
    return high * lag


def _pierces(start: Array, end: Array, triangles: Array) -> bool:
    """Whether the line between two points meets a triangle."""
    rays = triangles - start
    normals = cross(rays[:, 1] - rays[:, 0], rays[:, 2] - rays[:, 0])
    rays = rays[dot(rays[:, 0], normals) * dot(triangles[:, 0] - end, normals) < 0]
    sides = cross(rays, np.roll(rays, 1, axis=1)) @ (end - start)
    return bool(((sides >= 0).all(axis=1) | (sides <= 0).all(axis=1)).any())
