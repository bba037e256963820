"""Newton's iteration, and the rule by which it stops."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from ...core import tolerances as tol
from ...fem.state import State
from .newton import NewtonSolver

_MOST_LOST = 5  # Steps in a row whose gain is lost in round-off.
_HALTING_SHIFT, _HALTED_STEPS = 1e3, 2  # These stop a drift, and let only what is stiff relax.


def minimise(
    newton: NewtonSolver,
    state: State,
    tolerance: float,
    most: int | None = None,
    leave_saddle: Callable[[State], State | None] | None = None,
    drifts: Callable[[State, State, float], bool] = lambda *_: False,
) -> tuple[State, bool]:
    """Step towards a minimum, and return the last state and whether it has converged.

    The history notes "escaped" if round-off has carried the state off a saddle point.

    Args:
        newton: Its schedules must have ended too.
        state: Where to start.
        tolerance: For the energy left to gain, relative to the system's `deformation`. From
            `tol.LOOSE` up, this is only a solve on the way, in which contact stays soft.
        most: The limit of steps.
        leave_saddle: Pushes a state off a saddle point, on which a schedule could go on for ever.
        drifts: Whether a step between two states, with the energy that was left, is a free motion
            which only the mesh drives. It is not followed to its end.
    """
    system, final = newton.system, tolerance < tol.LOOSE
    kinked = not all(term.smooth for term in system.terms.values())
    tolerance *= tol.FOR_KINKS if kinked and final else 1
    # What round-off in the loads and in the constraints leaves to gain, even with no strain.
    floor = tol.LEAST_SMOOTHING * (1 + system.load) ** 2 + 10 * system.precision**2
    lost, saddle, ended = 0, None, True
    for _ in itertools.count() if most is None else range(most):
        before, scale, noise = state, system.scale(state), system.noise(state)
        enough = max(tolerance * system.deformation(state), tol.TIGHT * scale)
        state, progress = newton.step(state, scale, noise)
        if drifted := drifts(before, state, progress.left):
            state = state._replace(shift=_HALTING_SHIFT)
            for _ in range(_HALTED_STEPS):
                state, progress = newton.step(state, scale, noise)
            state = state._replace(shift=before.shift, proven_shift=np.inf)
        left = (progress := progress._replace(left=0.0) if drifted else progress).left
        if on_saddle := progress.indefinite and left < tol.STATIONARY * scale:
            saddle = state.energy
        elif saddle is not None and state.energy < saddle - tol.DEPARTED * scale:
            state = state.noting(escaped=True)
        if leave_saddle and not ended:
            still = system.layout.largest_turn(state.u - before.u) < tol.STILL
            if (on_saddle or still) and (lower := leave_saddle(state)):
                state = lower
                continue

        ended = True
        for schedule in newton.schedules:
            idle = progress._replace(left=0.0) if kinked and lost > _MOST_LOST else progress
            state, there = schedule(newton, state, idle, enough, final)
            ended &= there
        # Across a kink a step may go to and fro for ever.
        limit = 100 * noise if kinked else 0.0
        limit = max(limit, min(max(100 * noise, floor), tol.STATIONARY * scale + 1e4 * floor))
        lost = lost + 1 if left < limit else 0
        feasible = state.error <= max(tolerance, tol.ADDED_UP * system.precision)
        if ended and feasible and (left <= enough + floor or lost > _MOST_LOST):
            return state, True
    return state, False
