"""Moves a box or a mesh out of a first guess that cuts it. The schedule then moves it back."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from ...core import tolerances as tol
from ...core.checks import Array
from ...core.frames import cross, unit
from ...fem.state import State
from ...fem.strip import Strip
from ..setup.initial_gap import crossings
from ..setup.scaling import LENGTH, ScaledProblem
from .barrier import BarrierStiffness
from .barrier_stiffness import BarrierContact
from .base import CLEAR_SIDE, Penetration

_ACROSS = np.eye(3)[1:]  # In the ribbon's frame. From ahead, an obstacle would ram it.
_WAYS = np.r_[_ACROSS, -_ACROSS, unit(np.array(list(itertools.product((1, -1), repeat=3))))]
_SHIFTS, _SCALINGS = LENGTH / 2.0 ** np.arange(10, -1, -1), 1.5 ** np.arange(1, 13)
_BISECTIONS = 6


def depenetrated(
    barrier: BarrierContact, state: State, scaled: ScaledProblem, mesh: Strip
) -> Array | None:
    """The lag that takes an obstacle clear of the ribbon, or None if it is clear already."""
    is_box, curve = scaled.bodies[barrier.number].triangles is None, mesh.curve(state.u)

    def clear(lag: Array) -> bool:
        corners = barrier.corners(state, lag)
        box = corners[-len(barrier.obstacle) :]
        inside = is_box and ((box.min(axis=0) < corners[0]) & (corners[0] < box.max(axis=0))).all()
        return not inside and not barrier.intersects(corners)

    def is_apart(lag: Array) -> bool:
        probe = BarrierStiffness(0.0, barrier.clearance + barrier.final)
        there = state.given({"lags": {barrier.number: lag}, barrier.name: probe})
        return clear(lag) and barrier.distance(there) > tol.TOUCHING

    if is_apart(state.parameters["lags"][barrier.number]):
        return None
    frame = np.array([curve.t[0], curve.b[0], cross(curve.t[0], curve.b[0])])
    held = np.reshape([bc.position for bc in scaled.bcs if len(bc.held_directions) > 1], (-1, 3))
    lag = _way_out(barrier, clear, frame, held, scaled.forces.sum(axis=0))
    if lag is None or not is_apart(lag):
        raise Penetration(
            f"the first guess {'goes through the middle of' if is_box else 'cuts'} obstacle "
            f"{barrier.number}, and it is not clear on which side the ribbon belongs. Give a guess "
            "that is clear of it"
        )
    return lag


def _way_out(
    barrier: BarrierContact,
    clear: Callable[[Array], bool],
    frame: Array,
    held: Array,
    weight: Array,
) -> Array | None:
    """The lag of an obstacle, or of each of its corners. It is None if both sides are as near.

    It is the shortest shift, or else the obstacle is enlarged about the supports, so that it takes
    the ribbon in as it shrinks. On its way it passes no `held` point: those are on the right side.
    A ribbon that only touches a face is on the side from which its `weight` presses it on.
    """
    triangles = barrier.obstacle[barrier.faces]

    def passes_support(lag: Array) -> bool:
        return any(crossings(point, point + lag, triangles) for point in held)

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
    for factor in _SCALINGS:
        if any(crossings(p, middle + (p - middle) / factor, triangles) for p in held):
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
